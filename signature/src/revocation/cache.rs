//! Keeps answers until they expire, and lets concurrent checks share one download.

use std::collections::HashMap;
use std::hash::Hash;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use hashlink::LruCache;

use super::Trouble;

pub trait Expiring: Send + Sync + 'static {
    fn expires_at(&self) -> DateTime<Utc>;

    /// Its share of the cache's budget.
    fn weight(&self) -> usize {
        1
    }
}

type Outcome<V> = Result<Arc<V>, Trouble>;

pub struct Cache<K, V>(Arc<Mutex<State<K, V>>>);

struct State<K, V> {
    kept: LruCache<K, Arc<V>>,
    weight: usize,
    most_entries: usize,
    most_weight: usize,
    fetching: HashMap<K, Shared<BoxFuture<'static, Outcome<V>>>>,
}

impl<K: Hash + Eq + Clone + Send + 'static, V: Expiring> Cache<K, V> {
    pub fn new(most_entries: usize, most_weight: usize) -> Self {
        let (kept, fetching) = (LruCache::new_unbounded(), HashMap::new());
        Self(Arc::new(Mutex::new(State { kept, weight: 0, most_entries, most_weight, fetching })))
    }

    pub fn get(&self, key: &K, at: DateTime<Utc>) -> Option<Arc<V>> {
        self.state().current(key, at)
    }

    pub fn forget(&self, key: &K) {
        self.state().forget(key);
    }

    /// `fetch` runs as a task of its own, so it finishes even if every caller stops waiting.
    pub async fn get_or_fetch(
        &self,
        key: K,
        at: DateTime<Utc>,
        fetch: impl Future<Output = Result<V, Trouble>> + Send + 'static,
    ) -> Outcome<V> {
        let fetching = {
            let mut state = self.state();
            if let Some(value) = state.current(&key, at) {
                return Ok(value);
            }
            state.fetching.entry(key.clone()).or_insert_with(|| self.spawn(key, fetch).shared()).clone()
        };
        let value = fetching.await?;
        if value.expires_at() < at {
            return Err(Trouble(format!("the answer expired on {}", value.expires_at())));
        }
        Ok(value)
    }

    fn spawn(
        &self,
        key: K,
        fetch: impl Future<Output = Result<V, Trouble>> + Send + 'static,
    ) -> BoxFuture<'static, Outcome<V>> {
        let cache = Self(self.0.clone());
        let task = tokio::spawn(async move {
            // Even a panic must end the entry in `fetching`, or it would answer for this key for ever.
            let outcome = AssertUnwindSafe(fetch).catch_unwind().await.unwrap_or_else(|_| interrupted()).map(Arc::new);
            let mut state = cache.state();
            state.fetching.remove(&key);
            outcome.inspect(|value| state.keep(key, value.clone()))
        });
        task.map(|joined| joined.unwrap_or_else(|_| interrupted())).boxed()
    }

    fn state(&self) -> MutexGuard<'_, State<K, V>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn interrupted<V>() -> Result<V, Trouble> {
    Err("the download was interrupted".into())
}

impl<K: Hash + Eq, V: Expiring> State<K, V> {
    fn current(&mut self, key: &K, at: DateTime<Utc>) -> Option<Arc<V>> {
        self.kept.get(key).filter(|value| at <= value.expires_at()).cloned()
    }

    fn forget(&mut self, key: &K) {
        self.weight -= self.kept.remove(key).map_or(0, |value| value.weight());
    }

    fn keep(&mut self, key: K, value: Arc<V>) {
        self.forget(&key);
        self.weight += value.weight();
        self.kept.insert(key, value);
        while (self.kept.len() > self.most_entries || self.weight > self.most_weight)
            && let Some((_, oldest)) = self.kept.remove_lru()
        {
            self.weight -= oldest.weight();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Weighing(usize);

    impl Expiring for Weighing {
        fn expires_at(&self) -> DateTime<Utc> {
            DateTime::<Utc>::MAX_UTC
        }

        fn weight(&self) -> usize {
            self.0
        }
    }

    /// The positions that remain cached after values of these weights are fetched in order.
    async fn survivors(weights: &[usize]) -> Vec<usize> {
        let cache = Cache::new(3, 10);
        for (key, &weight) in weights.iter().enumerate() {
            cache.get_or_fetch(key, Utc::now(), async move { Ok(Weighing(weight)) }).await.unwrap();
        }
        (0..weights.len()).filter(|key| cache.get(key, Utc::now()).is_some()).collect()
    }

    #[tokio::test]
    async fn a_fetch_that_panics_is_made_again() {
        let cache = Cache::new(3, 10);
        assert!(cache.get_or_fetch(0, Utc::now(), async { panic!("on purpose") }).await.is_err());
        assert!(cache.get_or_fetch(0, Utc::now(), async { Ok(Weighing(1)) }).await.is_ok());
    }

    #[tokio::test]
    async fn the_oldest_entries_make_room() {
        assert_eq!(survivors(&[1, 1, 1, 1]).await, [1, 2, 3]);
        assert_eq!(survivors(&[4, 4, 6]).await, [1, 2]);
    }
}
