//! A pool of connections for one purpose, each of them watched. The driver's own pool will not do: it waits for ever when
//! it is handed back a mute connection, one that is still open but no longer answers.

use std::{
    fmt,
    sync::{Arc, Weak},
    time::Duration,
};

use anyhow::Result;
use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use futures::{
    FutureExt, StreamExt, TryFutureExt, TryStreamExt,
    future::{BoxFuture, join_all},
    stream::BoxStream,
};
use parking_lot::Mutex;
use scopeguard::ScopeGuard;
use sqlx::{
    Connection, Describe, Either, Execute, Executor, PgConnection, Postgres, SqlStr,
    postgres::{PgConnectOptions, PgQueryResult, PgRow, PgStatement, PgTypeInfo},
};
use tokio::time::{Instant, sleep, timeout};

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
/// Longer than any statement may run. It ends a wait that the server cannot end, such as one for a lost replica.
const LONGEST_USE: Duration = Duration::from_secs(70);

#[derive(Clone)]
pub struct Pool(Arc<managed::Pool<Sessions>>);

struct Sessions {
    name: &'static str,
    options: Arc<PgConnectOptions>,
    /// When and why connecting last failed, so that a server at its limit is not asked again by every caller.
    refused: Mutex<Option<(Instant, String)>>,
    /// When an idle connection last failed its test. Those that were idle then are dropped untested.
    failed_at: Mutex<Instant>,
}

struct Pooled {
    session: Session,
    used_at: Instant,
    prepared: Vec<&'static str>,
}

impl managed::Manager for Sessions {
    type Type = Pooled;
    type Error = String;

    async fn create(&self) -> Result<Pooled, String> {
        if let Some((_, cause)) = self.refused.lock().as_ref().filter(|(at, _)| at.elapsed() < CONNECT_PAUSE) {
            return Err(cause.clone());
        }
        let opened = Box::pin(Session::open(self.options.clone())).await.map_err(|error| with_causes(&error));
        *self.refused.lock() = opened.as_ref().err().map(|cause| (Instant::now(), cause.clone()));
        let mut session = opened?;
        session.watch.refused_looks = 1;
        Ok(Pooled { session, used_at: Instant::now(), prepared: Vec::new() })
    }

    async fn recycle(&self, pooled: &mut Pooled, _: &Metrics) -> RecycleResult<String> {
        let failed_at = *self.failed_at.lock();
        if pooled.used_at < failed_at {
            return Err(RecycleError::message("it was idle when another failed"));
        }
        if pooled.used_at.elapsed() >= TRUSTED_IDLE_TIME && !pooled.session.is_sound().await {
            *self.failed_at.lock() = Instant::now();
            return Err(RecycleError::message("it does not answer"));
        }
        Ok(())
    }
}

impl Pool {
    /// Connects to nothing yet. `patience` is how long a caller waits while all connections are busy.
    pub fn new(name: &'static str, options: PgConnectOptions, size: usize, patience: Duration) -> Result<Self> {
        let options = Arc::new(options.options([("idle_session_timeout", SILENCE_LIMIT)]));
        let sessions = Sessions { name, options, refused: Mutex::default(), failed_at: Mutex::new(Instant::now()) };
        let builder = managed::Pool::builder(sessions).max_size(size).queue_mode(QueueMode::Lifo);
        let pool = Arc::new(builder.runtime(deadpool::Runtime::Tokio1).wait_timeout(Some(patience)).build()?);
        tokio::spawn(keep_alive(Arc::downgrade(&pool)));
        Ok(Self(pool))
    }

    pub fn name(&self) -> &'static str {
        self.0.manager().name
    }

    pub fn status(&self) -> deadpool::Status {
        self.0.status()
    }

    /// `work` must leave no transaction open, even if it fails. If the caller is cancelled, its connection is closed,
    /// which ends its transaction.
    pub async fn run<T, E: From<sqlx::Error>>(
        &self,
        work: impl AsyncFnOnce(&mut PgConnection) -> Result<T, E>,
    ) -> Result<T, E> {
        self.run_prepared(None, work).await
    }

    /// As [`Self::run`], on a connection that has run the SQL `prepare` once.
    pub async fn run_prepared<T, E: From<sqlx::Error>>(
        &self,
        prepare: Option<&'static str>,
        work: impl AsyncFnOnce(&mut PgConnection) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut pooled = scopeguard::guard(self.take().await?, |unfinished| drop(Object::take(unfinished)));
        let Pooled { session: Session { connection, watch }, prepared, .. } = &mut **pooled;
        let work = async {
            if let Some(prepare) = prepare.filter(|prepare| !prepared.contains(prepare)) {
                connection.execute(prepare).await?;
                prepared.push(prepare);
            }
            work(connection).await
        };
        let result = timeout(LONGEST_USE, watch.over(work)).await.map_err(|_| mute())??;
        if result.is_ok() || pooled.session.is_sound().await {
            // Otherwise the connection would keep buffers for the largest row that it ever carried.
            pooled.session.connection.shrink_buffers();
            ScopeGuard::into_inner(pooled).used_at = Instant::now();
        }
        result
    }

    async fn take(&self) -> sqlx::Result<Object<Sessions>> {
        let began = Instant::now();
        loop {
            match self.0.get().await {
                Ok(pooled) => return Ok(pooled),
                Err(PoolError::Backend(_)) if began.elapsed() < CONNECT_PATIENCE => {
                    sleep(Duration::from_millis(10)).await
                }
                Err(PoolError::Backend(cause)) => return Err(outage(cause)),
                Err(_) => return Err(outage(format!("the connections for {} stayed busy", self.name()))),
            }
        }
    }
}

/// Has the idle connections tested, so that the server does not end them, until the pool is dropped.
async fn keep_alive(pool: Weak<managed::Pool<Sessions>>) {
    loop {
        sleep(KEEP_ALIVE).await;
        let Some(pool) = pool.upgrade() else { return };
        pool.retain(|pooled, _| pooled.used_at.elapsed() < LONGEST_IDLE_TIME);
        join_all((0..pool.status().available).map(|_| pool.get())).await;
    }
}

impl fmt::Debug for Pool {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Each statement takes a connection for itself, and all its rows are read before the first is returned.
impl<'c> Executor<'c> for &'c Pool {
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
