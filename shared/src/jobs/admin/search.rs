//! What the text in the search box stands for.

use anyhow::Result;
use medevents_medical::base::spelling::APOSTROPHES;
use sqlx::{AssertSqlSafe, Postgres, QueryBuilder};
use uuid::Uuid;

use crate::admin::Admin;

/// SQL for the cause of the job `j` with its path and reason, which tell apart failures that have the same message.
pub(super) const FULL_CAUSE: &str = "(j.cause || coalesce(' at ' || j.path, '') || coalesce(': ' || j.reason, ''))";

/// Longer text is searched for only as an id: no name or cause is so long, and a huge pattern would burden PostgreSQL.
const LONGEST_WORDS: usize = 1600;

/// With more different causes than this, it is quicker to try the pattern on every job.
const MOST_CAUSES_LISTED: usize = 20_000;

pub(super) const HAS_ENDED_BADLY: &str = "j.state in ('refused', 'faulted', 'discarded')";

#[derive(Clone)]
pub(super) enum Search {
    Exact(Identifier),
    /// Part of a cause, or of the names of these legal entities.
    Words {
        cause: Option<CausePattern>,
        legal_entities: Vec<Uuid>,
    },
}

#[derive(Clone)]
pub(super) struct CausePattern {
    regular_expression: String,
    /// The full causes of finished jobs that match the pattern. `None` if there are too many.
    matching: Option<Vec<String>>,
}

/// A text that some job has as one of its ids.
#[derive(Clone)]
pub(super) struct Identifier {
    /// The text itself, which is compared with request ids.
    text: String,
    /// The pseudonym that the text has if it is a patient's id.
    patient: Option<Uuid>,
    records: Vec<Uuid>,
    /// The jobs that [`FOUND_AT_ONCE`] found.
    jobs: Vec<Uuid>,
}

/// Finds jobs by their id, short id or idempotency key, or a delivery's id. It also scans the unfinished jobs for a
/// request, patient or record id: they have no index for these, because that would slow down accepting a job.
const FOUND_AT_ONCE: &str = "
    select id from jobs where id = $2
    union select job_id from outbox where id = $2 and job_id is not null
    union select job_id from idempotency_keys where key = $5
    union select id from jobs where finished_at is not null and substring(uuid_send(id) from 11) = $3
    union select job_id from pending_jobs
        where patient = $6 or substring(uuid_send(job_id) from 11) = $3 or request_id = $1 or record_id = any($4)";

impl Admin {
    /// Decides whether `text` is an id or words. An id wins, so that a retry by a short request id takes no job whose
    /// cause happens to contain it.
    pub(super) async fn search(&self, text: &str) -> Result<Search> {
        let identifier = self.identifier(text).await?;
        if text.len() > LONGEST_WORDS || !identifier.jobs.is_empty() || self.has_finished_job(&identifier).await? {
            return Ok(Search::Exact(identifier));
        }
        self.words(text).await
    }

    async fn words(&self, text: &str) -> Result<Search> {
        // A MIS sees a fault's cause after this prefix, and an admin may paste both.
        let pattern = pattern_of(text.strip_prefix("Internal server error: ").unwrap_or(text));
        let named =
            sqlx::query_scalar("select key::uuid from registry where kind = 'legal_entity' and data->>'name' ~ $1");
        let legal_entities = named.bind(&pattern).persistent(false).fetch_all(self.db()).await?;
        Ok(Search::Words { cause: Some(self.cause_pattern(pattern).await?), legal_entities })
    }

    /// Lists the causes that match. Many jobs share a cause, so the pattern is tried once for each cause, not each job.
    async fn cause_pattern(&self, regular_expression: String) -> Result<CausePattern> {
        let query = sqlx::query_scalar(AssertSqlSafe(format!(
            "select {FULL_CAUSE} from (select distinct cause, path, reason from jobs j where {HAS_ENDED_BADLY} offset 0) j
             where {FULL_CAUSE} ~ $1 limit {MOST_CAUSES_LISTED} + 1"
        )));
        let causes = query.bind(&regular_expression).persistent(false).fetch_all(self.db()).await?;
        Ok(CausePattern { regular_expression, matching: Some(causes).filter(|it| it.len() <= MOST_CAUSES_LISTED) })
    }

    async fn identifier(&self, text: &str) -> Result<Identifier> {
        let query = sqlx::query_scalar("select id from records where requisition in ($1, $2)");
        let mut records: Vec<Uuid> = query.bind(text).bind(as_requisition(text)).fetch_all(self.db()).await?;
        let (id, short_id) = (as_id(text), as_short_id(text));
        records.extend(id);
        let query = sqlx::query_scalar(FOUND_AT_ONCE).bind(text).bind(id).bind(short_id).bind(&records);
        let keys = &self.services.keys;
        let patient = id.map(|id| keys.pseudonym(id)).transpose()?;
        let query = query.bind(keys.idempotency_key(text.trim_matches('"'))).bind(patient);
        let jobs = query.persistent(false).fetch_all(self.db()).await?;
        Ok(Identifier { text: text.to_owned(), patient, records, jobs })
    }

    async fn has_finished_job(&self, identifier: &Identifier) -> Result<bool> {
        // `count`, because with `exists` the planner hopes for an early match and scans the table.
        let mut sql = QueryBuilder::new("select count(*) > 0 from jobs j where j.finished_at is not null");
        identifier.push_finished(&mut sql);
        Ok(sql.build_query_scalar().persistent(false).fetch_one(self.db()).await?)
    }
}

impl Identifier {
    fn push_finished(&self, sql: &mut QueryBuilder<Postgres>) {
        sql.push(" and (j.request_id = ").push_bind(&self.text).push(" or j.record_id = any(").push_bind(&self.records);
        sql.push(") or j.id = any(").push_bind(&self.jobs).push(") or j.patient = ").push_bind(self.patient).push(")");
    }
}

impl Search {
    /// Splits the search into parts that together find the same jobs, and that can each use one index.
    pub fn parts(&self) -> Vec<Self> {
        match self {
            Self::Words { cause: cause @ Some(_), legal_entities } if !legal_entities.is_empty() => vec![
                Self::Words { cause: cause.clone(), legal_entities: Vec::new() },
                Self::Words { cause: None, legal_entities: legal_entities.clone() },
            ],
            _ => vec![self.clone()],
        }
    }

    pub fn looks_at_causes(&self) -> bool {
        matches!(self, Self::Words { cause: Some(_), .. })
    }

    pub fn names_legal_entities(&self) -> bool {
        matches!(self, Self::Words { legal_entities, .. } if !legal_entities.is_empty())
    }

    /// Adds `and …` about the job `j`.
    pub fn push(&self, sql: &mut QueryBuilder<Postgres>, is_finished: bool) {
        match self {
            Self::Exact(identifier) if is_finished => identifier.push_finished(sql),
            Self::Exact(identifier) => drop(sql.push(" and j.id = any(").push_bind(&identifier.jobs).push(")")),
            Self::Words { cause, legal_entities } => {
                sql.push(" and (false");
                match cause {
                    Some(CausePattern { matching: Some(causes), .. }) if is_finished && causes.is_empty() => {}
                    Some(CausePattern { matching: Some(causes), .. }) if is_finished => {
                        sql.push(format_args!(" or {HAS_ENDED_BADLY} and {FULL_CAUSE} = any("))
                            .push_bind(causes)
                            .push(")");
                    }
                    Some(CausePattern { regular_expression, .. }) => {
                        let has_cause = if is_finished { HAS_ENDED_BADLY } else { "j.is_retrying" };
                        sql.push(format_args!(" or {has_cause} and {FULL_CAUSE} ~ ")).push_bind(regular_expression);
                    }
                    None => {}
                }
                if !legal_entities.is_empty() {
                    sql.push(" or j.legal_entity_id = any(").push_bind(legal_entities).push(")");
                }
                sql.push(")");
            }
        }
    }
}

/// Extracts an id from pasted text: a job's link or URL, or an id with JSON's quotes and comma or the console's
/// ellipsis.
fn bare_id(text: &str) -> &str {
    // PHP escapes the slashes in JSON.
    let mut parts = text.split(['/', '\\', '?', '#']).filter(|part| !part.is_empty());
    let in_link = parts.find(|part| *part == "jobs").and(parts.next());
    in_link.unwrap_or(text).trim_matches(|sign: char| !sign.is_alphanumeric())
}

pub(super) fn as_id(text: &str) -> Option<Uuid> {
    Uuid::try_parse(bare_id(text)).ok()
}

/// Reads a short id, which is the last twelve hex digits of a job's id.
pub(super) fn as_short_id(text: &str) -> Option<Vec<u8>> {
    hex::decode(bare_id(text)).ok().filter(|bytes| bytes.len() == 6)
}

/// Normalises a requisition number, which may be typed in lower case, without dashes, or in look-alike Cyrillic
/// letters.
fn as_requisition(text: &str) -> String {
    let latin =
        |c| "АВСЕНІКМОРТХ".chars().zip("ABCEHIKMOPTX".chars()).find(|pair| pair.0 == c).map_or(c, |pair| pair.1);
    let symbols: Vec<_> = text.to_uppercase().chars().filter(|c| c.is_alphanumeric()).map(latin).collect();
    symbols.chunks(4).map(String::from_iter).collect::<Vec<_>>().join("-")
}

/// A regular expression for these words in any letter case, whatever the database's locale, and with any quotation
/// marks or none around them.
fn pattern_of(words: &str) -> String {
    const QUOTES: &str = "\"«»“”„";
    let sign = |sign: char| match sign {
        _ if APOSTROPHES.contains(&sign) => format!("[{}]", String::from_iter(APOSTROPHES)),
        _ if QUOTES.contains(sign) => format!("[{QUOTES}]"),
        _ if sign.is_alphabetic() => {
            // Leave out a case of several letters: `ß` in capitals is `SS`, and must not match `S`.
            let cases = [sign.to_lowercase().to_string(), sign.to_uppercase().to_string()];
            format!("[{sign}{}]", String::from_iter(cases.into_iter().filter(|case| case.chars().count() == 1)))
        }
        _ if sign.is_ascii_punctuation() => format!("\\{sign}"),
        _ => sign.to_string(),
    };
    let each = words.split_whitespace().map(|word| word.chars().map(sign).collect::<String>());
    Vec::from_iter(each).join(&format!("[[:space:]\u{a0}{QUOTES}]+"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_requisition_is_found_however_it_was_typed() {
        for typed in ["02I4-OT60-146I-TE7K", "02i4ot60146ite7k", "02І4 ОТ60 146і те7к"] {
            assert_eq!(as_requisition(typed), "02I4-OT60-146I-TE7K");
        }
    }
}
