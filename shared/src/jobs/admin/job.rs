//! One job, with all that has happened to it.

use medevents_medical::{
    access::Ground,
    base::{
        refusal::{Failure, Refusal, not_found},
        time::Timestamp,
    },
};
use medevents_signature::{decode_base64, describe};
use serde::Serialize;
use serde_json::Value;
use sqlx::FromRow;
use uuid::Uuid;

use super::{
    Delivery, Filter, JobSummary,
    search::{as_id, as_short_id},
};
use crate::{
    admin::{Admin, AuditEntry, PageSize, Reason, Role, audit::NewAuditEntry, unusable},
    jobs::content::{open_payload, open_result},
    store::trail::{self, Access},
};

#[derive(Serialize)]
pub struct JobDetail {
    #[serde(flatten)]
    pub summary: JobSummary,
    #[serde(flatten)]
    pub facts: Facts,
    /// Oldest first, as are `deliveries` and `audit`.
    pub attempts: Vec<Attempt>,
    pub deliveries: Vec<Delivery>,
    pub audit: Vec<AuditEntry>,
}

#[derive(FromRow, Serialize)]
pub struct Facts {
    pub trace_id: Option<String>,
    pub payload_bytes: i32,
}

#[derive(FromRow, Serialize)]
pub struct Attempt {
    pub started_at: Timestamp,
    pub finished_at: Option<Timestamp>,
    pub worker_id: Uuid,
    /// Known while the worker lives.
    pub worker_name: Option<String>,
    /// `running`, `processed`, `refused`, `fault`, `crashed` or `given_back`.
    pub outcome: String,
    pub error: Option<String>,
}

#[derive(Serialize)]
pub struct Payload {
    pub patient_id: Uuid,
    /// What was sent or signed; null if that cannot be read.
    pub content: Value,
    /// Set for a signed request. Its signature is not checked here.
    pub signed_data: Option<String>,
    /// What came beside `signed_data`, such as a package's visit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unsigned: Option<Value>,
    pub result: Option<Value>,
}

#[derive(FromRow)]
struct Sealed {
    patient: Uuid,
    state: String,
    payload: Vec<u8>,
    unsigned: Option<Vec<u8>>,
    result: Option<Vec<u8>>,
}

/// An outage can leave any number of attempts, so only the latest are read.
const ATTEMPTS: &str = "
    select a.*, (select name from workers where id = a.worker_id) as worker_name from (
        (select started_at, finished_at, worker_id, outcome, error from job_attempts where job_id = $1 order by 1 desc limit 1000)
        union all
        select started_at, null, worker_id, 'running', null from pending_jobs
        where job_id = $1 and worker_id in (select id from live_workers)
    ) a order by started_at";

const FACTS: &str = "
    select split_part(trace_parent, '-', 2) as trace_id, payload_bytes from jobs where id = $1";

pub(super) fn no_such_job() -> Refusal {
    not_found("There is no such job. Processed, refused and discarded jobs are deleted after JOB_TTL_DAYS")
}

impl Admin {
    /// Finds a job's id from its whole id, its short id or its link.
    pub async fn job_id(&self, text: &str) -> Result<Uuid, Failure> {
        if let Some(id) = as_id(text) {
            return Ok(id);
        }
        let short_id =
            as_short_id(text).ok_or_else(|| unusable(format!("{text:?} is not a job's id, short id or link")))?;
        let query = sqlx::query_scalar(
            "select id from jobs where finished_at is not null and substring(uuid_send(id) from 11) = $1
             union select job_id from pending_jobs where substring(uuid_send(job_id) from 11) = $1",
        );
        match query.bind(short_id).fetch_all(self.db()).await?[..] {
            [id] => Ok(id),
            [] => Err(no_such_job().into()),
            _ => Err(unusable("Several jobs' ids end so; give the whole id").into()),
        }
    }

    pub(super) async fn job_summary(&self, id: Uuid) -> Result<JobSummary, Failure> {
        let only_it = Filter { ids: Some(vec![id]), ..Filter::default() };
        Ok(self.jobs(&only_it, None, PageSize::USUAL).await?.data.pop().ok_or_else(no_such_job)?)
    }

    pub async fn job(&self, id: Uuid) -> Result<JobDetail, Failure> {
        Ok(JobDetail {
            summary: self.job_summary(id).await?,
            facts: sqlx::query_as(FACTS).bind(id).fetch_optional(self.db()).await?.ok_or_else(no_such_job)?,
            attempts: sqlx::query_as(ATTEMPTS).bind(id).fetch_all(self.db()).await?,
            deliveries: self.deliveries_of_job(id).await?,
            audit: self.audit_of_job(id).await?,
        })
    }

    /// A job's patient, content and result. They are returned only once the audit log and the access trail tell of it.
    pub async fn reveal(&self, id: Uuid, reason: &Reason) -> Result<Payload, Failure> {
        self.require(Role::Operator)?;
        let query = sqlx::query_as("select patient, state, payload, unsigned, result from jobs where id = $1").bind(id);
        let (sealed, keys): (Sealed, _) =
            (query.fetch_optional(self.db()).await?.ok_or_else(no_such_job)?, &self.services.keys);
        let (patient_id, sent) = (keys.patient_behind(sealed.patient)?, open_payload(keys, id, &sealed.payload)?);
        let unsigned = sealed.unsigned.map(|fields| keys.open_json(id, &fields)).transpose()?;
        let result = open_result(keys, id, &sealed.state, sealed.result.as_deref())?;
        let new_entry = NewAuditEntry {
            reason: Some(reason),
            jobs: &[id],
            ..NewAuditEntry::new("reveal", "Revealed a job's payload")
        };
        self.record(self.db(), new_entry).await?;
        let access = Access {
            user_id: None,
            legal_entity_id: None,
            request_id: None,
            admin: Some(self.name.clone()),
            kind: "job".to_owned(),
            action: "reveal".to_owned(),
            record_id: Some(id),
            status: 200,
            shown: 1,
            grounds: [Ground::Operator].into(),
        };
        trail::write(self.db(), &[access.sealed(keys, patient_id)?]).await?;
        Ok(match serde_json::from_slice(&sent) {
            Ok(content @ Value::Object(_)) => Payload { patient_id, content, signed_data: None, unsigned, result },
            _ => Payload {
                patient_id,
                content: signed_content(&sent).unwrap_or_default(),
                signed_data: (!sent.is_empty()).then(|| String::from_utf8_lossy(&sent).into_owned()),
                unsigned,
                result,
            },
        })
    }
}

/// The content inside a signature. If it is not JSON it is returned as a string, since that may be why the job failed.
fn signed_content(signed_data: &[u8]) -> Option<Value> {
    let content = describe(&decode_base64(signed_data).ok()?)?.content;
    let text = String::from_utf8_lossy(&content);
    Some(serde_json::from_str(text.trim_matches(['\u{feff}', '\0'])).unwrap_or_else(|_| text.into()))
}
