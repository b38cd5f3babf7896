//! What a job's row holds of its request and its result. All of it is sealed under the job's id.

use anyhow::Result;
use medevents_medical::base::{
    json::Shapes,
    keys::Keys,
    refusal::{Refusal, general},
};
use serde_json::{Value, json};
use uuid::Uuid;

/// A larger payload is read by a statement of its own.
pub(super) const SMALL_PAYLOAD: &str = "j.payload_bytes <= 65536";

pub(super) const CRASH: &str = "the worker died or froze during the job";
/// It leaves out the admin's reason, which stays in the audit log.
const DISCARDED: &str =
    "The job was discarded by an administrator, and changed nothing. If it is still needed, send it as a new request";

pub struct SealedRequest {
    /// A pseudonym.
    pub patient: Uuid,
    pub payload: Vec<u8>,
    pub payload_bytes: i32,
    /// The fields beside `signed_data` that the operation reads, if any were given; or the [plan](PLAN) of the URL.
    pub unsigned: Option<Vec<u8>>,
}

impl SealedRequest {
    pub fn new(keys: &Keys, job: Uuid, patient_id: Uuid, payload: &[u8], unsigned: Option<&Value>) -> Result<Self> {
        Ok(Self {
            patient: keys.pseudonym(patient_id)?,
            payload: seal_payload(keys, job, payload)?,
            payload_bytes: payload.len().try_into()?,
            unsigned: unsigned.map(|fields| keys.seal_json(job, fields)).transpose()?,
        })
    }
}

/// The name of a path's parameter, and of the unsigned field in which a job keeps it.
pub const PLAN: &str = "care_plan_id";

pub fn plan_of(keys: &Keys, job: Uuid, unsigned: Option<&[u8]>) -> Result<Option<Uuid>> {
    let fields: Option<Value> = unsigned.map(|sealed| keys.open_json(job, sealed)).transpose()?;
    Ok(fields.and_then(|fields| fields[PLAN].uuid()))
}

/// A MIS may give the patient's id for a record's, and a job then stores the pseudonym. This turns either into the other.
pub fn swap_patient(record_id: Option<Uuid>, from: Uuid, to: Uuid) -> Option<Uuid> {
    record_id.map(|id| if id == from { to } else { id })
}

/// Compresses first, because PostgreSQL cannot compress what is sealed.
pub fn seal_payload(keys: &Keys, job: Uuid, payload: &[u8]) -> Result<Vec<u8>> {
    keys.seal(job, &lz4_flex::compress_prepend_size(payload))
}

pub fn open_payload(keys: &Keys, job: Uuid, sealed: &[u8]) -> Result<Vec<u8>> {
    Ok(lz4_flex::decompress_size_prepended(&keys.open(job, sealed)?)?)
}

/// What the MIS is told of a job in this `state`. Jobs that are discarded or found crashed end many to a statement, and
/// store no result of their own.
pub fn open_result(keys: &Keys, job: Uuid, state: &str, sealed: Option<&[u8]>) -> Result<Option<Value>> {
    Ok(match (sealed, state) {
        (Some(sealed), _) => Some(keys.open_json(job, sealed)?),
        (None, "faulted") => Some(fault_result(CRASH)),
        (None, "discarded") => Some(json!({"error": Refusal::new(500, DISCARDED).render()})),
        (None, _) => None,
    })
}

pub(super) fn fault_result(cause: &str) -> Value {
    json!({"error": Refusal::new(500, general!("Internal server error: {cause}")).render()})
}
