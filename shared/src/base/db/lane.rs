//! A small pool of connections for one purpose. The driver's own pool will not do: it waits for ever when it is handed
//! back a mute connection, one that is still open but no longer answers.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard, Once, PoisonError, Weak},
    time::Duration,
};

use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, future::BoxFuture, stream::BoxStream};
use sqlx::{
    Connection, Describe, Either, Execute, Executor, PgConnection, Postgres, SqlStr,
    postgres::{PgConnectOptions, PgQueryResult, PgRow, PgStatement, PgTypeInfo},
};
use tokio::{
    sync::Semaphore,
    time::{Instant, sleep, timeout},
};

use super::session::{Session, mute, outage};
use crate::with_causes;

/// A connection that has been idle for longer is tested before use, since its server may have gone meanwhile.
const TRUSTED_IDLE_TIME: Duration = Duration::from_millis(250);
const LONGEST_IDLE_TIME: Duration = Duration::from_secs(60);
/// The server ends a session that is silent for this long. That frees a mute session's place in the server's connection
/// limit, even when no new session can be opened to end it.
const SILENCE_LIMIT: &str = "12s";
const KEEP_ALIVE: Duration = Duration::from_secs(4);
/// While connecting fails, a caller waits this long for the server, or for another caller to hand a connection back.
const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
const CONNECT_PAUSE: Duration = Duration::from_millis(250);
const HANDBACK_POLL: Duration = Duration::from_millis(10);
/// Longer than any statement may run. It ends a wait that the server cannot end, such as one for a lost replica.
const LONGEST_USE: Duration = Duration::from_secs(70);

/// A pool that spends no round trip on a connection that is handed back after a success. If a caller is cancelled, its
/// connection is closed, which ends its transaction.
#[derive(Clone)]
pub struct Lane(Arc<Shared>);

struct Shared {
    name: &'static str,
    options: Arc<PgConnectOptions>,
    width: usize,
    turns: Semaphore,
    longest_wait_for_turn: Duration,
    state: Mutex<State>,
    /// Starts the keep-alive task when the first connection is handed back, since a lane may be made outside a runtime.
    pinging: Once,
}

#[derive(Default)]
struct State {
    /// The one that has been idle longest comes first.
    idle: Vec<(Session, Instant)>,
    /// When and why connecting last failed.
    refused: Option<(Instant, String)>,
    is_cut_off: bool,
}

impl Lane {
    /// Connects to nothing yet.
    pub fn new(name: &'static str, options: PgConnectOptions, width: usize, longest_wait_for_turn: Duration) -> Self {
        let options = Arc::new(options.options([("idle_session_timeout", SILENCE_LIMIT)]));
        let (turns, state, pinging) = (Semaphore::new(width), Mutex::default(), Once::new());
        Self(Arc::new(Shared { name, options, width, turns, longest_wait_for_turn, state, pinging }))
    }

    pub fn name(&self) -> &'static str {
        self.0.name
    }

    pub fn width(&self) -> usize {
        self.0.width
    }

    pub fn busy(&self) -> usize {
        self.0.width - self.0.turns.available_permits()
    }

    pub fn idle(&self) -> usize {
        self.state().idle.len()
    }

    /// Whether the latest caller failed to get a connection.
    pub fn is_cut_off(&self) -> bool {
        self.state().is_cut_off
    }

    /// `work` must leave no transaction open, even if it fails.
    pub async fn run<T, E: From<sqlx::Error>>(
        &self,
        work: impl AsyncFnOnce(&mut PgConnection) -> Result<T, E>,
    ) -> Result<T, E> {
        let turn = timeout(self.0.longest_wait_for_turn, self.0.turns.acquire()).await;
        let _turn = turn.map_err(|_| outage(format!("the connections for {} stayed busy", self.0.name)))?;
        let mut session = self.take().await?;
        let watched = session.watch.over(work(&mut session.connection));
        let result = timeout(LONGEST_USE, watched).await.map_err(|_| mute())??;
        if result.is_ok() || session.is_sound().await {
            self.put_back(session);
        }
        result
    }

    /// Takes a connection out, ignoring the lane's width: the caller must limit how many are out at once.
    pub async fn take(&self) -> sqlx::Result<Session> {
        let began = Instant::now();
        loop {
            let found = match self.take_idle().await {
                Some(session) => Ok(session),
                None => Box::pin(self.open()).await,
            };
            if found.is_ok() || began.elapsed() >= CONNECT_PATIENCE {
                self.state().is_cut_off = found.is_err();
                return found.map_err(outage);
            }
            sleep(HANDBACK_POLL).await;
        }
    }

    pub fn put_back(&self, mut session: Session) {
        // Otherwise the connection would keep buffers for the largest row that it ever carried.
        session.connection.shrink_buffers();
        self.keep(session, Instant::now());
        self.0.pinging.call_once(|| drop(tokio::spawn(keep_alive(Arc::downgrade(&self.0)))));
    }

    fn keep(&self, session: Session, idle_since: Instant) {
        let idle = &mut self.state().idle;
        if idle.len() < self.0.width {
            idle.insert(idle.partition_point(|(_, since)| *since <= idle_since), (session, idle_since));
        }
    }

    /// Pings the connection that became idle at `idle_since`, if it is still idle, so that the server does not end it.
    /// One that has been idle for too long is closed.
    async fn ping(&self, idle_since: Instant) {
        let Ok(_turn) = self.0.turns.try_acquire() else { return };
        let Some((mut session, _)) = self.state().idle.extract_if(.., |(_, since)| *since == idle_since).next() else {
            return;
        };
        if idle_since.elapsed() < LONGEST_IDLE_TIME && session.answers().await {
            self.keep(session, idle_since);
        }
    }

    async fn take_idle(&self) -> Option<Session> {
        let (mut session, since) = self.state().idle.pop()?;
        if since.elapsed() < TRUSTED_IDLE_TIME || session.is_sound().await {
            return Some(session);
        }
        // This connection is unusable, so those that have been idle even longer are dropped too.
        self.state().idle.retain(|(_, other)| *other > since);
        None
    }

    /// A failure to connect is remembered for a moment, so that a server at its limit is not asked again by every
    /// caller.
    async fn open(&self) -> Result<Session, String> {
        if let Some((_, cause)) = self.state().refused.as_ref().filter(|(at, _)| at.elapsed() < CONNECT_PAUSE) {
            return Err(cause.clone());
        }
        let opened = Session::open(self.0.options.clone()).await.map_err(|error| with_causes(&error));
        self.state().refused = opened.as_ref().err().map(|cause| (Instant::now(), cause.clone()));
        opened.map(|mut session| {
            session.watch.refused_looks = 1;
            session
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Pings the lane's idle connections, until the lane is dropped.
async fn keep_alive(lane: Weak<Shared>) {
    loop {
        sleep(KEEP_ALIVE).await;
        let Some(lane) = lane.upgrade().map(Lane) else { return };
        let idle = Vec::from_iter(lane.state().idle.iter().map(|(_, since)| *since));
        for since in idle.into_iter().filter(|since| since.elapsed() >= KEEP_ALIVE) {
            lane.ping(since).await;
        }
    }
}

impl fmt::Debug for Lane {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.0.name)
    }
}

/// Each statement takes a connection for itself, and all its rows are read before the first is returned.
impl<'c> Executor<'c> for &'c Lane {
    type Database = Postgres;

    fn fetch_many<'e, 'q: 'e, E>(self, query: E) -> BoxStream<'e, sqlx::Result<Either<PgQueryResult, PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        let all = self.run(async move |db| db.fetch_many(query).try_collect::<Vec<_>>().await);
        all.map_ok(|all| futures::stream::iter(all).map(Ok)).try_flatten_stream().boxed()
    }

    fn fetch_optional<'e, 'q: 'e, E>(self, query: E) -> BoxFuture<'e, sqlx::Result<Option<PgRow>>>
    where
        'c: 'e,
        E: 'q + Execute<'q, Postgres>,
    {
        self.run(async move |db| db.fetch_optional(query).await).boxed()
    }

    fn prepare_with<'e>(self, sql: SqlStr, parameters: &'e [PgTypeInfo]) -> BoxFuture<'e, sqlx::Result<PgStatement>>
    where
        'c: 'e,
    {
        self.run(async move |db| db.prepare_with(sql, parameters).await).boxed()
    }

    fn describe<'e>(self, sql: SqlStr) -> BoxFuture<'e, sqlx::Result<Describe<Postgres>>>
    where
        'c: 'e,
    {
        self.run(async move |db| db.describe(sql).await).boxed()
    }
}
