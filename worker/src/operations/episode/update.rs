//! Update episode: its name, its care manager, or both.

use medevents_shared::{
    json::reference,
    medical::{Changes, Request, episode::EpisodeUpdate, records::Status},
};
use serde_json::json;

use super::{
    care_manager,
    managing::{self, FOREIGN_EPISODE, has_status, is_named, outcome},
};
use crate::{
    case::{Case, Decision},
    operations::names::{Staff, name_references},
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, body) = (case.facts, case.body()?);
    let request = EpisodeUpdate::checked(&body)?;
    // The schema treats an empty text as absent, but a client that sends an empty name meant to change it.
    body["name"].as_str().map_or(Ok(()), is_named)?;
    let episode = managing::find(case, FOREIGN_EPISODE).await?;
    has_status(&episode, &[Status::Active], "updated")?;
    let mut fields = Vec::from_iter(request.name.map(|name| ("name", json!(name))));
    if let Some(manager) = request.care_manager {
        let staff = Staff::read(facts, &mut case.reader, [manager.id]).await?;
        care_manager::check(facts, staff.employee(manager.id))?;
        let mut named = reference("employee", manager.id);
        name_references(&mut named, |kind, id| staff.name_of(facts, kind, id));
        fields.push(("care_manager", named));
    }

    let mut changes = Changes::default();
    changes.update(facts, &episode, fields);
    Ok((changes, outcome(facts, episode.id)))
}
