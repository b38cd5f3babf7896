//! Confirms an approval with the patient's one-time code. Synchronous, unlike the rest of its life.

use std::sync::LazyLock;

use chrono::Utc;
use serde_json::Value;
use sqlx::{Connection, PgConnection};
use uuid::Uuid;

use super::{Approval, Code, NOT_FOUND};
use crate::{
    json::Shapes,
    refusal::{Failure, Refusal, conflict, forbidden, invalid, not_found, require},
    registry::Situation,
    schema::{Schema, object, optional},
};

/// Closed, so that a client's attempt to revoke through this route never verifies.
pub static VERIFICATION: LazyLock<Schema> = LazyLock::new(|| object([optional("code", Schema::LeftToRule("integer"))]));

pub async fn verify(situation: &Situation, db: &mut PgConnection, id: Uuid, body: &Value) -> Result<Approval, Failure> {
    VERIFICATION.check(body)?;
    let mut transaction = db.begin().await?;
    // Guesses take turns, so no number of them at once gets more tries.
    sqlx::query("select pg_advisory_xact_lock($1)")
        .bind(situation.patient.key.lock_number())
        .execute(&mut *transaction)
        .await?;
    let mut approvals = situation.approvals(&mut transaction);
    let (found, is_this_patients) = approvals.of_any_patient(id).await?.unzip();
    let mut approval = approvals.visible(found).await?.pop().ok_or_else(|| not_found(NOT_FOUND))?;
    require(is_this_patients == Some(true), || forbidden("Access denied - request to other patient's approval"))?;
    let now = Utc::now();
    let status = approval.status(now);
    require(status == "new", || conflict(format!("Approval in status {status} can not be verified")))?;

    // An imported approval has no code of ours until one is resent.
    require(approval.code.is_some() || approval.needs_no_code(), || bad_code("expired"))?;
    if let Some(code) = &approval.code {
        let given = guess(situation, code, &body["code"])?;
        if situation.services.keys.code(id, &given) != code.hash[..] {
            approvals.count_try(id).await?;
            transaction.commit().await?;
            return Err(bad_code("wrong").into());
        }
    }

    let replaced: Vec<_> =
        approvals.in_force().await?.into_iter().filter(|earlier| earlier.repeats(&approval)).collect();
    approvals.mark_verified(id).await?;
    for earlier in &replaced {
        approvals.end(earlier.id, now).await?;
    }
    for (changed, status) in replaced.iter().map(|earlier| (earlier, "expired")).chain([(&approval, "active")]) {
        changed.event(status, situation.actor.user_id, now).post(&mut *transaction).await?;
    }
    transaction.commit().await?;
    approval.is_verified = true;
    Ok(approval)
}

/// The digits given, if the code may still be tried.
fn guess(situation: &Situation, code: &Code, given: &Value) -> Result<String, Refusal> {
    require(code.tries < situation.rules().approvals.code_tries, || bad_code("locked"))?;
    require(code.expires_at > Utc::now(), || bad_code("expired"))?;
    let digits =
        given.as_str().map(|text| text.trim().to_owned()).or_else(|| given.whole().map(|number| number.to_string()));
    digits.ok_or_else(|| bad_code("missing"))
}

fn bad_code(why: &str) -> Refusal {
    invalid("$.otp", "Invalid verification code").with_params([why])
}
