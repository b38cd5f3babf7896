//! Update episode: its name, its care manager, or both.

use http::Method;
use serde_json::json;

use super::{
    care_manager,
    managing::{self, FOREIGN_EPISODE, has_status, is_named, outcome},
};
use crate::{
    Body, Changes, Content, Operation, Reference,
    Successor::*,
    base::{
        json::reference,
        schema,
        shaped::{Request, shaped},
    },
    names::{Staff, name_references},
    records::Status,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "episode.update",
    summary: "Update episode",
    method: Method::PATCH,
    other_method: None,
    path: "episodes/{id}",
    scope: "episode:write",
    body: Body::Plain(Content::of::<EpisodeUpdate>("A field that is left out stays as it is.")),
    // After updates to A and then to B, another update to A is a new change, and must not join the first job.
    joins_repeats: false,
    superseded_by: &[OnSameRecord("episode.update")],
    no_patient: "Patient not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct EpisodeUpdate(object) {
        name: Option<String>,
        care_manager: Option<Reference> = schema::reference(&["employee"]),
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, body) = (context.facts, context.body()?);
    let request = EpisodeUpdate::checked(&body)?;
    // The schema treats an empty text as absent, but a client that sends an empty name meant to change it.
    body["name"].as_str().map_or(Ok(()), is_named)?;
    let episode = managing::find(context, FOREIGN_EPISODE).await?;
    has_status(&episode, &[Status::Active], "updated")?;
    let mut fields = Vec::from_iter(request.name.map(|name| ("name", json!(name))));
    if let Some(manager) = request.care_manager {
        let staff = Staff::read(facts, &mut context.reader, [manager.id]).await?;
        care_manager::check(facts, staff.employee(manager.id))?;
        let mut named = reference("employee", manager.id);
        name_references(&mut named, |kind, id| staff.name_of(facts, kind, id));
        fields.push(("care_manager", named));
    }

    let mut changes = Changes::default();
    changes.update(facts, &episode, fields);
    Ok((changes, outcome(facts, episode.id)))
}
