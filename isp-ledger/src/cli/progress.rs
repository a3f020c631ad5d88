//! Tells standard error how a job is going, once it has taken a while.

use std::{
    io::{self, IsTerminal, Write},
    sync::{
        Arc, Mutex,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crate::sync::lock;

pub struct Progress {
    count: Arc<Mutex<Option<(usize, usize)>>>,
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Progress {
    pub fn start(job: &'static str) -> Self {
        let (count, (stop, stopped), start) =
            (Arc::<Mutex<Option<(usize, usize)>>>::default(), mpsc::channel(), Instant::now());
        // A terminal's line is written over; a log gets a new one, less often.
        let (clear, end, pause) =
            if io::stderr().is_terminal() { ("\r\x1b[K", "", 1) } else { ("", "\n", 3) };
        let shown = count.clone();
        let thread = thread::spawn(move || {
            while stopped.recv_timeout(Duration::from_secs(pause)) == Err(RecvTimeoutError::Timeout) {
                let count = lock(&shown).map(|(done, all)| format!("{done} of {all}, ")).unwrap_or_default();
                let _ = write!(io::stderr(), "{clear}{job}: {count}{} s{end}", start.elapsed().as_secs());
            }
            let _ = write!(io::stderr(), "{clear}");
        });
        Self { count, stop, thread: Some(thread) }
    }

    pub fn set(&self, done: usize, all: usize) {
        *lock(&self.count) = Some((done, all));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let _ = (self.stop.send(()), self.thread.take().map(JoinHandle::join));
    }
}
