//! Statements that delete at most `$2` rows from before the moment `$1`.

pub const UNVERIFIED_APPROVALS: &str = "
    delete from approvals where id = any(array(
        select id from approvals where not is_verified and verified_at is null and inserted_at < $1 limit $2 for update skip locked))";

pub const CODES_SENT: &str = "delete from codes_sent where ctid = any(array(select ctid from codes_sent where sent_at < $1 limit $2 for update skip locked))";
