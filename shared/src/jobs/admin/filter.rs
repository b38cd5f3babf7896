//! Which jobs an admin means, and the SQL that finds them.

use chrono::TimeDelta;
use medevents_medical::base::{
    json::parse_uuid,
    refusal::{Failure, Refusal, require},
    time::{Timestamp, parse_moment, parse_period_end},
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sqlx::{Postgres, QueryBuilder};
use uuid::Uuid;

use super::{
    search::{FULL_CAUSE, HAS_ENDED_BADLY, Search},
    status::IS_RETRYING,
};
use crate::admin::{Admin, one_of, unusable};

pub const STATES: [&str; 5] = ["pending", "running", "processed", "refused", "faulted"];
/// The states that a filter accepts. `retrying` overlaps with others: such a job is also pending or running.
pub const FILTER_STATES: [&str; 7] = ["pending", "retrying", "running", "processed", "refused", "faulted", "discarded"];

/// Which jobs to list or act on, as the admin typed it. A blank field counts as absent.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Filter {
    pub state: Option<String>,
    pub kind: Option<String>,
    pub legal_entity: Option<String>,
    /// Bounds on when the job was accepted.
    pub from: Option<String>,
    pub to: Option<String>,
    /// One of a job's ids or else, if no job has that, part of a cause or of a legal entity's name.
    pub q: Option<String>,
    /// A whole cause, with or without its path and reason.
    pub cause: Option<String>,
    /// The time of an earlier count. It limits a retry or a discard to the jobs that were counted then.
    pub ended_before: Option<String>,
    pub ids: Option<Vec<Uuid>>,
}

impl Filter {
    /// The text fields that are set, by name.
    pub fn pairs(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let fields = self.text_fields().into_iter();
        fields.filter_map(|(name, value)| Some((name, value.as_deref().filter(|_| given(value).is_some())?)))
    }

    pub(super) fn blank_field(&self) -> Option<&'static str> {
        self.text_fields()
            .into_iter()
            .find(|(_, value)| value.is_some() && given(value).is_none())
            .map(|(name, _)| name)
    }

    fn text_fields(&self) -> [(&'static str, &Option<String>); 8] {
        [
            ("state", &self.state),
            ("kind", &self.kind),
            ("legal_entity", &self.legal_entity),
            ("from", &self.from),
            ("to", &self.to),
            ("q", &self.q),
            ("cause", &self.cause),
            ("ended_before", &self.ended_before),
        ]
    }

    /// The filter for the audit log. The search text is hidden, because it may be a patient's id.
    pub(super) fn for_the_log(&self) -> Map<String, Value> {
        self.pairs()
            .map(|(name, value)| (name.to_owned(), json!(if name == "q" { "(hidden)" } else { value })))
            .collect()
    }
}

fn given(field: &Option<String>) -> Option<&str> {
    field.as_deref().map(str::trim).filter(|text| !text.is_empty())
}

/// A checked [`Filter`].
#[derive(Clone)]
pub(super) struct Criteria {
    pub state: Option<&'static str>,
    pub cause: Option<String>,
    pub before: Option<Uuid>,
    pub ended_before: Option<Timestamp>,
    kinds: Option<Vec<&'static str>>,
    legal_entity: Option<Uuid>,
    from: Option<Timestamp>,
    to: Option<Timestamp>,
    ids: Option<Vec<Uuid>>,
    search: Option<Search>,
}

impl Admin {
    pub(super) async fn criteria(&self, filter: &Filter) -> Result<Criteria, Failure> {
        if let Some((name, _)) = filter.pairs().find(|(_, value)| value.contains('\0')) {
            return Err(unusable(format!("{name} must not hold a NUL character")).into());
        }
        let legal_entity = given(&filter.legal_entity)
            .map(|text| parse_uuid(text).ok_or_else(|| unusable("legal_entity must be a UUID")))
            .transpose()?;
        let kind = given(&filter.kind).map(|kind| one_of("kind", kind, &self.kinds)).transpose()?;
        let (from, to) = (moment("from", &filter.from, parse_moment)?, moment("to", &filter.to, parse_period_end)?);
        require(from.zip(to).is_none_or(|(from, to)| from <= to), || unusable("from must not be later than to"))?;
        let state = given(&filter.state).map(|state| one_of("state", state, &FILTER_STATES)).transpose()?;
        let search = match given(&filter.q) {
            Some(text) => Some(self.search(text).await?),
            None => None,
        };
        let names_legal_entities = legal_entity.is_some() || search.as_ref().is_some_and(Search::names_legal_entities);
        Ok(Criteria {
            state,
            cause: filter.cause.clone().filter(|cause| !cause.trim().is_empty()),
            before: None,
            // The index on the legal entity begins with the kind, so all kinds are listed to make it usable.
            kinds: kind.map(|kind| vec![kind]).or_else(|| names_legal_entities.then(|| self.kinds.clone())),
            legal_entity,
            from,
            to,
            ended_before: moment("ended_before", &filter.ended_before, parse_moment)?,
            ids: filter.ids.clone(),
            search,
        })
    }
}

/// Parses a time filter. It also accepts a time without seconds, as a browser's date field sends it, and an offset
/// whose `+` became a space in a URL.
pub(super) fn moment(
    name: &str,
    field: &Option<String>,
    parse: fn(&str) -> Option<Timestamp>,
) -> Result<Option<Timestamp>, Refusal> {
    let read = |text: &str| {
        let text = if text.contains('T') { text.replace(' ', "+") } else { text.replacen(' ', "T", 1) };
        parse(&text).or_else(|| parse(&format!("{text}:00")))
    };
    let unreadable = || unusable(format!("{name} must be an ISO 8601 date or date-time, such as 2026-03-01T10:00:00Z"));
    given(field).map(|text| read(text).ok_or_else(unreadable)).transpose()
}

/// The lowest job id that can be made at `instant`. Ids begin with their time, so a period is a range of the primary
/// key.
fn first_id_at(instant: Timestamp) -> Uuid {
    Uuid::from_u128((instant.timestamp_millis().clamp(0, (1 << 48) - 1) as u128) << 80)
}

/// A generous margin for the difference between the time in a job's id and its `accepted_at`.
const ID_SLACK: TimeDelta = TimeDelta::seconds(10);

impl Criteria {
    /// Splits the criteria into parts that together find the same jobs, and that can each use one index.
    pub fn parts(&self) -> Vec<Self> {
        let Some(search) = &self.search else { return vec![self.clone()] };
        search.parts().into_iter().map(|part| Self { search: Some(part), ..self.clone() }).collect()
    }

    /// Whether causes are matched. The planner cannot estimate how many jobs match one, so the caller must keep it from
    /// walking all jobs in the hope of filling a page early.
    pub fn looks_at_causes(&self) -> bool {
        self.cause.is_some() || self.search.as_ref().is_some_and(Search::looks_at_causes)
    }

    /// Adds `from jobs j where …` for the jobs that have ended.
    pub fn push_finished(&self, sql: &mut QueryBuilder<Postgres>) {
        sql.push(" from jobs j where j.finished_at is not null");
        match self.state {
            Some("pending" | "retrying" | "running") => drop(sql.push(" and false")),
            Some(state) => drop(sql.push(" and j.state = ").push_bind(state)),
            None => {}
        }
        if self.cause.is_some() {
            sql.push(" and ").push(HAS_ENDED_BADLY);
        }
        self.push_conditions(sql, true);
    }

    /// As [`Self::push_finished`], for unfinished jobs. Columns of `pending_jobs` are tested before the job's row is
    /// read.
    pub fn push_unfinished(&self, sql: &mut QueryBuilder<Postgres>) {
        sql.push(format_args!(
            " from (select p.job_id as id, p.kind, p.legal_entity_id, p.worker_id, p.queued_at, {IS_RETRYING} as is_retrying,
                  (select accepted_at from jobs where id = p.job_id) as accepted_at, null::timestamptz as finished_at,
                  (select error from job_attempts where job_id = p.job_id order by started_at desc limit 1) as cause,
                  null as path, null as reason
              from pending_jobs p) j where "
        ));
        let is_running = "(j.worker_id is not null and j.worker_id = any(array(select id from live_workers)))";
        match self.state {
            None => sql.push("true"),
            Some("running") => sql.push(is_running),
            Some("pending") => sql.push("not ").push(is_running),
            Some("retrying") => sql.push("j.is_retrying"),
            Some(_) => sql.push("false"),
        };
        if self.cause.is_some() {
            sql.push(" and j.is_retrying");
        }
        self.push_conditions(sql, false);
    }

    fn push_conditions(&self, sql: &mut QueryBuilder<Postgres>, is_finished: bool) {
        if let Some(kinds) = &self.kinds {
            sql.push(" and j.kind = any(").push_bind(kinds).push(")");
        }
        if let Some(id) = self.legal_entity {
            sql.push(" and j.legal_entity_id = ").push_bind(id);
        }
        if let Some(from) = self.from {
            sql.push(" and j.accepted_at >= ").push_bind(from);
            sql.push(" and j.id >= ").push_bind(first_id_at(from - ID_SLACK));
        }
        if let Some(to) = self.to {
            sql.push(" and j.accepted_at <= ").push_bind(to);
            sql.push(" and j.id < ").push_bind(first_id_at(to + ID_SLACK));
        }
        if let Some(instant) = self.ended_before {
            sql.push(" and j.finished_at <= ").push_bind(instant);
        }
        if let Some(cause) = &self.cause {
            sql.push(" and ").push_bind(cause).push(format_args!(" in (j.cause, {FULL_CAUSE})"));
        }
        if let Some(ids) = &self.ids {
            sql.push(" and j.id = any(").push_bind(ids).push(")");
        }
        if let Some(id) = self.before {
            sql.push(" and j.id < ").push_bind(id);
        }
        if let Some(search) = &self.search {
            search.push(sql, is_finished);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_is_read_as_forms_shells_and_urls_give_it() {
        for typed in ["2026-03-01T10:00", "2026-03-01 10:00", "2026-03-01T12:00:00 02:00", "2026-03-01T10:00:00Z"] {
            let read = moment("from", &Some(typed.to_owned()), parse_moment);
            assert_eq!(read, Ok(parse_moment("2026-03-01T10:00:00Z")), "{typed}");
        }
    }
}
