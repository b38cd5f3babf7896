//! A connection that notices when it has gone mute. The server's time-outs cannot: their errors never arrive.

use std::{io, pin::pin, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use sqlx::{Connection, PgConnection, postgres::PgConnectOptions};
use tokio::{
    sync::Mutex,
    time::{sleep, timeout},
};

use super::connect::cannot_connect;

const CONNECT_TIME: Duration = Duration::from_secs(4);
const PING_TIME: Duration = Duration::from_secs(1);
/// Longer than a session may be idle in a transaction, so that our own pauses are not taken for silence.
const FIRST_LOOK: Duration = Duration::from_secs(10);
const NEXT_LOOK: Duration = Duration::from_secs(3);

const IDENTIFY: &str = "select pg_backend_pid(), not current_setting('transaction_read_only')::boolean";
/// A process that has waited for its client for so long will not answer what the client has sent.
const IS_AT_WORK: &str = "
    select exists (select from pg_stat_activity where pid = $1
        and (wait_event_type is distinct from 'Client' or state_change > now() - interval '9 seconds'))";

/// A process looks through one connection at a time, however many of its statements are slow.
static LOOKING: Mutex<()> = Mutex::const_new(());

pub struct Session {
    pub connection: PgConnection,
    pub watch: Watch,
}

/// The way to a session's process on the server that does not lead through its connection.
#[derive(Clone)]
pub struct Watch {
    options: Arc<PgConnectOptions>,
    pid: i32,
}

impl Session {
    /// Refuses a read-only server, so that no session outlasts the moment for which an address led to a standby.
    pub async fn open(options: impl Into<Arc<PgConnectOptions>>) -> Result<Self> {
        let options = options.into();
        let opening = async {
            let mut connection = PgConnection::connect_with(&options).await?;
            match sqlx::query_as(IDENTIFY).fetch_one(&mut connection).await? {
                (pid, true) => Ok(Self { connection, watch: Watch { options: options.clone(), pid } }),
                (_, false) => Err(outage("the server is read-only, as a standby is")),
            }
        };
        let opened = timeout(CONNECT_TIME, opening).await.unwrap_or_else(|_| Err(mute()));
        opened.with_context(|| cannot_connect(&options))
    }

    /// Whether it answers at once, and can still write.
    pub async fn is_sound(&mut self) -> bool {
        let asked =
            timeout(PING_TIME, sqlx::query_as::<_, (i32, bool)>(IDENTIFY).fetch_one(&mut self.connection)).await;
        matches!(asked, Ok(Ok((_, true))))
    }
}

impl Watch {
    /// Gives `work` up if the server is not working for the session any more. Its connection must then be dropped.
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
        loop {
            match timeout(CONNECT_TIME, self.is_at_work()).await {
                // A server that refuses one more connection is there, and may only be slow.
                Ok(Ok(true) | Err(sqlx::Error::Database(_))) => sleep(NEXT_LOOK).await,
                _ => return,
            }
        }
    }

    async fn is_at_work(&self) -> sqlx::Result<bool> {
        let _turn = LOOKING.lock().await;
        let mut connection = PgConnection::connect_with(&self.options).await?;
        let is_at_work = sqlx::query_scalar(IS_AT_WORK).bind(self.pid).fetch_one(&mut connection).await?;
        connection.close().await?;
        Ok(is_at_work)
    }
}

pub(super) fn mute() -> sqlx::Error {
    outage("PostgreSQL does not answer")
}

/// In the driver's terms, in which any trouble with the connection counts as an outage.
pub(super) fn outage(cause: impl Into<String>) -> sqlx::Error {
    sqlx::Error::Io(io::Error::other(cause.into()))
}
