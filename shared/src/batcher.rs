//! Joins calls that arrive together into one, so that they share a round trip and a commit.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::db;

pub struct Batcher<In, Out>(mpsc::Sender<(In, oneshot::Sender<Result<Out>>)>);

impl<In: Send + 'static, Out: Send + 'static> Batcher<In, Out> {
    /// `work` returns one output for each input, in order. Up to `at_once` batches run side by side, each of up to `most`
    /// calls. A lone call starts at once, so batches grow only while others are under way.
    pub fn spawn<Work>(at_once: usize, most: usize, work: impl Fn(Vec<In>) -> Work + Send + 'static) -> Self
    where
        Work: Future<Output = Result<Vec<Out>>> + Send + 'static,
    {
        let (sender, mut receiver) = mpsc::channel::<(In, oneshot::Sender<_>)>(most * at_once);
        let turns = Arc::new(Semaphore::new(at_once));
        tokio::spawn(async move {
            while let Ok(turn) = turns.clone().acquire_owned().await
                && let Some(first) = receiver.recv().await
            {
                // Yields, so that callers that were woken together can all make their calls first.
                tokio::task::yield_now().await;
                let others = std::iter::from_fn(|| receiver.try_recv().ok()).take(most - 1);
                let (inputs, callers): (Vec<_>, Vec<_>) = [first].into_iter().chain(others).unzip();
                let batch = work(inputs);
                // A caller that has gone away needs no answer, so failed sends are dropped.
                tokio::spawn(async move {
                    match batch.await {
                        Ok(outputs) => {
                            callers.into_iter().zip(outputs).for_each(|(caller, output)| drop(caller.send(Ok(output))))
                        }
                        Err(error) => {
                            callers.into_iter().for_each(|caller| drop(caller.send(Err(db::copy_of(&error)))))
                        }
                    }
                    drop(turn);
                });
            }
        });
        Self(sender)
    }

    pub async fn call(&self, input: In) -> Result<Out> {
        let (caller, answer) = oneshot::channel();
        self.0.send((input, caller)).await.map_err(|_| anyhow!("the batcher has stopped"))?;
        answer.await?
    }
}
