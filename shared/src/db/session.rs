//! A connection that notices when it has gone mute: still open, but no longer answering. The server's time-outs cannot
//! tell us, because their errors never arrive. So when work is slow, a second connection asks the server about it.

use std::{io, pin::pin, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use medevents_medical::base::time::Timestamp;
use sqlx::{Connection, PgConnection, postgres::PgConnectOptions};
use tokio::{
    sync::Mutex,
    time::{sleep, timeout},
};

use super::{column, connect::cannot_connect};

const CONNECT_TIME: Duration = Duration::from_secs(4);
const PING_TIME: Duration = Duration::from_secs(1);
/// How long work runs before we first ask the server about it. This is longer than a session may be idle in a
/// transaction, so that our own pauses are not taken for silence.
const FIRST_LOOK: Duration = Duration::from_secs(10);
const NEXT_LOOK: Duration = Duration::from_secs(3);

const MOST_ABANDONED: usize = 1024;

const IS_WRITABLE: &str = "select not current_setting('transaction_read_only')::boolean";
const IDENTIFY: &str = "select pid, backend_start from pg_stat_get_activity(pg_backend_pid())";
const END: &str = "
    select pg_terminate_backend(pid) from pg_stat_activity join unnest($1::integer[], $2::timestamptz[]) ours (pid, backend_start)
    using (pid, backend_start)";
/// Whether the session's server process is still working. One that has waited nine seconds for its client is not: what
/// we sent, or its answer, has been lost.
const IS_AT_WORK: &str = "
    select exists (select from pg_stat_activity where pid = $1 and backend_start = $2
        and (wait_event_type is distinct from 'Client' or state_change > now() - interval '9 seconds'))";

/// Keeps this process to one extra connection for such checks, however many of its statements are slow.
static LOOKING: Mutex<()> = Mutex::const_new(());

/// The server processes of dropped sessions. The server never learns that a mute connection was closed, and would go on
/// counting it against its limit. So the next new connection ends any of these that still exist.
static ABANDONED: parking_lot::Mutex<Vec<Backend>> = parking_lot::Mutex::new(Vec::new());

/// Identifies a server process by its pid and its start time, since pids are reused.
type Backend = (i32, Timestamp);

pub struct Session {
    pub connection: PgConnection,
    pub watch: Watch,
}

/// Checks on a session's server process through a separate connection.
pub struct Watch {
    options: Arc<PgConnectOptions>,
    backend: Backend,
    /// How many times in a row the server may refuse that separate connection before the session is given up.
    pub(super) refused_looks: usize,
}

impl Session {
    /// Refuses a read-only server. Otherwise a session opened while the address briefly led to a standby would stay on
    /// it.
    pub async fn open(options: impl Into<Arc<PgConnectOptions>>) -> Result<Self> {
        let options = options.into();
        let opening = async {
            let mut connection = PgConnection::connect_with(&options).await?;
            if !sqlx::query_scalar::<_, bool>(IS_WRITABLE).fetch_one(&mut connection).await? {
                return Err(outage("the server is read-only, as a standby is"));
            }
            let backend = sqlx::query_as(IDENTIFY).fetch_one(&mut connection).await?;
            end_abandoned(&mut connection).await;
            Ok(Self { connection, watch: Watch { options: options.clone(), backend, refused_looks: usize::MAX } })
        };
        let opened = timeout(CONNECT_TIME, opening).await.unwrap_or_else(|_| Err(mute()));
        opened.with_context(|| cannot_connect(&options))
    }

    /// Whether it answers at once, and can still write.
    pub async fn is_sound(&mut self) -> bool {
        let asked = timeout(PING_TIME, sqlx::query_scalar(IS_WRITABLE).fetch_one(&mut self.connection)).await;
        matches!(asked, Ok(Ok(true)))
    }
}

impl Watch {
    /// Runs `work`, but gives it up if the server is no longer working for the session. The connection must then be
    /// dropped.
    pub async fn over<T>(&self, work: impl Future<Output = T>) -> sqlx::Result<T> {
        let mut work = pin!(work);
        if let Ok(done) = timeout(FIRST_LOOK, &mut work).await {
            return Ok(done);
        }
        tokio::select! {
            biased;
            done = work => Ok(done),
            // Boxed, or every statement would carry room for a second connection.
            () = Box::pin(self.until_silent()) => Err(mute()),
        }
    }

    async fn until_silent(&self) {
        let mut refusals = 0;
        loop {
            match timeout(CONNECT_TIME, self.is_at_work()).await {
                Ok(Ok(true)) => refusals = 0,
                // A server that refuses one more connection is there, and may only be slow.
                Ok(Err(sqlx::Error::Database(_))) if refusals < self.refused_looks => refusals += 1,
                _ => return,
            }
            sleep(NEXT_LOOK).await;
        }
    }

    async fn is_at_work(&self) -> sqlx::Result<bool> {
        let _turn = LOOKING.lock().await;
        let mut connection = PgConnection::connect_with(&self.options).await?;
        let is_at_work =
            sqlx::query_scalar(IS_AT_WORK).bind(self.backend.0).bind(self.backend.1).fetch_one(&mut connection).await?;
        connection.close().await?;
        Ok(is_at_work)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut abandoned = ABANDONED.lock();
        if abandoned.len() < MOST_ABANDONED {
            abandoned.push(self.backend);
        }
    }
}

async fn end_abandoned(connection: &mut PgConnection) {
    let ours = std::mem::take(&mut *ABANDONED.lock());
    let query = sqlx::query(END).bind(column(&ours, |backend| backend.0)).bind(column(&ours, |backend| backend.1));
    if !ours.is_empty()
        && let Err(error) = query.execute(connection).await
    {
        tracing::debug!("cannot end abandoned sessions: {error}");
    }
}

pub(super) fn mute() -> sqlx::Error {
    outage("PostgreSQL does not answer")
}

/// An outage as a driver error. It is an I/O error, because `is_outage` counts all of those.
pub(super) fn outage(cause: impl Into<String>) -> sqlx::Error {
    sqlx::Error::Io(io::Error::other(cause.into()))
}
