//! Joins calls that arrive together into one, so that they share a round trip and a commit.

use std::sync::Arc;

use anyhow::anyhow;
use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::db::Outage;

type Reply<Out> = oneshot::Sender<anyhow::Result<Out>>;

pub struct Batcher<In, Out>(mpsc::Sender<(In, Reply<Out>)>);

impl<In: Send + 'static, Out: Send + 'static> Batcher<In, Out> {
    /// `work` answers each input in order. A lone call starts at once; batches form only while all `lanes` are busy.
    pub fn spawn<Work>(lanes: usize, most: usize, work: impl Fn(Vec<In>) -> Work + Send + 'static) -> Self
    where
        Work: Future<Output = anyhow::Result<Vec<Out>>> + Send + 'static,
    {
        let (sender, mut receiver) = mpsc::channel::<(In, Reply<Out>)>(most * lanes);
        let lanes = Arc::new(Semaphore::new(lanes));
        tokio::spawn(async move {
            let mut calls = Vec::new();
            while let Ok(lane) = lanes.clone().acquire_owned().await
                && receiver.recv_many(&mut calls, most).await > 0
            {
                let (inputs, replies): (Vec<_>, Vec<_>) = calls.drain(..).unzip();
                let batch = work(inputs);
                tokio::spawn(async move {
                    answer(replies, batch.await);
                    drop(lane);
                });
            }
        });
        Self(sender)
    }

    pub async fn call(&self, input: In) -> anyhow::Result<Out> {
        let (reply, answer) = oneshot::channel();
        self.0.send((input, reply)).await.map_err(|_| anyhow!("the batcher has stopped"))?;
        answer.await?
    }
}

/// A caller that has gone away needs no answer, so failed sends are dropped.
fn answer<Out>(replies: Vec<Reply<Out>>, result: anyhow::Result<Vec<Out>>) {
    match result {
        Ok(outputs) => replies.into_iter().zip(outputs).for_each(|(reply, output)| drop(reply.send(Ok(output)))),
        Err(error) => {
            let (outage, text) = (crate::db::is_outage(&error), format!("{error:#}"));
            for reply in replies {
                drop(reply.send(Err(if outage { Outage(text.clone()).into() } else { anyhow!(text.clone()) })));
            }
        }
    }
}
