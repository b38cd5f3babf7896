//! Writes new approvals, changes to stored ones, and the count of codes sent.

use anyhow::Result;
use medevents_medical::{
    approval::{Approval, ApprovalChange},
    base::keys::{Keys, PatientKey},
};
use sqlx::PgConnection;

use super::{Writing, concealed};
use crate::db::column;

pub async fn write(db: &mut PgConnection, keys: &Keys, writings: &[Writing<'_>]) -> Result<()> {
    let mut added = Vec::new();
    for writing in writings {
        for change in &writing.changes.approvals {
            let update = match change {
                ApprovalChange::Add(approval) => {
                    added.push((writing.patient, &**approval));
                    continue;
                }
                ApprovalChange::ReplaceCode(id, code) => {
                    let query = sqlx::query(
                        "update approvals set code_hash = $2, code_expires_at = $3, code_tries = 0, resends = resends + 1 where id = $1",
                    );
                    query.bind(id).bind(&code.hash).bind(code.expires_at)
                }
                ApprovalChange::CountWrongCode(id) => {
                    sqlx::query("update approvals set code_tries = code_tries + 1 where id = $1").bind(id)
                }
                ApprovalChange::Verify(id) => {
                    sqlx::query("update approvals set verified_at = now(), code_hash = null where id = $1").bind(id)
                }
                ApprovalChange::End(id, at) => {
                    sqlx::query("update approvals set ended_at = $2 where id = $1").bind(id).bind(at)
                }
            };
            update.execute(&mut *db).await?;
        }
    }
    if !added.is_empty() {
        add(db, keys, &added).await?;
    }
    let codes = writings.iter().filter_map(|writing| Some((writing.patient.hash, writing.changes.code_sent_by?)));
    let (patients, senders): (Vec<_>, Vec<_>) = codes.unzip();
    if !patients.is_empty() {
        let query = sqlx::query(
            "insert into codes_sent (patient, legal_entity_id) select * from unnest($1::bytea[], $2::uuid[])",
        );
        query.bind(patients).bind(senders).execute(db).await?;
    }
    Ok(())
}

async fn add(db: &mut PgConnection, keys: &Keys, rows: &[(PatientKey, &Approval)]) -> Result<()> {
    let seal = |it: &Approval| it.contact.as_ref().map(|contact| keys.seal_json(it.id, contact)).transpose();
    let confirmations: Vec<_> = rows.iter().map(|(_, approval)| seal(approval)).collect::<Result<_>>()?;
    // The transaction may have begun before the patient's previous approval was made, and `inserted_at` orders them.
    sqlx::query(
        "insert into approvals (inserted_at, id, patient, data, is_verified, expires_at, creator_user_id,
                                creator_legal_entity_id, confirmation, code_hash, code_expires_at)
         select statement_timestamp(), * from unnest($1::uuid[], $2::bytea[], $3::jsonb[], $4::boolean[], $5::timestamptz[],
                                                     $6::uuid[], $7::uuid[], $8::bytea[], $9::bytea[], $10::timestamptz[])",
    )
    .bind(column(rows, |(_, approval)| approval.id))
    .bind(column(rows, |(patient, _)| patient.hash))
    .bind(concealed(keys, rows.iter().map(|(patient, approval)| (*patient, approval.data.clone())))?)
    .bind(column(rows, |(_, approval)| approval.is_verified))
    .bind(column(rows, |(_, approval)| approval.expires_at))
    .bind(column(rows, |(_, approval)| approval.creator.map(|creator| creator.user_id)))
    .bind(column(rows, |(_, approval)| approval.creator.map(|creator| creator.legal_entity_id)))
    .bind(confirmations)
    .bind(column(rows, |(_, approval)| approval.code.as_ref().map(|code| &code.hash[..])))
    .bind(column(rows, |(_, approval)| approval.code.as_ref().map(|code| code.expires_at)))
    .execute(db)
    .await?;
    Ok(())
}
