//! The table of connections: which SYNs the proxy takes, and each connection's task from start to end.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    os::fd::OwnedFd,
    rc::Rc,
    sync::atomic::Ordering,
    time::Duration,
};

use gateway_common::maps::{Flow, FlowKey, HeldAck, HeldSyn, Notice, Path, Steering};
use gateway_core::{controller::ProxySettings, shaper::Shares};
use tokio::{
    net::TcpStream,
    sync::Notify,
    task::{JoinHandle, spawn_local},
};

use super::{
    carry::{Start, carry},
    connection::{self, Connection},
    frame,
    handshakes::Handshakes,
    lease::Lease,
    liveness::End,
    shared::Shared,
    steering::SteeringMap,
    syn::Syn,
    workload::{SATURATED, Workload},
};
use crate::{clock, incident::Incident};

pub struct Table {
    pub shared: Shared,
    /// The proxied connections. Each is here from the moment that its SYN is admitted, before either handshake.
    pub connections: RefCell<HashMap<FlowKey, Rc<Connection>>>,
    pub steering: RefCell<SteeringMap>,
    pub lease: RefCell<Lease>,
    pub handshakes: RefCell<Handshakes>,
    /// Notified when the proxy gets work after a rest, and needs its heartbeat again.
    pub rest_ended: Notify,
    workload: RefCell<Workload>,
    has_ipv6: bool,
    /// The path for new connections that the kernel programs were last told.
    announced: Cell<Path>,
    /// Whether new connections go around the proxy because it is starting, restarting or stopping.
    is_changing_hands: Cell<bool>,
}

/// Takes a connection out of the table however its task ends.
struct Registration(Rc<Table>, Rc<Connection>);

impl Drop for Registration {
    fn drop(&mut self) {
        self.0.end_handshake(&self.1);
        self.0.shared.pacer.remove(self.1.flow);
        self.0.forget(&self.1);
    }
}

impl Table {
    pub fn new(shared: Shared, steering: SteeringMap, has_ipv6: bool) -> Self {
        Self {
            shared,
            connections: RefCell::default(),
            steering: RefCell::new(steering),
            lease: RefCell::default(),
            handshakes: RefCell::default(),
            rest_ended: Notify::new(),
            workload: RefCell::new(Workload::new(clock::now())),
            has_ipv6,
            announced: Cell::new(Path::Paused),
            is_changing_hands: Cell::new(true),
        }
    }

    pub fn configure(&self, settings: ProxySettings) {
        self.shared.memory.borrow_mut().budget = settings.memory;
        self.shared.settings.replace(settings);
        self.announce();
    }

    pub fn set_shares(&self, shares: Shares) {
        self.shared.pacer.retune(shares.download, |class| shares.terms(class));
        self.shared.shares.replace(shares);
        for connection in self.connections.borrow().values() {
            connection.take_mark(&self.shared);
            connection.join_pool(&self.shared);
        }
    }

    pub fn is_changing_hands(&self) -> bool {
        self.is_changing_hands.get()
    }

    pub fn set_changing_hands(&self, is_changing: bool) {
        self.is_changing_hands.set(is_changing);
        self.announce();
    }

    /// Tells the kernel programs to hold no more packets for the daemon, until a self-test passes.
    pub fn end_lease(&self) {
        self.lease.take();
        self.tell_kernel();
    }

    fn path_for_new_flows(&self) -> Path {
        let settings = self.shared.settings();
        if settings.is_off {
            Path::NoProxy
        } else if settings.is_paused || self.is_changing_hands() {
            Path::Paused
        } else if self.connections.borrow().len() >= settings.max_connections as usize
            || self.shared.memory.borrow().is_exhausted()
            || self.workload.borrow().is_saturated()
        {
            Path::Full
        } else {
            Path::Proxied
        }
    }

    /// Writes the lease, and the path that new connections take, for the kernel programs.
    pub fn tell_kernel(&self) {
        self.announced.set(self.path_for_new_flows());
        self.steering.borrow_mut().beat(self.announced.get(), self.lease.borrow().end());
    }

    /// Starts a self-test, which renews the lease if it comes back.
    pub fn test_self(&self, now: Duration) {
        let frames = self.lease.borrow_mut().begin_test(now);
        frames.iter().for_each(|frame| self.shared.to_listener.send(frame));
    }

    /// Handles one record from the kernel's ring buffer: a held SYN, a held acknowledgement, a notice or the answer
    /// to a self-test. Their sizes tell them apart.
    pub fn take(self: &Rc<Self>, record: &[u8]) {
        let connection = |key: &FlowKey| self.connections.borrow().get(key).cloned();
        if record.len() != size_of::<u32>() {
            self.note_work();
        }
        if let Ok(held) = bytemuck::try_pod_read_unaligned::<HeldSyn>(record) {
            self.admit(&held);
        } else if let Ok(held) = bytemuck::try_pod_read_unaligned::<HeldAck>(record) {
            let frame = frame::frame(&held.packet[..held.packet.len().min(held.len as usize)]);
            match connection(&held.awaits.key).zip(End::heard_in(&held.awaits)) {
                Some((connection, end)) => connection.liveness.hold(end, frame),
                // The connection has ended meanwhile, so its last acknowledgement goes out at once.
                None => self.shared.to_router.send(&frame),
            }
        } else if let Ok(notice) = bytemuck::try_pod_read_unaligned::<Notice>(record) {
            let Some(connection) = connection(&notice.key) else { return };
            match End::heard_in(&notice) {
                Some(end) => connection.liveness.release(&self.shared, end),
                None => connection.is_one_way.notify_one(),
            }
        } else if let Ok(port) = bytemuck::try_pod_read_unaligned::<u32>(record) {
            self.lease.borrow_mut().pass_test(port as u16);
            self.tell_kernel();
        }
    }

    /// Tells the kernel at once if new connections must take another path.
    fn announce(&self) {
        if self.path_for_new_flows() == self.announced.get() {
            return;
        }
        self.tell_kernel();
        if self.announced.get() == Path::Full && self.workload.borrow().is_saturated() {
            Incident::Cpu.report(SATURATED);
        } else if self.announced.get() == Path::Full {
            let (incident, key) = match self.shared.memory.borrow().is_exhausted() {
                true => (Incident::SocketMemory, "socket_memory"),
                false => (Incident::Connections, "max_connections"),
            };
            let open = self.connections.borrow().len();
            incident.report(format_args!(
                "{open} connections are open, which is all that `{key}` allows; more take the kernel path"
            ));
        }
    }

    fn note_work(&self) {
        if self.lease.borrow_mut().note_work(clock::now()) {
            self.tell_kernel();
            self.rest_ended.notify_one();
        }
    }

    pub fn tick(&self) {
        let now = clock::now();
        self.shared.flags.fails_self_test.store(self.lease.borrow().is_failing(), Ordering::Relaxed);
        let bytes = self.shared.recent_bytes.take();
        self.workload.borrow_mut().measure(bytes, now);
        self.shared.flags.is_saturated.store(self.workload.borrow().is_saturated(), Ordering::Relaxed);
        if bytes > 0 || !self.handshakes.borrow().is_empty() {
            self.lease.borrow_mut().note_work(now);
        }
        self.shared.memory.borrow_mut().expire(now);
        self.announce();
        self.test_self(now);
        self.expire_steering(now);
        self.shared.pacer.expire(now);
        self.handshakes.borrow_mut().trim();
        self.shared.usage.borrow_mut().expire(now);
    }

    fn expire_steering(&self, now: Duration) {
        self.steering.borrow_mut().expire(now, |key| self.connections.borrow().contains_key(key));
    }

    /// Handles a client's held SYN: it starts a proxied connection, or sends the SYN on to take the kernel path.
    fn admit(self: &Rc<Self>, held: &HeldSyn) {
        let HeldSyn { key, steering, .. } = held;
        let earlier = self.connections.borrow().get(key).cloned();
        if let Some(same) = earlier.as_ref().filter(|earlier| earlier.is_opened_by(steering.isn)) {
            return same.take_repeated_syn(&self.shared);
        }
        // If we were slow, the kernel may have let a repeat of this SYN pass.
        let is_still_ours = |flow: &Flow| flow.path == Path::Proxied as u8 && flow.isn == steering.isn;
        let Some(flow) = self.shared.flows.borrow().get(key).filter(is_still_ours) else { return };
        let Some(syn) = held.packet.get(..held.len as usize).and_then(Syn::parse) else { return };

        // The client has reused its port, so its earlier connection is over.
        let earlier = earlier.and_then(|earlier| {
            self.connections.borrow_mut().remove(key);
            earlier.abort()
        });
        let is_supported = syn.is_plain && (self.has_ipv6 || key.client.is_v4());
        let mut path = if is_supported { self.path_for_new_flows() } else { Path::Unsupported };
        if path == Path::Proxied
            && !(self.steering.borrow_mut().set(key, steering) && self.begin_handshake(held))
        {
            path = Path::Full;
        }
        if path == Path::Proxied {
            let connection = self.spawn(held, syn, &flow, earlier);
            self.connections.borrow_mut().insert(*key, connection);
        } else {
            self.release(key, *steering, &syn, path);
            self.retire(*key);
        }
        self.announce();
    }

    /// Starts a connection's task. It first waits out `earlier`, a connection on the same ports whose sockets
    /// must be gone before ours are made.
    fn spawn(
        self: &Rc<Self>,
        held: &HeldSyn,
        syn: Syn,
        flow: &Flow,
        earlier: Option<JoinHandle<()>>,
    ) -> Rc<Connection> {
        let connection = Rc::new(Connection::new(&self.shared, held.key, held.steering, flow.mark));
        let registration = Registration(self.clone(), connection.clone());
        let mss = syn.mss(held.lan_mtu);
        let opening = self.shared.pacer.opening(connection.flow, mss, &self.shared.memory.borrow());
        connection.task.set(Some(spawn_local(async move {
            let Registration(table, connection) = &registration;
            let shared = &table.shared;
            if let Some(earlier) = earlier {
                let _ = earlier.await;
            }
            let (client, server) = match connection.establish(shared, &syn, mss, opening.packets).await {
                Ok(sockets) => sockets,
                Err(path) => return table.release(&connection.key, connection.steering, &syn, path),
            };
            drop(syn);
            table.end_handshake(connection);
            shared.usage.borrow_mut().connections += 1;
            carry(shared, connection, &client, &server, Start::Opening(opening)).await;
        })));
        connection
    }

    /// Starts the task of a connection from before a restart in place. `pipes` hold what the upload and the download
    /// had read and not yet written.
    pub fn resume(
        self: &Rc<Self>,
        connection: Connection,
        sockets: (TcpStream, TcpStream),
        pipes: [Option<OwnedFd>; 2],
    ) {
        let connection = Rc::new(connection);
        let registration = Registration(self.clone(), connection.clone());
        connection.task.set(Some(spawn_local(async move {
            let (Registration(table, connection), (client, server)) = (&registration, sockets);
            carry(&table.shared, connection, &client, &server, Start::Resumed(pipes)).await;
        })));
        self.connections.borrow_mut().insert(connection.key, connection);
    }

    fn end_handshake(&self, connection: &Connection) {
        if connection.is_opening.replace(false) {
            self.handshakes.borrow_mut().end(connection.class().device);
        }
    }

    fn begin_handshake(&self, held: &HeldSyn) -> bool {
        let device = connection::device_of(&held.key, &held.steering);
        let reserve = || self.shared.to_router.spare_descriptor();
        self.handshakes.borrow_mut().begin(device, self.shared.settings().max_connections, reserve)
    }

    /// Sends a held SYN on to the kernel path, so that the client gets the true answer.
    fn release(&self, key: &FlowKey, steering: Steering, syn: &Syn, path: Path) {
        if self.steering.borrow_mut().set(key, &Steering { path: path as u8, ..steering }) {
            self.shared.to_router.send(&syn.frame());
        } else {
            // The SYN cannot be sent on without a steering entry. The flow's record makes the client's repeat pass.
            self.shared.flows.borrow_mut().set_path(key, path);
        }
    }

    /// Hands an accepted socket to its connection. A socket without a connection is dropped, which resets it.
    pub fn accept(&self, client: TcpStream) {
        if let (Ok(peer), Ok(local)) = (client.peer_addr(), client.local_addr())
            && let Some(connection) = self.connections.borrow().get(&FlowKey::new(FlowKey::TCP, peer, local))
        {
            connection.accept(client);
        }
    }

    fn forget(&self, connection: &Rc<Connection>) {
        let key = connection.key;
        if self.connections.borrow().get(&key).is_some_and(|current| Rc::ptr_eq(current, connection)) {
            self.connections.borrow_mut().remove(&key);
            self.retire(key);
            self.announce();
        }
    }

    fn retire(&self, key: FlowKey) {
        let now = clock::now();
        self.steering.borrow_mut().linger(key, now);
        self.expire_steering(now);
    }

    /// Stops taking connections and resets those that are open.
    pub async fn shut_down(&self) {
        self.set_changing_hands(true);
        let tasks: Vec<_> =
            self.connections.borrow().values().filter_map(|connection| connection.abort()).collect();
        for task in tasks {
            let _ = task.await;
        }
    }
}
