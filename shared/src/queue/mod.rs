//! Redis as a lossy carrier of job ids. Everything that knows about apalis or its key layout is in here.

mod address;
mod consumer;
mod signals;
mod upkeep;

use std::{sync::Arc, time::Duration};

use address::Address;
use anyhow::Result;
pub use consumer::Handler;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, RedisResult, ScriptInvocation, aio::MultiplexedConnection};
pub use signals::Signals;
use tokio::sync::Mutex;
pub use upkeep::Load;
use uuid::Uuid;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// The default of half a second would turn a short pause of Redis into an error.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Queue {
    address: Address,
    /// The prefix of every key. The braces keep them in one cluster slot.
    name: Arc<str>,
    connection: Arc<Mutex<Option<MultiplexedConnection>>>,
}

impl Queue {
    pub fn new(url: &str, installation: Uuid) -> Result<Self> {
        let name = format!("{{medevents:{installation}}}").into();
        Ok(Self { address: Address::parse(url)?, name, connection: Arc::default() })
    }

    pub async fn ping(&self) -> Result<String> {
        self.command(&redis::cmd("PING")).await
    }

    fn key(&self, suffix: &str) -> String {
        format!("{}:{suffix}", self.name)
    }

    async fn connect(&self) -> Result<MultiplexedConnection> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(CONNECT_TIMEOUT))
            .set_response_timeout(Some(REPLY_TIMEOUT));
        Ok(self.address.client().await?.get_multiplexed_async_connection_with_config(&config).await?)
    }

    async fn shared_connection(&self) -> Result<MultiplexedConnection> {
        let mut held = self.connection.lock().await;
        match &*held {
            Some(connection) => Ok(connection.clone()),
            None => Ok(held.insert(self.connect().await?).clone()),
        }
    }

    async fn command<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        let result = command.query_async(&mut self.shared_connection().await?).await;
        self.checked(result).await
    }

    async fn invoke<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> Result<T> {
        let result = script.invoke_async(&mut self.shared_connection().await?).await;
        self.checked(result).await
    }

    /// After any error the next call connects anew, which also finds a new master.
    async fn checked<T>(&self, result: RedisResult<T>) -> Result<T> {
        if result.is_err() {
            *self.connection.lock().await = None;
        }
        Ok(result?)
    }
}
