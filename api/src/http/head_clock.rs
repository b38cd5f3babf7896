//! Limits the time that a client takes over a request's headers, but not the time between its requests.

use std::{
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use hyper::rt::{self, Timer};
use hyper_util::rt::TokioTimer;
use parking_lot::{Mutex, MutexGuard};
use tokio::{
    io::{AsyncRead, ReadBuf},
    time::{Sleep, sleep},
};

enum Phase {
    Idle,
    Head(Pin<Box<Sleep>>),
    Serving,
}

/// One connection's clock. It starts with the connection, and again with the first byte of each later request.
#[derive(Clone)]
pub struct HeadClock {
    limit: Duration,
    phase: Arc<Mutex<Phase>>,
}

pub struct Timed<Reader>(pub Reader, pub HeadClock);

impl HeadClock {
    pub fn start(limit: Duration) -> Self {
        Self { limit, phase: Arc::new(Mutex::new(Phase::Head(Box::pin(sleep(limit))))) }
    }

    /// To be called as soon as the headers are in.
    pub fn stop(&self) {
        *self.phase() = Phase::Serving;
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock()
    }
}

/// The clock acts as hyper's timer to learn when a request is done. hyper sets its own time-out when it begins to wait
/// for the next request, and gives no other sign.
impl Timer for HeadClock {
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn rt::Sleep>> {
        self.sleep_until(Instant::now() + duration)
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn rt::Sleep>> {
        let mut phase = self.phase();
        if matches!(*phase, Phase::Serving) {
            *phase = Phase::Idle;
        }
        TokioTimer::new().sleep_until(deadline)
    }
}

impl<Reader: AsyncRead + Unpin> AsyncRead for Timed<Reader> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let Self(reader, clock) = self.get_mut();
        let (read, mut phase) = (Pin::new(reader).poll_read(context, buffer), clock.phase());
        match (&mut *phase, read.is_ready()) {
            (Phase::Idle, true) => *phase = Phase::Head(Box::pin(sleep(clock.limit))),
            (Phase::Head(deadline), false) => {
                ready!(deadline.as_mut().poll(context));
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            _ => {}
        }
        read
    }
}
