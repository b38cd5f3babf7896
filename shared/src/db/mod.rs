//! Connections to PostgreSQL, and what its errors mean.

mod connect;
mod pool;
mod session;

use std::time::Duration;

use sqlx::postgres::PgConnectOptions;

use crate::with_causes;

pub use connect::{connect, ignored_parameters, ignored_variables, options};
pub use pool::Pool;
pub use session::{Session, Watch};

/// How long a request waits for a connection while all are busy.
pub const REQUEST_PATIENCE: Duration = Duration::from_secs(3);

/// The size of the pool for the batched statements that every job passes through.
pub const KEYED_CONNECTIONS: u32 = 6;

/// Something we depend on is unavailable for the moment. The request is not to blame.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Outage(pub String);

/// Sessions that cannot hold locks for long, even if this process freezes.
pub fn bounded(options: PgConnectOptions) -> PgConnectOptions {
    options.options([
        ("idle_in_transaction_session_timeout", "8s"),
        ("idle_session_timeout", "75s"),
        ("lock_timeout", "10s"),
        ("statement_timeout", "60s"),
        // No other time-out ends a session that waits, with its locks, for room to send a large result.
        ("tcp_user_timeout", "10s"),
        ("jit", "off"),
    ])
}

/// Sessions for statements that only follow indexes. Each is planned once, and a plan made while
/// a table was empty stays good when a backlog arrives.
pub fn keyed(options: PgConnectOptions) -> PgConnectOptions {
    let planner =
        ["enable_seqscan", "enable_hashjoin", "enable_mergejoin", "enable_bitmapscan"].map(|name| (name, "off"));
    bounded(options).options(planner).options([("plan_cache_mode", "force_generic_plan")])
}

pub fn is_outage(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| match cause.downcast_ref() {
        Some(sqlx::Error::Database(error)) => error.code().is_some_and(|code| is_passing(&code)),
        Some(
            sqlx::Error::Io(_)
            | sqlx::Error::Tls(_)
            | sqlx::Error::Protocol(_)
            | sqlx::Error::PoolTimedOut
            | sqlx::Error::PoolClosed,
        ) => true,
        _ => cause.is::<Outage>(),
    })
}

/// For one error that several callers must be told of. It keeps the text, and whether it is an outage.
pub fn copy_of(error: &anyhow::Error) -> anyhow::Error {
    if is_outage(error) { Outage(with_causes(error)).into() } else { anyhow::anyhow!(with_causes(error)) }
}

/// A lock time-out or a deadlock.
pub fn met_a_lock(error: &anyhow::Error) -> bool {
    let mut codes = error.chain().filter_map(|cause| cause.downcast_ref::<sqlx::Error>()?.as_database_error()?.code());
    codes.any(|code| code == "55P03" || code == "40P01")
}

/// Whether the error is temporary: a lost connection, exhausted resources, a shutdown, a deadlock, a lock or idle
/// time-out, or a read-only standby.
fn is_passing(sqlstate: &str) -> bool {
    ["08", "53", "57P", "40", "55P03", "25P03", "25006"].iter().any(|class| sqlstate.starts_with(class))
}

/// One field of every row, to bind as an array for `unnest`.
pub fn column<'a, Row, Field>(rows: &'a [Row], field: impl Fn(&'a Row) -> Field) -> Vec<Field> {
    rows.iter().map(field).collect()
}
