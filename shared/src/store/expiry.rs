//! The end of approvals and their codes: deleting old ones, and, for the sandbox, ending one at once.

use medevents_medical::base::time::Timestamp;
use sqlx::PgExecutor;
use uuid::Uuid;

/// This statement and `CODES_SENT` each delete at most `$2` rows from before the moment `$1`.
pub const UNVERIFIED_APPROVALS: &str = "
    delete from approvals where id = any(array(
        select id from approvals where not is_verified and verified_at is null and inserted_at < $1 limit $2 for update skip locked))";

pub const CODES_SENT: &str = "delete from codes_sent where ctid = any(array(select ctid from codes_sent where sent_at < $1 limit $2 for update skip locked))";

#[derive(Clone, Copy)]
pub enum Expiring {
    Approval,
    Code,
}

pub enum Expired {
    At(Timestamp),
    NoApproval,
    NoCode,
}

/// Makes an approval or its code expire at once. No event is sent, just as when its time runs out.
///
/// Jobs go by the database's clock and the API's reads by this process's (`now`), so the earlier of the two is stored.
pub async fn expire(db: impl PgExecutor<'_>, what: Expiring, approval: Uuid, now: Timestamp) -> sqlx::Result<Expired> {
    let statement = match what {
        // Sets `ended_at`, because an import could restore the old `expires_at`.
        Expiring::Approval => {
            "update approvals set ended_at = least(ended_at, expires_at, now(), $2) where id = $1 returning ended_at"
        }
        Expiring::Code => {
            "update approvals set code_expires_at = case when code_hash is not null then least(code_expires_at, now(), $2) end
             where id = $1 returning code_expires_at"
        }
    };
    Ok(match sqlx::query_scalar(statement).bind(approval).bind(now).fetch_optional(db).await? {
        Some(Some(at)) => Expired::At(at),
        Some(None) => Expired::NoCode,
        None => Expired::NoApproval,
    })
}
