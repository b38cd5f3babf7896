//! Renders an approval for an answer. Its forbidden groups reveal what the patient's hidden records are about, so few
//! users may see them.

use serde_json::{Value, json};

use super::Approval;
use crate::{
    Facts,
    base::{json::Shapes, spelling::same_word, time},
    registry::Actor,
};

const METHOD: &str = "authentication_method_current";

impl Approval {
    /// As a list shows it.
    pub fn render_briefly(&self) -> Value {
        let mut shown = self.data.clone();
        if let Some(fields) = shown.as_object_mut() {
            fields.remove(METHOD);
        }
        // Otherwise merely asking for an approval would tell a stranger that the patient has such records.
        if !self.is_verified {
            withhold_groups(&mut shown, true);
        }
        shown["id"] = json!(self.id);
        shown["is_verified"] = json!(self.is_verified);
        shown["expires_at"] = json!(time::render(self.expires_at));
        shown
    }

    pub fn render(&self) -> Value {
        let mut shown = self.render_briefly();
        shown[METHOD] = json!(self.contact.as_ref().map(|contact| contact.render("number")));
        shown
    }

    /// As a job's result shows it: without the matched groups, because anyone in the legal entity can read a result for
    /// days.
    pub fn render_for_job(&self, asker: &Actor) -> Value {
        let mut shown = self.render();
        withhold_groups(&mut shown, !self.is_secret_from(asker));
        shown
    }

    /// An approval on a forbidden group is secret from all but its grantee and whoever asked for it.
    pub fn is_secret_from(&self, actor: &Actor) -> bool {
        self.granted("forbidden_group").next().is_some() && !self.is_granted_to(actor) && !self.was_asked_by(actor)
    }

    /// Removes the forbidden groups that the granted records matched, unless the user can read those records through
    /// this approval. Call it only if [`Self::is_secret_from`] is false for the user.
    pub(super) fn known_to(mut self, facts: Facts) -> Self {
        if !(self.is_granted_to(facts.actor) && self.is_in_force(facts.now.0)) {
            withhold_groups(&mut self.data, true);
        }
        self
    }
}

/// Removes from an approval's JSON the forbidden groups that its records matched. Unless `keeps_granted`, also removes
/// the forbidden groups among its granted resources.
pub fn withhold_groups(approval: &mut Value, keeps_granted: bool) {
    let Some(fields) = approval.as_object_mut() else { return };
    fields.remove("forbidden_groups");
    if let (false, Some(Value::Array(granted))) = (keeps_granted, fields.get_mut("granted_resources")) {
        granted.retain(|resource| !same_word(resource.ref_type(), "forbidden_group"));
    }
}
