//! One proxied connection: its handshakes, its class and its bytes. The server is connected to first, so that
//! the client gets no answer that the server would not have given.

use std::{
    cell::{Cell, RefCell},
    os::fd::RawFd,
    time::Duration,
};

use gateway_common::{
    maps::{ClassKey, DeviceKey, Direction, FlowKey, Path, PerDirection, Steering, flow_flags},
    mark::{AppId, Mark},
};
use gateway_core::{scheduler::FlowId, usage::Tally};
use tokio::{
    net::TcpStream,
    sync::{Notify, oneshot},
    task::JoinHandle,
    time::{sleep, timeout},
};
use tracing::debug;

use super::{handshakes::is_shortage, liveness::Liveness, shared::Shared, sockets, syn::Syn};
use crate::{clock, kernel::bridge_filter, restart::handover::Progress, sys};

/// How long the proxy waits for the server's handshake. TCP repeats a SYN after 1 s and 3 s, so this allows for two
/// lost ones. After that, the client's own SYN is sent on.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// The same with `br_netfilter`, where a client's repeated SYN spoils the proxy's handshake. The proxy gives way before
/// the usual repeat: its own SYN is repeated at the same moment, and the answer could come before it hears of the other.
const BRIDGED_CONNECT_TIMEOUT: Duration = Duration::from_millis(900);
/// How long the proxy waits for the client to complete its handshake. This allows for two lost SYN-ACKs on the LAN.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);

/// The least and the most time between reads of a busy flow's mark from the flow map. Each is a system call. The
/// least lets an early verdict take effect at once, and the most bounds how long an old flow stays in the wrong
/// class.
const LOOK_INTERVAL: (Duration, Duration) = (Duration::from_millis(1), Duration::from_millis(500));

/// A client's pending handshake: the SYN to replay to the listener, and the channel for the socket that it accepts.
struct Answer {
    frame: Vec<u8>,
    accepted: oneshot::Sender<TcpStream>,
}

pub struct Connection {
    pub key: FlowKey,
    pub steering: Steering,
    pub flow: FlowId,
    /// The class that the scheduler has the flow in.
    pool: Cell<ClassKey>,
    pub mark: Cell<Mark>,
    /// The flow's mark as the classifier gave it, before any demotion to a download for its volume.
    pub app_mark: Cell<Mark>,
    /// The descriptors of the client's and the server's socket, once both handshakes are done.
    pub sockets: Cell<Option<[RawFd; 2]>>,
    pub progress: PerDirection<Cell<Progress>>,
    pub liveness: Liveness,
    /// Notified if routing is asymmetric, so that the server's answer cannot reach the proxy.
    pub is_one_way: Notify,
    /// Notified if conntrack has seen the client repeat its SYN.
    is_superseded: Notify,
    pub tally: RefCell<Tally>,
    started: Duration,
    /// When the first bytes came, from either end.
    spoken: Cell<Option<Duration>>,
    next_look: Cell<Duration>,
    answer: RefCell<Option<Answer>>,
    /// Whether the connection still counts among the proxy's pending handshakes, as it does from the start.
    pub is_opening: Cell<bool>,
    pub task: Cell<Option<JoinHandle<()>>>,
}

pub fn device_of(key: &FlowKey, steering: &Steering) -> DeviceKey {
    DeviceKey::new(steering.client_mac, key.client)
}

impl Connection {
    pub fn new(shared: &Shared, key: FlowKey, steering: Steering, mark: Mark) -> Self {
        let pool = shared.shares().pool(ClassKey::new(device_of(&key, &steering), mark), Direction::Down);
        Self {
            key,
            steering,
            flow: shared.pacer.add(pool, &shared.shares().terms(pool)),
            pool: Cell::new(pool),
            mark: Cell::new(mark),
            app_mark: Cell::new(mark),
            sockets: Cell::new(None),
            progress: PerDirection::default(),
            liveness: Liveness::default(),
            is_one_way: Notify::new(),
            is_superseded: Notify::new(),
            tally: RefCell::default(),
            started: clock::now(),
            spoken: Cell::new(None),
            next_look: Cell::default(),
            answer: RefCell::default(),
            is_opening: Cell::new(true),
            task: Cell::default(),
        }
    }

    /// Whether a SYN with this initial sequence number is a retransmission of the one that opened this connection.
    /// After the handshake's time is over it is not: small devices choose the same number again after a reboot.
    pub fn is_opened_by(&self, isn: u32) -> bool {
        self.steering.isn == isn && clock::now() < self.started + CONNECT_TIMEOUT + ANSWER_TIMEOUT
    }

    /// Aborts the connection's task, which resets both ends. The sockets are closed once the returned task has
    /// ended.
    pub fn abort(&self) -> Option<JoinHandle<()>> {
        self.task.take().inspect(JoinHandle::abort)
    }

    /// Connects to the server, and then completes the client's handshake. Returns the client's and the server's
    /// socket, or the reason why the flow must bypass the proxy.
    pub async fn establish(
        &self,
        shared: &Shared,
        syn: &Syn,
        mss: u16,
        first_window: u32,
    ) -> Result<(TcpStream, TcpStream), Path> {
        const HAS_ECN: u8 = 8;
        let socket = sockets::towards_server(&self.key, syn, mss, first_window).map_err(|error| {
            debug!("no socket for {}: {error}", self.key.client_addr());
            if is_shortage(&error) { Path::Full } else { Path::Unsupported }
        })?;
        let is_bridged = bridge_filter::is_on(self.key.client.is_v4());
        let patience = if is_bridged { BRIDGED_CONNECT_TIMEOUT } else { CONNECT_TIMEOUT };
        // If we wake late, a reason to give way must win over an answer that has come meanwhile.
        let server = tokio::select! {
            biased;
            () = self.is_one_way.notified() => return Err(Path::Unsupported),
            () = self.is_superseded.notified() => return Err(Path::ConnectFailed),
            () = sleep(patience) => return Err(Path::ConnectFailed),
            connected = socket.connect(self.key.server_addr()) => connected.or(Err(Path::ConnectFailed))?,
        };

        let has_ecn =
            syn.asks_for_ecn && sys::tcp_info(&server).is_ok_and(|info| info.tcpi_options & HAS_ECN != 0);
        let (accepted, client) = oneshot::channel();
        self.answer.replace(Some(Answer { frame: syn.frame_for_listener(mss, has_ecn), accepted }));
        self.show_syn_to_listener(shared);
        let Ok(Ok(client)) = timeout(ANSWER_TIMEOUT, client).await else { return Err(Path::ClientSilent) };
        Ok((client, server))
    }

    /// With `br_netfilter`, conntrack takes a client's repeated SYN for a new attempt, and from then on all of the
    /// proxy's handshake for invalid. If the server has not answered yet, the client's own SYN must be sent on.
    pub fn take_repeated_syn(&self, shared: &Shared) {
        if bridge_filter::is_on(self.key.client.is_v4()) {
            self.is_superseded.notify_one();
        }
        self.show_syn_to_listener(shared);
    }

    /// Replays the client's SYN to the proxy's listener. It does nothing unless the server has connected and the
    /// client has not.
    fn show_syn_to_listener(&self, shared: &Shared) {
        if let Some(answer) = &*self.answer.borrow() {
            shared.to_listener.send(&answer.frame);
        }
    }

    pub fn accept(&self, client: TcpStream) {
        if let Some(answer) = self.answer.take() {
            let _ = answer.accepted.send(client);
        }
    }

    pub fn class(&self) -> ClassKey {
        ClassKey::new(device_of(&self.key, &self.steering), self.mark.get())
    }

    /// Reads the flow's mark from the flow map, if that is due. The classifier decides early in a flow's life, so
    /// the reads grow rarer with its age.
    pub fn follow_mark(&self, shared: &Shared, now: Duration) {
        if now < self.next_look.get() {
            return;
        }
        let spoken = self.spoken.get().unwrap_or(now);
        self.spoken.set(Some(spoken));
        self.next_look.set(now + ((now - spoken) / 4).clamp(LOOK_INTERVAL.0, LOOK_INTERVAL.1));
        self.take_mark(shared);
    }

    pub fn take_mark(&self, shared: &Shared) {
        let Some(mut flow) =
            shared.flows.borrow().get(&self.key).filter(|flow| flow.isn == self.steering.isn)
        else {
            return;
        };
        if !flow.has(flow_flags::ANCHORED) && flow.mark.app == AppId::UNKNOWN {
            // The flow's record was evicted and made anew, so it shows the volume but has lost the app.
            flow.mark = self.app_mark.get();
        }
        let before = self.class();
        self.app_mark.set(flow.mark);
        self.mark.set(flow.class());
        if self.class() != before {
            self.join_pool(shared);
        }
    }

    /// Moves the flow to the class that it must be scheduled as, after a change of its mark or of the shares.
    pub fn join_pool(&self, shared: &Shared) {
        let pool = shared.shares().pool(self.class(), Direction::Down);
        if self.pool.replace(pool) != pool {
            shared.pacer.reclassify(self.flow, pool, &shared.shares().terms(pool));
        }
    }

    pub fn count_down(&self, shared: &Shared, bytes: u32) {
        shared.note_relayed(bytes);
        let now = clock::now();
        self.tally.borrow_mut().add_down(bytes, now);
        shared.usage.borrow_mut().add_down(
            self.class(),
            self.mark.get().category(),
            self.key.client.into(),
            bytes,
            now,
        );
    }

    pub fn count_up(&self, shared: &Shared, bytes: u32) {
        shared.note_relayed(bytes);
        self.tally.borrow_mut().up += u64::from(bytes);
        shared.usage.borrow_mut().add_up(self.class(), self.mark.get().category(), bytes);
    }
}
