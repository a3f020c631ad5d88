//! Sends the probe's ICMP requests to the ISP's first hop, and times the answers. The core's `Prober` decides what
//! to send.

use std::{
    io::{self, Read},
    net::SocketAddrV4,
    os::fd::OwnedFd,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use gateway_core::line::{Echo, Hop, Prober, icmp};
use socket2::{Domain, Protocol, Socket, Type};
use tokio::{
    io::{Interest, unix::AsyncFd},
    sync::watch,
    task::JoinHandle,
};
use tracing::debug;

use crate::{
    clock::{self, until},
    sys,
};

/// The socket holds this many bytes of answers, which bounds what a flood of forged ones costs.
const RECEIVE_BUFFER: usize = 16 * 1024;
/// An answer is read this far. That covers two IP headers with options, and two ICMP headers.
const ANSWER_BYTES: usize = 160;

/// A running probe. It ends when this is dropped.
pub struct Probe {
    prober: Arc<Mutex<Prober>>,
    interval: watch::Sender<Duration>,
    task: JoinHandle<()>,
}

fn lock(prober: &Mutex<Prober>) -> MutexGuard<'_, Prober> {
    prober.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Probe {
    /// Starts to ask for an echo once in each `interval`.
    pub fn start(interval: Duration) -> io::Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(Protocol::ICMPV4))?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
        sys::keep_icmp_types(&socket, icmp::ANSWER_TYPES)?;
        let (prober, (interval, intervals)) =
            (Arc::new(Mutex::new(Prober::new(fastrand::u16(..)))), watch::channel(interval));
        let task = tokio::spawn(run(sys::readiness(&socket)?, socket, prober.clone(), intervals));
        Ok(Self { prober, interval, task })
    }

    pub fn set_interval(&self, interval: Duration) {
        self.interval.send_if_modified(|old| std::mem::replace(old, interval) != interval);
    }

    /// Returns the echoes since the last call, and the hop that gave them.
    pub fn take_echoes(&self) -> (Vec<Echo>, Option<Hop>) {
        let mut prober = lock(&self.prober);
        (prober.take_echoes(), prober.hop())
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn run(
    readiness: AsyncFd<OwnedFd>,
    socket: Socket,
    prober: Arc<Mutex<Prober>>,
    mut interval: watch::Receiver<Duration>,
) {
    let mut packet = [0; ANSWER_BYTES];
    loop {
        let due = lock(&prober).due(*interval.borrow_and_update());
        tokio::select! {
            biased;
            () = until(Some(due)) => {
                let request = lock(&prober).request(clock::now());
                if let Some(Err(error)) = request.map(|request| send(&socket, request)) {
                    debug!("cannot send a probe: {error}");
                }
            }
            changed = interval.changed() => if changed.is_err() {
                return;
            },
            read = readiness.async_io(Interest::READABLE, |_| (&socket).read(&mut packet)) => {
                let answer = read.ok().and_then(|length| icmp::parse(&packet[..length]));
                answer.into_iter().for_each(|answer| lock(&prober).hear(answer, clock::now()));
            }
        }
    }
}

fn send(socket: &Socket, request: icmp::Request) -> io::Result<()> {
    socket.set_ttl_v4(request.time_to_live.into())?;
    socket.send_to(&request.encode(), &SocketAddrV4::new(request.to, 0).into()).map(drop)
}
