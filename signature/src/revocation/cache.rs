//! Keeps answers until they expire, and lets concurrent checks share one download.

use std::hash::Hash;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use moka::policy::EvictionPolicy;

use super::Trouble;

pub trait Expiring: Send + Sync + 'static {
    fn expires_at(&self) -> DateTime<Utc>;

    /// Its share of the cache's budget.
    fn weight(&self) -> usize {
        1
    }
}

pub struct Cache<K, V>(moka::future::Cache<K, Arc<V>>);

impl<K: Hash + Eq + Send + Sync + 'static, V: Expiring> Cache<K, V> {
    pub fn new(most_entries: usize, most_weight: usize) -> Self {
        let weight = move |_: &K, value: &Arc<V>| value.weight().clamp(most_weight / most_entries, most_weight) as u32;
        let builder = moka::future::Cache::builder().eviction_policy(EvictionPolicy::lru());
        Self(builder.max_capacity(most_weight as u64).weigher(weight).build())
    }

    pub async fn get(&self, key: &K, at: DateTime<Utc>) -> Option<Arc<V>> {
        self.0.get(key).await.filter(|value| at <= value.expires_at())
    }

    pub async fn forget(&self, key: &K) {
        self.0.invalidate(key).await;
    }

    /// `fetch` runs in a task of its own, so it finishes even if every caller stops waiting.
    pub async fn get_or_fetch(
        &self,
        key: K,
        at: DateTime<Utc>,
        fetch: impl Future<Output = Result<V, Trouble>> + Send + 'static,
    ) -> Result<Arc<V>, Trouble> {
        match self.0.get(&key).await {
            Some(value) if at <= value.expires_at() => return Ok(value),
            Some(_) => self.forget(&key).await,
            None => {}
        }
        let cache = self.0.clone();
        let fetched = tokio::spawn(async move { cache.try_get_with(key, async { fetch.await.map(Arc::new) }).await });
        let value = fetched.await.map_err(|_| "the download was interrupted")?.map_err(Arc::unwrap_or_clone)?;
        if value.expires_at() < at {
            return Err(Trouble(format!("the answer expired on {}", value.expires_at())));
        }
        Ok(value)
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
        cache.0.run_pending_tasks().await;
        (0..weights.len()).filter(|key| cache.0.contains_key(key)).collect()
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
