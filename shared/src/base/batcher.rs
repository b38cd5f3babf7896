//! Joins calls that arrive together into one, so that they share a round trip and a commit.

use std::{sync::Arc, time::Duration};

use anyhow::anyhow;
use tokio::{
    sync::{Semaphore, mpsc, oneshot, watch},
    time::{Instant, timeout, timeout_at},
};

use crate::{db::Outage, with_causes};

type Reply<Out> = oneshot::Sender<anyhow::Result<Out>>;

/// How long a batch waits for the callers that it expects.
const LONGEST_GATHERING: Duration = Duration::from_millis(10);

pub struct Batcher<In, Out>(mpsc::Sender<(In, Reply<Out>)>);

/// The calls that wait for a batch, for an owner that forms the batches itself.
#[doc(hidden)]
pub struct Calls<In, Out> {
    receiver: mpsc::Receiver<(In, Reply<Out>)>,
    expected: watch::Receiver<usize>,
    most: usize,
}

/// The callers of one batch, in the order of their inputs.
#[doc(hidden)]
pub struct Callers<Out>(Vec<Reply<Out>>);

impl<In: Send + 'static, Out: Send + 'static> Batcher<In, Out> {
    /// `work` returns one output for each input, in order. Up to `lanes` batches run at once, each of up to `most`
    /// calls. A lone call starts at once, so batches grow only while all lanes are busy.
    pub fn spawn<Work>(lanes: usize, most: usize, work: impl Fn(Vec<In>) -> Work + Send + 'static) -> Self
    where
        Work: Future<Output = anyhow::Result<Vec<Out>>> + Send + 'static,
    {
        Self::gathering(lanes, most, watch::channel(0).1, work)
    }

    /// As [`Self::spawn`], but a batch also waits a moment until it has as many calls as are `expected`.
    #[doc(hidden)]
    pub fn gathering<Work>(
        lanes: usize,
        most: usize,
        expected: watch::Receiver<usize>,
        work: impl Fn(Vec<In>) -> Work + Send + 'static,
    ) -> Self
    where
        Work: Future<Output = anyhow::Result<Vec<Out>>> + Send + 'static,
    {
        let ((batcher, mut calls), lanes) = (Self::with_calls(lanes, most, expected), Arc::new(Semaphore::new(lanes)));
        tokio::spawn(async move {
            while let Ok(lane) = lanes.clone().acquire_owned().await
                && let Some((inputs, callers)) = calls.next_batch(None).await
            {
                let batch = work(inputs);
                tokio::spawn(async move {
                    callers.answer(batch.await);
                    drop(lane);
                });
            }
        });
        batcher
    }

    #[doc(hidden)]
    pub fn with_calls(lanes: usize, most: usize, expected: watch::Receiver<usize>) -> (Self, Calls<In, Out>) {
        let (sender, receiver) = mpsc::channel(most * lanes);
        (Self(sender), Calls { receiver, expected, most })
    }

    pub async fn call(&self, input: In) -> anyhow::Result<Out> {
        let (reply, answer) = oneshot::channel();
        self.0.send((input, reply)).await.map_err(|_| anyhow!("the batcher has stopped"))?;
        answer.await?
    }
}

impl<In, Out> Calls<In, Out> {
    /// `None` if no call has come by the `deadline`, or none can come.
    pub async fn next_batch(&mut self, deadline: Option<Instant>) -> Option<(Vec<In>, Callers<Out>)> {
        let first = self.receiver.recv();
        let mut calls = vec![match deadline {
            Some(deadline) => timeout_at(deadline, first).await.ok()??,
            None => first.await?,
        }];
        let _ = timeout(LONGEST_GATHERING, gather(&mut self.receiver, &mut calls, &mut self.expected, self.most)).await;
        let (inputs, replies) = calls.into_iter().unzip();
        Some((inputs, Callers(replies)))
    }
}

async fn gather<Call>(
    receiver: &mut mpsc::Receiver<Call>,
    calls: &mut Vec<Call>,
    expected: &mut watch::Receiver<usize>,
    most: usize,
) {
    // Yields, so that callers that were woken together can all make their calls first.
    tokio::task::yield_now().await;
    calls.extend(std::iter::from_fn(|| receiver.try_recv().ok()).take(most - calls.len()));
    while calls.len() < most.min(*expected.borrow_and_update()) {
        let room = most - calls.len();
        let goes_on = tokio::select! {
            received = receiver.recv_many(calls, room) => received > 0,
            changed = expected.changed() => changed.is_ok(),
        };
        if !goes_on {
            return;
        }
    }
}

impl<Out> Callers<Out> {
    pub fn extend(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    /// A caller that has gone away needs no answer, so failed sends are dropped.
    pub fn answer(self, result: anyhow::Result<Vec<Out>>) {
        match result {
            Ok(outputs) => self.0.into_iter().zip(outputs).for_each(|(reply, output)| drop(reply.send(Ok(output)))),
            Err(error) => {
                let (outage, text) = (crate::db::is_outage(&error), with_causes(&error));
                for reply in self.0 {
                    drop(reply.send(Err(if outage { Outage(text.clone()).into() } else { anyhow!(text.clone()) })));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn a_batch_waits_until_all_that_are_expected_have_come_or_dropped_out() {
        let ((sender, mut receiver), (expecting, mut expected)) = (mpsc::channel(8), watch::channel(3));
        let mut calls = vec!["first"];
        let mut gathering = Box::pin(gather(&mut receiver, &mut calls, &mut expected, 8));
        sender.send("second").await.unwrap();
        for _ in 0..2 {
            assert!(poll!(&mut gathering).is_pending());
        }
        expecting.send_replace(2);
        assert!(poll!(gathering).is_ready());
        assert_eq!(calls, ["first", "second"]);
    }
}
