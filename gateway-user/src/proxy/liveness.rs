//! Keeps the proxy from hiding a dead peer. The proxy's sockets would acknowledge for a peer that is gone, so the
//! kernel programs [hold](gateway_common::maps::Peer) an acknowledgement unless that peer was heard lately. This
//! module keeps the acknowledgement, probes the peer, and sends it on once the peer answers.

use std::{
    cell::{Cell, RefCell},
    net::IpAddr,
    time::Duration,
};

use gateway_common::maps::{Mac, Notice};
use tokio::{
    net::TcpStream,
    sync::Notify,
    time::{sleep, timeout},
};

use super::{
    shared::Shared,
    sockets::{self, state},
};
use crate::{clock, sys};

/// How long a held acknowledgement waits before the peer is probed. The acknowledged data usually reaches the peer
/// within this time and draws an answer by itself, which saves the probe.
const GRACE: Duration = Duration::from_millis(5);
/// A peer is not probed while a probe or data that was sent this recently is unanswered. Linux answers no more than
/// two probes a second.
const ASK_INTERVAL: Duration = Duration::from_millis(500);
/// How long an acknowledgement stays held once its peer is known not to answer. A broken connection with nothing
/// left to deliver ends within this time, and the acknowledgement is then never sent.
const ENDING: Duration = Duration::from_millis(100);
/// The time between checks of an upload that is not yet delivered. It is well under the five seconds that a revived
/// neighbour entry lasts.
const UPLOAD_LOOK: Duration = Duration::from_secs(1);

/// One end of a connection.
#[derive(Clone, Copy)]
pub enum End {
    Client,
    Server,
}

impl End {
    const BOTH: [Self; 2] = [Self::Client, Self::Server];

    /// The end that this notice says was heard.
    pub fn heard_in(notice: &Notice) -> Option<Self> {
        match notice.kind {
            Notice::CLIENT_HEARD => Some(Self::Client),
            Notice::SERVER_HEARD => Some(Self::Server),
            _ => None,
        }
    }
}

/// The acknowledgement that is held until one end of the connection is heard.
#[derive(Default)]
struct Waiting {
    /// The latest acknowledgement that the proxy sent on behalf of that end. It covers all earlier ones.
    frame: RefCell<Option<Vec<u8>>>,
    must_ask: Cell<bool>,
}

#[derive(Default)]
pub struct Liveness {
    /// What is held for each end, indexed by [`End`].
    waiting: [Waiting; 2],
    /// Whether the server may not yet have all that the client sent.
    is_uploading: Cell<bool>,
    news: Notify,
}

/// For how long nothing has come from a socket's peer.
fn silence(info: &libc::tcp_info) -> Duration {
    Duration::from_millis(info.tcpi_last_ack_recv.min(info.tcpi_last_data_recv).into())
}

impl Liveness {
    fn waiting_for(&self, end: End) -> &Waiting {
        &self.waiting[end as usize]
    }

    pub fn hold(&self, end: End, frame: Vec<u8>) {
        self.waiting_for(end).frame.replace(Some(frame));
        self.waiting_for(end).must_ask.set(true);
        self.news.notify_one();
    }

    pub fn release(&self, shared: &Shared, end: End) {
        if let Some(frame) = self.waiting_for(end).frame.take() {
            self.waiting_for(end).must_ask.set(false);
            shared.to_router.send(&frame);
        }
    }

    /// Sends on every held acknowledgement. A connection that has finished cleanly calls this, because it may be
    /// gone before the notice of its peer's last packet comes.
    pub fn release_all(&self, shared: &Shared) {
        End::BOTH.into_iter().for_each(|end| self.release(shared, end));
    }

    pub fn note_upload(&self) {
        if !self.is_uploading.replace(true) {
            self.news.notify_one();
        }
    }

    /// Probes the client and the server when that is due. Never returns.
    ///
    /// Probes for held acknowledgements, keepalives and checks of uploads share one timer, since each further timer
    /// would cost memory in every connection.
    pub async fn watch(&self, shared: &Shared, client: (IpAddr, Mac), sockets: [&TcpStream; 2]) {
        let mut prober = Prober { sockets, asked_at: [None; 2] };
        let (mut next_keepalive, mut next_look) = (clock::now() + shared.settings().keepalive, None);
        loop {
            let due = next_look.map_or(next_keepalive, |look: Duration| look.min(next_keepalive));
            let _ = timeout(due.saturating_sub(clock::now()), self.news.notified()).await;
            self.ask_awaited_ends(shared, &mut prober).await;
            let now = clock::now();
            if now >= next_keepalive {
                next_keepalive = now + prober.keep_alive(shared.settings().keepalive, now);
            }
            if next_look.take_if(|look| *look <= now).is_some() {
                self.look_at_upload(shared, client, sockets);
            }
            if self.is_uploading.get() {
                next_look.get_or_insert(now + UPLOAD_LOOK);
            }
        }
    }

    /// Probes each end for which an acknowledgement is held.
    async fn ask_awaited_ends(&self, shared: &Shared, prober: &mut Prober<'_>) {
        if self.waiting.iter().any(|waiting| waiting.must_ask.get()) {
            sleep(GRACE).await;
        }
        for end in End::BOTH {
            if self.waiting_for(end).must_ask.take() && !prober.ask(end, clock::now()) {
                // This end will not answer. If the connection outlasts the pause, the proxy is still delivering
                // data, so the other end gets its acknowledgement and does not time out.
                sleep(ENDING).await;
                self.release(shared, end);
            }
        }
    }

    /// The server's acknowledgements reach the proxy only while the router has a MAC for the client. So
    /// if an upload stands still, the client may have left, and its neighbour entry is put back.
    fn look_at_upload(&self, shared: &Shared, client: (IpAddr, Mac), sockets: [&TcpStream; 2]) {
        let undelivered = sys::unacknowledged(sockets[End::Server as usize]);
        self.is_uploading.set(undelivered.is_ok_and(|bytes| bytes > 0));
        let is_silent = |socket| sys::tcp_info(socket).is_ok_and(|info| silence(&info) >= UPLOAD_LOOK);
        if self.is_uploading.get() && sockets.into_iter().all(is_silent) {
            shared.neighbours.revive(client.0, client.1);
        }
    }
}

/// Sends probes to the two ends of a connection. Its arrays are indexed by [`End`].
struct Prober<'a> {
    sockets: [&'a TcpStream; 2],
    asked_at: [Option<Duration>; 2],
}

impl Prober<'_> {
    /// Probes a peer, unless it already has something recent to answer. Returns `false` if no answer can be
    /// expected: the socket has closed, or the peer cannot be probed and has nothing unanswered.
    fn ask(&mut self, end: End, now: Duration) -> bool {
        let socket = self.sockets[end as usize];
        let Some(info) = sys::tcp_info(socket).ok().filter(|info| info.tcpi_state != state::CLOSED) else {
            return false;
        };
        let last_sent =
            (info.tcpi_unacked > 0).then(|| Duration::from_millis(info.tcpi_last_data_sent.into()));
        if last_sent.is_some_and(|ago| ago < ASK_INTERVAL) {
            return true;
        }
        // A half-closed socket with data to send cannot be probed. Only the kernel's own retransmissions and window
        // probes reach its peer, up to two minutes apart.
        if info.tcpi_state != state::ESTABLISHED && (last_sent.is_some() || info.tcpi_notsent_bytes > 0) {
            return info.tcpi_probes > 0 || last_sent.is_some_and(|ago| ago < silence(&info));
        }
        if self.asked_at[end as usize].is_none_or(|at| now >= at + ASK_INTERVAL) {
            self.asked_at[end as usize] = Some(now);
            let _ = sockets::probe(socket, &info);
        }
        true
    }

    /// Probes a server that has been silent for `period`, which keeps the NAT's entry alive. An unanswered probe
    /// does not end the connection. Returns the time until the next call is due.
    fn keep_alive(&mut self, period: Duration, now: Duration) -> Duration {
        let silence =
            sys::tcp_info(self.sockets[End::Server as usize]).map_or(Duration::ZERO, |info| silence(&info));
        if silence + GRACE < period {
            return period - silence;
        }
        self.ask(End::Server, now);
        period
    }
}
