//! The daemon's part in acknowledging only for a peer that is alive. It keeps the acknowledgement that the
//! kernel has [held](gateway_common::maps::Peer), asks the peer for a sign of life, and then sends it on.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use gateway_common::maps::Notice;
use tokio::{
    net::TcpStream,
    sync::Notify,
    time::{sleep, timeout},
};

use super::{
    Proxy,
    connection::Connection,
    sockets::{self, state},
};
use crate::{clock, sys};

/// Data that an acknowledgement is for usually reaches the peer within this time, and then asks by itself.
const GRACE: Duration = Duration::from_millis(5);
/// A peer is not asked again while something that was sent this recently is unanswered. Linux answers
/// no more probes than two a second.
const ASK_INTERVAL: Duration = Duration::from_millis(500);
/// A broken connection with nothing left to deliver ends within this time.
const ENDING: Duration = Duration::from_millis(100);
/// How often an upload that is not yet delivered is looked at. A neighbour entry that was revived lasts
/// five seconds.
const UPLOAD_LOOK: Duration = Duration::from_secs(1);

/// The arrays are for the client and the server, by the kind of [`Notice`] that says that each was heard.
#[derive(Default)]
pub struct Liveness {
    /// The latest acknowledgement that waits for each. It covers all earlier ones.
    held: [RefCell<Option<Vec<u8>>>; 2],
    must_ask: [Cell<bool>; 2],
    /// Whether the server may not yet have all that the client sent.
    is_uploading: Cell<bool>,
    news: Notify,
}

const SERVER: usize = Notice::SERVER_HEARD as usize;

/// For how long nothing has come from a socket's peer.
fn silence(info: &libc::tcp_info) -> Duration {
    Duration::from_millis(info.tcpi_last_ack_recv.min(info.tcpi_last_data_recv).into())
}

impl Liveness {
    pub fn hold(&self, peer: u32, frame: Vec<u8>) {
        if let Some(held) = self.held.get(peer as usize) {
            held.replace(Some(frame));
            self.must_ask[peer as usize].set(true);
            self.news.notify_one();
        }
    }

    pub fn release(&self, proxy: &Proxy, peer: u32) {
        if let Some(frame) = self.held.get(peer as usize).and_then(RefCell::take) {
            self.must_ask[peer as usize].set(false);
            proxy.to_router.send(&frame);
        }
    }

    /// For a connection that is complete, and may be gone before the notice of its last packet comes.
    pub fn release_all(&self, proxy: &Proxy) {
        [Notice::CLIENT_HEARD, Notice::SERVER_HEARD].into_iter().for_each(|peer| self.release(proxy, peer));
    }

    pub fn note_upload(&self) {
        if !self.is_uploading.replace(true) {
            self.news.notify_one();
        }
    }

    /// Probes the client and the server when that is due. Never returns.
    pub async fn watch(&self, proxy: &Proxy, connection: &Connection, sockets: [&TcpStream; 2]) {
        let mut prober = Prober { sockets, asked_at: [None; 2] };
        let (mut next_keepalive, mut next_look) = (clock::now() + proxy.settings().keepalive, None);
        loop {
            let due = next_look.map_or(next_keepalive, |look: Duration| look.min(next_keepalive));
            let _ = timeout(due.saturating_sub(clock::now()), self.news.notified()).await;
            if self.must_ask.iter().any(Cell::get) {
                sleep(GRACE).await;
            }
            let now = clock::now();
            for peer in [Notice::CLIENT_HEARD, Notice::SERVER_HEARD] {
                if self.must_ask[peer as usize].take() && !prober.ask(peer as usize, now) {
                    // No answer will come. If the connection outlasts this pause, it is to deliver what the
                    // proxy holds, and the end that waits must not give up meanwhile.
                    sleep(ENDING).await;
                    self.release(proxy, peer);
                }
            }
            if now >= next_keepalive {
                next_keepalive = now + prober.keep_alive(proxy.settings().keepalive, now);
            }
            if next_look.take_if(|look| *look <= now).is_some() {
                self.is_uploading.set(sys::unacknowledged(sockets[SERVER]).is_ok_and(|left| left > 0));
                let is_silent =
                    |socket| sys::tcp_info(socket).is_ok_and(|info| silence(&info) >= UPLOAD_LOOK);
                if self.is_uploading.get() && sockets.into_iter().all(is_silent) {
                    proxy.neighbours.revive(connection.key.client.into(), connection.steering.client_mac);
                }
            }
            if self.is_uploading.get() {
                next_look.get_or_insert(now + UPLOAD_LOOK);
            }
        }
    }
}

struct Prober<'a> {
    sockets: [&'a TcpStream; 2],
    asked_at: [Option<Duration>; 2],
}

impl Prober<'_> {
    /// Makes sure that the peer has something to answer. Returns `false` if it has closed, or if it
    /// cannot be asked and owes no answer.
    fn ask(&mut self, peer: usize, now: Duration) -> bool {
        let socket = self.sockets[peer];
        let Some(info) = sys::tcp_info(socket).ok().filter(|info| info.tcpi_state != state::CLOSED) else {
            return false;
        };
        let last_sent =
            (info.tcpi_unacked > 0).then(|| Duration::from_millis(info.tcpi_last_data_sent.into()));
        if last_sent.is_some_and(|ago| ago < ASK_INTERVAL) {
            return true;
        }
        // Only the kernel's own retransmissions and window probes reach this peer, up to two minutes apart.
        if info.tcpi_state != state::ESTABLISHED && (last_sent.is_some() || info.tcpi_notsent_bytes > 0) {
            return info.tcpi_probes > 0 || last_sent.is_some_and(|ago| ago < silence(&info));
        }
        if self.asked_at[peer].is_none_or(|at| now >= at + ASK_INTERVAL) {
            self.asked_at[peer] = Some(now);
            let _ = sockets::probe(socket, &info);
        }
        true
    }

    /// Probes a server that has been silent for `period`, which keeps the NAT's entry. An unanswered
    /// probe ends nothing. Returns how long the next can wait.
    fn keep_alive(&mut self, period: Duration, now: Duration) -> Duration {
        let silence = sys::tcp_info(self.sockets[SERVER]).map_or(Duration::ZERO, |info| silence(&info));
        if silence + GRACE < period {
            return period - silence;
        }
        self.ask(SERVER, now);
        period
    }
}
