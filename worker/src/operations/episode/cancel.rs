//! Cancel episode.

use medevents_shared::{
    medical::{
        access::hidden_among,
        episode::EpisodeCancellation,
        records::{Record, Status},
    },
    refusal::{conflict, require},
};
use serde_json::json;

use super::managing::{self, FOREIGN_ORGANIZATION, ended, has_status, outcome};
use crate::case::{Case, Decision};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, request) = (case.facts, case.request::<EpisodeCancellation>()?);
    let (episode, reason) = (managing::find(case, FOREIGN_ORGANIZATION).await?, &request.status_reason);
    has_status(&episode, &[Status::Active, Status::Closed], "canceled")?;
    facts.catalog.dictionary("eHealth/cancellation_reasons")?.check_concept("$.status_reason", &reason.codings)?;
    let encounters = case.reader.inside(&[episode.key()]).await?;
    // A hidden encounter counts as not cancelled, or the answer would reveal its status.
    let hidden = hidden_among(facts, &mut case.reader, encounters.iter().collect()).await?;
    require(hidden.is_empty() && encounters.iter().all(Record::is_in_error), || {
        conflict("Episode can not be canceled while it has not canceled encounters")
    })?;

    let fields = [("explanatory_letter", json!(request.explanatory_letter))];
    Ok((ended(facts, &episode, (Status::EnteredInError, reason), fields), outcome(facts, episode.id)))
}
