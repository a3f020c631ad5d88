//! The proxy's thread: its event loop, and the handle that the daemon holds.

use std::{
    cell::{Cell, RefCell},
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    os::fd::OwnedFd,
    rc::Rc,
    sync::{Arc, atomic::Ordering, mpsc as blocking},
    time::Duration,
};

use anyhow::{Context, Result};
use gateway_core::{
    config::Rate,
    controller::ProxySettings,
    scheduler::{Demand, KernelLoad, memory::Memory, upload},
    shaper::{Shaper, Shares},
    usage::{ClassBytes, ProxiedFlow},
};
use tokio::{
    io::unix::AsyncFd,
    net::TcpListener,
    sync::{mpsc, oneshot},
    task::{LocalSet, spawn_local, yield_now},
    time::sleep,
};
use tracing::{debug, warn};

use super::{
    batching,
    handshakes::is_shortage,
    lease::HEARTBEAT,
    neighbours::Neighbours,
    pacer::Pacer,
    resume,
    shared::{Flags, Shared},
    snapshot::{self, Snapshot},
    sockets::{self, Injector},
    steering::SteeringMap,
    table::Table,
    transfer::Pipes,
    workload::{self, SATURATED},
};
use crate::{
    clock::{self, Ticker},
    kernel::{flows::FlowMap, namespace::Veth, programs::Programs, ring::Ring, version::has_safe_clamp},
    privileges::{self, Need},
    restart::handover::OpenConnection,
    sys,
};

/// The most records that are taken from the ring buffer before open connections get their turn. More would let a
/// flood of SYNs delay them, and fewer would let the ring fill sooner in a burst.
const BATCH: usize = 128;
/// How many self-tests are tried at the start, and how far apart, before the daemon goes on without a lease. That
/// makes three seconds, since a new veth may take a second to carry packets.
const FIRST_TESTS: (u32, Duration) = (150, Duration::from_millis(20));
/// How long the thread waits at its end, so that the last resets cross the veth pair before that is deleted. They
/// need only a moment, and the wait adds to every stop.
const LAST_PACKETS: Duration = Duration::from_millis(50);

enum Command {
    Configure(ProxySettings),
    SetShares(Shares),
    MoveLimit(Rate),
    Snapshot(oneshot::Sender<Snapshot>),
    TakeBytes(oneshot::Sender<ClassBytes>),
    Flows(oneshot::Sender<Vec<ProxiedFlow>>),
    MakeRoom(KernelLoad),
    TakeDemands(oneshot::Sender<Vec<Demand>>),
    FinishHandshakes(oneshot::Sender<()>),
    Freeze(oneshot::Sender<Vec<OpenConnection>>, blocking::Receiver<()>),
    Reopen(oneshot::Sender<()>),
    Stop,
}

/// The proxy's thread stands still until this is dropped.
pub struct Frozen {
    _thaw: blocking::Sender<()>,
}

#[derive(Clone)]
pub struct ProxyThread {
    commands: mpsc::Sender<Command>,
    flags: Arc<Flags>,
}

/// What the thread needs from the router's namespace.
struct Parts {
    settings: ProxySettings,
    shares: Shares,
    steering: SteeringMap,
    flows: FlowMap,
    held_syns: Ring,
    to_listener: Injector,
    neighbours: Neighbours,
    inner_veth: u32,
    has_ipv6: bool,
    flags: Arc<Flags>,
}

impl ProxyThread {
    /// Starts the proxy's thread. Returns once the proxy listens, and has had time to pass its self-test.
    ///
    /// After a restart in place it relays the `inherited` connections, and takes no new ones until [`Self::reopen`].
    pub async fn start(
        programs: &Programs,
        veth: &Veth,
        settings: ProxySettings,
        shares: Shares,
        inherited: Option<Vec<OpenConnection>>,
    ) -> Result<Self> {
        let parts = Parts {
            settings,
            shares,
            steering: SteeringMap::open(programs, veth.outer)?,
            flows: FlowMap::open(programs)?,
            held_syns: Ring::open(programs, "HELD_SYNS")?,
            to_listener: Injector::open(veth.outer)
                .context("cannot open a packet socket: Ownband needs CAP_NET_RAW")?,
            neighbours: Neighbours::new(veth.outside.clone()),
            inner_veth: veth.inner,
            has_ipv6: veth.has_ipv6,
            flags: Arc::default(),
        };
        let namespace = veth.namespace.clone();
        let (commands, mut inbox) = mpsc::channel(8);
        let (started, outcome) = oneshot::channel();
        let handle = Self { commands, flags: parts.flags.clone() };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .on_thread_park(|| {
                workload::before_waiting();
                batching::before_waiting();
            })
            .on_thread_unpark(workload::after_waiting)
            .build()?;
        std::thread::Builder::new().name("proxy".to_owned()).spawn(move || {
            LocalSet::new().block_on(&runtime, async {
                match namespace.enter().and_then(|()| Ok((Ticker::new(HEARTBEAT)?, start_tasks(parts)?))) {
                    Ok((heartbeat, table)) => {
                        privileges::keep_only(Need::Shaping);
                        match inherited {
                            Some(connections) => resume::take_over(&table, connections),
                            None => open(&table).await,
                        }
                        let _ = started.send(Ok(()));
                        serve_commands(&table, heartbeat, &mut inbox).await;
                    }
                    Err(error) => drop(started.send(Err(error))),
                }
            });
        })?;
        outcome.await.context("the proxy ended as it started")??;
        Ok(handle)
    }

    /// Why new connections go around the proxy although it runs.
    pub fn fault(&self) -> Option<&'static str> {
        let failing = self.flags.fails_self_test.load(Ordering::Relaxed).then_some(
            "the proxy's self-test does not come back, so new connections take the kernel path; restart \
            Ownband's service, and if that does not help, set `proxy: false`",
        );
        failing.or(self.flags.is_saturated.load(Ordering::Relaxed).then_some(SATURATED))
    }

    pub async fn configure(&self, settings: ProxySettings) {
        self.tell(Command::Configure(settings)).await;
    }

    pub async fn snapshot(&self) -> Result<Snapshot> {
        self.ask(Command::Snapshot).await
    }

    pub async fn flows(&self) -> Result<Vec<ProxiedFlow>> {
        self.ask(Command::Flows).await
    }

    /// Sends new connections around the proxy, and waits until no handshake is under way.
    pub async fn finish_handshakes(&self) -> Result<()> {
        self.ask(Command::FinishHandshakes).await
    }

    /// Stops the thread, and describes its connections to a successor.
    pub async fn freeze(&self, connections: &mut Vec<OpenConnection>) -> Result<Frozen> {
        self.finish_handshakes().await?;
        let (_thaw, thawed) = blocking::channel();
        *connections = self.ask(|reply| Command::Freeze(reply, thawed)).await?;
        Ok(Frozen { _thaw })
    }

    /// Takes new connections again, after a restart in place or a failed one.
    pub async fn reopen(&self) -> Result<()> {
        self.ask(Command::Reopen).await
    }

    /// Sends the thread a command. If the thread has ended, the command is dropped, and [`Self::ended`] reports the
    /// end.
    async fn tell(&self, command: Command) {
        let _ = self.commands.send(command).await;
    }

    async fn ask<T>(&self, command: impl FnOnce(oneshot::Sender<T>) -> Command) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.tell(command(reply)).await;
        answer.await.context("the proxy has ended")
    }

    /// Waits until the thread has ended.
    pub async fn ended(&self) {
        self.commands.closed().await;
    }

    /// Resets every connection and ends the thread.
    pub async fn stop(&self) {
        self.tell(Command::Stop).await;
        self.ended().await;
    }
}

impl Shaper for ProxyThread {
    type Demand = Vec<Demand>;
    type OtherDemand = KernelLoad;

    async fn set_shares(&mut self, shares: &Shares) {
        self.tell(Command::SetShares(shares.clone())).await;
    }

    async fn move_limit(&mut self, download: Rate) {
        self.tell(Command::MoveLimit(download)).await;
    }

    async fn demand(&mut self) -> Result<Option<Vec<Demand>>> {
        self.ask(Command::TakeDemands).await.map(Some)
    }

    async fn make_room(&mut self, load: KernelLoad) {
        self.tell(Command::MakeRoom(load)).await;
    }

    async fn take_bytes(&mut self) -> Result<ClassBytes> {
        match self.flags.has_bytes.swap(false, Ordering::Relaxed) {
            true => self.ask(Command::TakeBytes).await,
            false => Ok(ClassBytes::default()),
        }
    }
}

fn start_tasks(parts: Parts) -> Result<Rc<Table>> {
    let listener_buffer = upload::listener_buffer(parts.settings.memory, has_safe_clamp());
    let listen = |loopback: IpAddr| sockets::listen(loopback, listener_buffer);
    let listener_v4 = listen(Ipv4Addr::LOCALHOST.into()).context("the proxy cannot listen")?;
    let listener_v6 = parts.has_ipv6.then(|| listen(Ipv6Addr::LOCALHOST.into())).and_then(|listener| {
        listener.inspect_err(|error| warn!("IPv6 is not proxied: the proxy cannot listen: {error}")).ok()
    });
    let shared = Shared {
        pacer: Pacer::new(parts.shares.download),
        memory: RefCell::new(Memory::new(parts.settings.memory)),
        settings: RefCell::new(parts.settings),
        shares: RefCell::new(parts.shares),
        flows: RefCell::new(parts.flows),
        usage: RefCell::default(),
        recent_bytes: Cell::new(0),
        flags: parts.flags,
        pipes: Pipes::default(),
        listener_buffer,
        to_listener: parts.to_listener,
        to_router: Injector::open(parts.inner_veth)?,
        neighbours: parts.neighbours,
    };
    let table = Rc::new(Table::new(shared, parts.steering, listener_v6.is_some()));
    for listener in [listener_v4].into_iter().chain(listener_v6) {
        spawn_local(accept(table.clone(), listener));
    }
    spawn_local(take_records(table.clone(), sys::readiness(&parts.held_syns)?, parts.held_syns));
    let driven = table.clone();
    spawn_local(async move { driven.shared.pacer.drive().await });
    let driven = table.clone();
    spawn_local(async move { driven.shared.neighbours.drive().await });
    table.tell_kernel();
    Ok(table)
}

/// Starts to take new connections, once a self-test has had time to pass.
async fn open(table: &Table) {
    for _ in 0..FIRST_TESTS.0 {
        table.test_self(clock::now());
        sleep(FIRST_TESTS.1).await;
        if table.lease.borrow().end() > clock::now() {
            break;
        }
    }
    table.set_changing_hands(false);
}

async fn serve_commands(table: &Rc<Table>, mut heartbeat: Ticker, inbox: &mut mpsc::Receiver<Command>) {
    loop {
        heartbeat.set_period(table.lease.borrow().heartbeat());
        tokio::select! {
            () = heartbeat.tick() => table.tick(),
            () = table.rest_ended.notified() => table.tick(),
            command = inbox.recv() => match command {
                Some(Command::Configure(settings)) => table.configure(settings),
                Some(Command::SetShares(shares)) => table.set_shares(shares),
                Some(Command::MoveLimit(limit)) => table.shared.pacer.slide(limit),
                Some(Command::Snapshot(reply)) => drop(reply.send(Snapshot::of(table))),
                Some(Command::TakeBytes(reply)) => {
                    let _ = reply.send(std::mem::take(&mut table.shared.usage.borrow_mut().fresh));
                },
                Some(Command::Flows(reply)) => drop(reply.send(snapshot::flows(table))),
                Some(Command::MakeRoom(load)) => table.shared.pacer.make_room(&load),
                Some(Command::TakeDemands(reply)) => drop(reply.send(table.shared.pacer.take_demands())),
                Some(Command::FinishHandshakes(reply)) => {
                    let table = table.clone();
                    spawn_local(async move {
                        resume::finish_handshakes(&table).await;
                        reply.send(())
                    });
                }
                Some(Command::Freeze(reply, thawed)) => {
                    let _ = reply.send(resume::hand_over(table));
                    let _ = thawed.recv();
                }
                Some(Command::Reopen(reply)) => {
                    if table.is_changing_hands() {
                        open(table).await;
                        table.tick();
                    }
                    let _ = reply.send(());
                }
                Some(Command::Stop) | None => break,
            },
        }
    }
    table.shut_down().await;
    sleep(LAST_PACKETS).await;
}

async fn take_records(table: Rc<Table>, readiness: AsyncFd<OwnedFd>, mut ring: Ring) {
    while let Ok(mut ready) = readiness.readable().await {
        let mut taken = 0;
        while taken < BATCH
            && let Some(record) = ring.take()
        {
            table.take(&record);
            taken += 1;
        }
        if taken < BATCH {
            ready.clear_ready();
        } else {
            yield_now().await;
        }
    }
}

async fn accept(table: Rc<Table>, listener: TcpListener) {
    loop {
        match listener.accept().await {
            Ok((client, _)) => table.accept(client),
            Err(error) if is_shortage(&error) && table.handshakes.borrow_mut().spend_reserve() => {}
            Err(error) => {
                debug!("cannot accept a client: {error}");
                sleep(Duration::from_millis(20)).await;
            }
        }
    }
}
