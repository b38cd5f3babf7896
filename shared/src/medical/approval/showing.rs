//! An approval in an answer. Its forbidden groups say what the patient's hidden records are about, so few may see them.

use serde_json::{Value, json};

use super::Approval;
use crate::{
    base::spelling::same_word,
    json::Shapes,
    medical::{Facts, registry::Actor},
    time,
};

const METHOD: &str = "authentication_method_current";

impl Approval {
    /// As a list shows it.
    pub fn render_briefly(&self) -> Value {
        let mut shown = self.data.clone();
        if let Some(fields) = shown.as_object_mut() {
            fields.remove(METHOD);
        }
        // Or merely asking for an approval would tell a stranger that the patient has such records.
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

    /// A job's result is kept for days, and is read by anyone in the legal entity.
    #[doc(hidden)]
    pub fn render_for_job(&self, asker: &Actor) -> Value {
        let mut shown = self.render();
        withhold_groups(&mut shown, !self.is_secret_from(asker));
        shown
    }

    /// One on a forbidden group is a matter for its grantee and for whoever asked for it.
    #[doc(hidden)]
    pub fn is_secret_from(&self, actor: &Actor) -> bool {
        self.granted("forbidden_group").next().is_some() && !self.is_granted_to(actor) && !self.was_asked_by(actor)
    }

    /// The groups that were matched show only to someone who can read those records through it.
    /// Call it only on one that is not secret from the user.
    pub(super) fn known_to(mut self, facts: Facts) -> Self {
        if !(self.is_granted_to(facts.actor) && self.is_in_force(facts.now.0)) {
            withhold_groups(&mut self.data, true);
        }
        self
    }
}

/// Takes the matched groups out of an approval's JSON and, unless it `keeps_granted`, those that were asked for too.
pub fn withhold_groups(approval: &mut Value, keeps_granted: bool) {
    let Some(fields) = approval.as_object_mut() else { return };
    fields.remove("forbidden_groups");
    if let (false, Some(Value::Array(granted))) = (keeps_granted, fields.get_mut("granted_resources")) {
        granted.retain(|resource| !same_word(resource.ref_type(), "forbidden_group"));
    }
}
