//! Runs the steps of TLS handshakes on another thread, one at a time, and within a share of the processor. A
//! signature can take a small router longer than the daemon's loop may stand still.

use std::{
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
    thread,
    time::Duration,
};

use anyhow::Result;
use futures_util::future::BoxFuture;
use nix::time::{ClockId, clock_gettime};
use tokio::{
    sync::{Mutex, Notify, oneshot},
    task::spawn_blocking,
};

/// After each step the worker rests this many times as long as the step has computed. A flood of handshakes then
/// takes at most a quarter of one core from the proxy.
const REST: u32 = 3;

/// A client's place in the worker's queue. All its connections share one, so that it cannot crowd others out.
pub type Place = Mutex<()>;

#[derive(Default)]
pub struct Worker(Arc<Mutex<()>>);

/// Tells a handshake's task that its socket is ready for the next step.
#[derive(Default)]
struct Readiness(Notify);

impl Wake for Readiness {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

fn cpu_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map(Duration::from).unwrap_or_default()
}

impl Worker {
    /// Polls `work` on the worker until it is done. While it waits for its socket, the worker serves others.
    pub async fn run<T: Send + 'static>(&self, place: &Place, mut work: BoxFuture<'static, T>) -> Result<T> {
        let readiness = Arc::new(Readiness::default());
        loop {
            let place = place.lock().await;
            let (turn, waker) = (self.0.clone().lock_owned().await, Waker::from(readiness.clone()));
            let (reply, outcome) = oneshot::channel();
            spawn_blocking(move || {
                let start = cpu_time();
                let progress = work.as_mut().poll(&mut Context::from_waker(&waker));
                let _ = reply.send((progress, work));
                thread::sleep(cpu_time().saturating_sub(start) * REST);
                drop(turn);
            });
            match outcome.await? {
                (Poll::Ready(done), _) => return Ok(done),
                (Poll::Pending, rest) => work = rest,
            }
            drop(place);
            readiness.0.notified().await;
        }
    }
}
