//! Finds the stored entries that an import would refuse. Earlier releases let more through.

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::base::{json::Shapes, keys::PatientKey};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{checking::check, dictionaries};
use crate::{db, services::Services, with_causes};

const IMPORTED: &str = "
    select kind, key, null::bytea as patient, data, null::bytea as sealed from registry
    union all select kind, key::text, null, 'null', data from personal_entries
    union all select kind, id::text, patient, data, null from records where not created_here
    union all select 'approval', id::text, patient, data, null from approvals where creator_user_id is null";

/// The signed requests whose content an import of an earlier release has erased.
const ERASED: &str = "select id from records where created_here and kind = 'device_request' and not data ? 'requester'";

/// Tells of each by its kind, its key and the cause, and gives their number. It changes nothing.
pub async fn check_stored(services: &Services, mut tell: impl FnMut(String) -> Result<()>) -> Result<usize> {
    let (mut db, mut found) = (db::connect(&db::options(&services.settings)?).await?, 0);
    let mut rows =
        sqlx::query_as::<_, (String, String, Option<[u8; 32]>, Value, Option<Vec<u8>>)>(IMPORTED).fetch(&mut db);
    while let Some((kind, mut key, patient, mut data, sealed)) = rows.try_next().await? {
        if let Some(sealed) = sealed {
            data = services.keys.open_json(key.parse()?, &sealed)?;
            key = data["id"].text().to_owned();
        }
        // A patient's id and a token are stored as hashes, so others stand in for them.
        patient.into_iter().for_each(|hash| PatientKey { id: Uuid::nil(), hash }.reveal(&services.keys, &mut data));
        if kind == "token" {
            (key, data["value"]) = (format!("of the user {}", data["user_id"].text()), json!("hidden"));
        }
        let name = if kind == "dictionary" { dictionaries::check_name(data["name"].text()) } else { Ok(()) };
        let entry = json!({"kind": kind, "patient_id": Uuid::nil(), "data": data});
        if let Err(problem) = name.and_then(|()| check(&services.keys, entry, &mut Vec::new())) {
            found += 1;
            tell(format!("{kind} {}: {}", key.replace(char::is_control, " "), with_causes(&problem)))?;
        }
    }
    drop(rows);
    for id in sqlx::query_scalar::<_, Uuid>(ERASED).fetch_all(&mut db).await? {
        found += 1;
        tell(format!("device_request {id}: an import erased what was signed; its signed file still has it"))?;
    }
    Ok(found)
}
