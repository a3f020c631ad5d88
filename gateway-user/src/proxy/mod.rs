//! The proxy in the wire. It has a thread of its own, inside its namespace, and
//! that thread renews the lease: if it hangs, new connections go around it.

mod batching;
mod connection;
mod frame;
mod gate;
mod lease;
mod liveness;
mod neighbours;
mod openings;
mod relay;
mod room;
mod snapshot;
mod sockets;
mod steering;
mod syn;
mod thread;
mod transfer;
mod upload;
mod usage;
mod valves;

use std::{
    cell::{Cell, Ref, RefCell},
    collections::HashMap,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use gateway_common::maps::{Flow, FlowKey, HeldAck, HeldSyn, Notice, Path, Steering};
pub use snapshot::{ClassState, ProxiedFlow, Snapshot};
pub use steering::{capacity as steering_capacity, connections_within};
pub use thread::ProxyThread;
use tokio::net::{TcpListener, TcpStream};
pub use transfer::MAX_PIPES;

use self::{
    connection::Connection, gate::Gate, lease::Lease, liveness::End, neighbours::Neighbours,
    openings::Openings, sockets::Injector, steering::SteeringMap, syn::Syn, transfer::Pipes, usage::Usage,
};
use crate::{
    clock, config::Rate, kernel::flows::FlowMap, policy::Policy, scheduler::memory::Memory, strain::Strain,
};

#[derive(Clone)]
pub struct Settings {
    pub policy: Arc<Policy>,
    pub limit: Rate,
    /// The budget for sockets, in bytes.
    pub memory: u64,
    pub overhead: u32,
    pub max_connections: u32,
    pub keepalive: Duration,
    /// Whether new connections are left alone.
    pub is_paused: bool,
    /// The same, because the config says so.
    pub is_off: bool,
}

struct Proxy {
    settings: RefCell<Settings>,
    /// From the held SYN on.
    connections: RefCell<HashMap<FlowKey, Rc<Connection>>>,
    steering: RefCell<SteeringMap>,
    flows: RefCell<FlowMap>,
    usage: RefCell<Usage>,
    gate: Gate,
    memory: RefCell<Memory>,
    pipes: Pipes,
    listeners: Vec<TcpListener>,
    /// The receive buffer that their sockets start with. A reload leaves it as it is.
    listener_buffer: u32,
    to_listener: Injector,
    to_router: Injector,
    has_ipv6: bool,
    /// What the kernel was last told about new connections.
    announced: Cell<Path>,
    lease: RefCell<Lease>,
    neighbours: Neighbours,
    openings: RefCell<Openings>,
}

impl Proxy {
    fn settings(&self) -> Ref<'_, Settings> {
        self.settings.borrow()
    }

    fn reconfigure(&self, settings: Settings) {
        let policy = settings.policy.clone();
        self.gate.retune(settings.limit, |class| policy.terms(class));
        self.memory.borrow_mut().budget = settings.memory;
        self.settings.replace(settings);
        for connection in self.connections.borrow().values() {
            connection.take_mark(self);
        }
        self.announce();
    }

    fn path_for_new_flows(&self) -> Path {
        let settings = self.settings();
        if settings.is_off {
            Path::NoProxy
        } else if settings.is_paused {
            Path::Paused
        } else if self.connections.borrow().len() >= settings.max_connections as usize
            || self.memory.borrow().is_exhausted()
        {
            Path::Full
        } else {
            Path::Proxied
        }
    }

    fn beat(&self) {
        self.announced.set(self.path_for_new_flows());
        self.steering.borrow_mut().beat(self.announced.get(), self.lease.borrow().end());
    }

    /// Starts a self-test, which renews the lease if it comes back.
    fn test_self(&self, now: Duration) {
        let frames = self.lease.borrow_mut().begin_test(now);
        frames.iter().for_each(|frame| self.to_listener.send(frame));
    }

    /// Takes one record from the kernel's ring.
    fn take(self: &Rc<Self>, record: &[u8]) {
        let connection = |key: &FlowKey| self.connections.borrow().get(key).cloned();
        if let Ok(held) = bytemuck::try_pod_read_unaligned::<HeldSyn>(record) {
            self.admit(&held);
        } else if let Ok(held) = bytemuck::try_pod_read_unaligned::<HeldAck>(record) {
            let frame = frame::frame(&held.packet[..held.packet.len().min(held.len as usize)]);
            match connection(&held.awaits.key).zip(End::heard_in(&held.awaits)) {
                Some((connection, end)) => connection.liveness.hold(end, frame),
                // It is the last of a connection that has ended meanwhile.
                None => self.to_router.send(&frame),
            }
        } else if let Ok(notice) = bytemuck::try_pod_read_unaligned::<Notice>(record) {
            let Some(connection) = connection(&notice.key) else { return };
            match End::heard_in(&notice) {
                Some(end) => connection.liveness.release(self, end),
                None => connection.is_one_way.notify_one(),
            }
        } else if let Ok(port) = bytemuck::try_pod_read_unaligned::<u32>(record) {
            self.lease.borrow_mut().pass_test(port as u16);
            self.beat();
        }
    }

    /// Tells the kernel at once if new connections must take another path.
    fn announce(&self) {
        if self.path_for_new_flows() == self.announced.get() {
            return;
        }
        self.beat();
        if self.announced.get() == Path::Full {
            let (strain, key) = match self.memory.borrow().is_exhausted() {
                true => (Strain::SocketMemory, "socket_memory"),
                false => (Strain::Connections, "max_connections"),
            };
            let open = self.connections.borrow().len();
            strain.report(format_args!(
                "{open} connections are open, which is all that `{key}` allows; more take the kernel path"
            ));
        }
    }

    fn tick(&self) {
        let now = clock::now();
        self.memory.borrow_mut().expire(now);
        self.announce();
        self.test_self(now);
        self.expire_steering(now);
        self.gate.expire(now);
        self.openings.borrow_mut().trim();
        self.usage.borrow_mut().expire(now);
    }

    fn expire_steering(&self, now: Duration) {
        self.steering.borrow_mut().expire(now, |key| self.connections.borrow().contains_key(key));
    }

    /// Takes a client's SYN from the kernel: starts a connection or gives it back.
    fn admit(self: &Rc<Self>, held: &HeldSyn) {
        let HeldSyn { key, steering, .. } = held;
        let earlier = self.connections.borrow().get(key).cloned();
        if let Some(same) = earlier.as_ref().filter(|earlier| earlier.is_opened_by(steering.isn)) {
            return same.show_syn_to_listener(self);
        }
        // If we were slow, the kernel may have let a repeat of this SYN pass.
        let is_still_ours = |flow: &Flow| flow.path == Path::Proxied as u8 && flow.isn == steering.isn;
        let Some(flow) = self.flows.borrow().get(key).filter(is_still_ours) else { return };
        let Some(syn) = held.packet.get(..held.len as usize).and_then(Syn::parse) else { return };

        // The client has reused its port, so its earlier connection is over.
        let earlier = earlier.and_then(|earlier| {
            self.connections.borrow_mut().remove(key);
            earlier.abort()
        });
        let is_supported = syn.is_plain && (self.has_ipv6 || key.client.is_v4());
        let mut path = if is_supported { self.path_for_new_flows() } else { Path::Unsupported };
        if path == Path::Proxied
            && !(self.steering.borrow_mut().set(key, steering) && self.begin_opening(held))
        {
            path = Path::Full;
        }
        if path == Path::Proxied {
            let connection = Connection::spawn(self, held, syn, &flow, earlier);
            self.connections.borrow_mut().insert(*key, connection);
        } else {
            self.release(key, *steering, &syn, path);
            self.retire(*key);
        }
        self.announce();
    }

    fn begin_opening(&self, held: &HeldSyn) -> bool {
        let device = connection::device_of(&held.key, &held.steering);
        let reserve = || self.to_router.spare_descriptor();
        self.openings.borrow_mut().begin(device, self.settings().max_connections, reserve)
    }

    /// Sends a held SYN on untouched, so that the client gets the true answer.
    fn release(&self, key: &FlowKey, steering: Steering, syn: &Syn, path: Path) {
        if self.steering.borrow_mut().set(key, &Steering { path: path as u8, ..steering }) {
            self.to_router.send(&syn.frame());
        } else {
            // The kernel will let the client's own repeat pass.
            self.flows.borrow_mut().set_path(key, path);
        }
    }

    /// Hands an accepted socket to its connection. One that has none is reset.
    fn accept(&self, client: TcpStream) {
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
    async fn shut_down(&self) {
        self.settings.borrow_mut().is_paused = true;
        self.announce();
        let tasks: Vec<_> =
            self.connections.borrow().values().filter_map(|connection| connection.abort()).collect();
        for task in tasks {
            let _ = task.await;
        }
    }
}
