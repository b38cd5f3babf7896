//! Close episode.

use medevents_shared::{
    medical::{
        episode::{CLOSING_REASONS, Episode, EpisodeClosing},
        records::Status,
    },
    refusal::{invalid, require},
    time,
};
use serde_json::json;

use super::managing::{self, FOREIGN_ORGANIZATION, ended, has_status, outcome};
use crate::case::{Case, Decision};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, request) = (case.facts, case.request::<EpisodeClosing>()?);
    let record = managing::find(case, FOREIGN_ORGANIZATION).await?;
    let (episode, reason, end) = (Episode(&record), &request.status_reason, request.period.end);
    has_status(&record, &[Status::Active], "closed")?;
    facts.catalog.dictionary(CLOSING_REASONS)?.check_concept("$.status_reason", &reason.codings)?;
    require(episode.period().start.is_none_or(|start| start <= end), || {
        invalid("$.period.end", "End date must be greater or equal than start date")
    })?;
    require(facts.accepted.has_reached(end), || invalid("$.period.end", "End date must be in past"))?;

    let period = json!({"start": record.data["period"]["start"], "end": time::render(end)});
    let fields = [("period", period), ("closing_summary", json!(request.closing_summary))];
    Ok((ended(facts, &record, (Status::Closed, reason), fields), outcome(facts, record.id)))
}
