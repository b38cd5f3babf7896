//! Connections to PostgreSQL, and what its errors mean.

mod connect;
mod lane;
mod session;

use std::time::Duration;

pub use connect::{connect, ignored_parameters, ignored_variables, options};
#[doc(hidden)]
pub use lane::Lane;
#[doc(hidden)]
pub use session::{Session, Watch};
use sqlx::{
    Connection, PgPool,
    postgres::{PgConnectOptions, PgPoolOptions},
};

/// How long a request waits for a connection while all are busy.
#[doc(hidden)]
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

/// The driver's own pool, for a program that embeds this one. It does not notice a connection that has gone mute.
pub fn pool(options: PgConnectOptions, size: u32) -> PgPool {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(REQUEST_PATIENCE)
        .idle_timeout(Duration::from_secs(60))
        // A busy connection needs no test; one that has been idle may have outlived its server.
        .test_before_acquire(false)
        .before_acquire(|connection, usage| {
            Box::pin(async move { Ok(usage.idle_for < Duration::from_millis(250) || connection.ping().await.is_ok()) })
        })
        .connect_lazy_with(options)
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

/// Whether the error is temporary: a lost connection, exhausted resources, a shutdown, a deadlock, a lock or idle
/// time-out, or a read-only standby.
fn is_passing(sqlstate: &str) -> bool {
    ["08", "53", "57P", "40", "55P03", "25P03", "25006"].iter().any(|class| sqlstate.starts_with(class))
}

/// One field of every row, to bind as an array for `unnest`.
pub fn column<'a, Row, Field>(rows: &'a [Row], field: impl Fn(&'a Row) -> Field) -> Vec<Field> {
    rows.iter().map(field).collect()
}
