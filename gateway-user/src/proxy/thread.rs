//! The proxy's thread: its event loop, and the handle that the daemon holds.

use std::{
    cell::{Cell, RefCell},
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    os::fd::OwnedFd,
    rc::Rc,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use anyhow::{Context, Result};
use gateway_common::maps::Path;
use tokio::{
    io::unix::AsyncFd,
    sync::{mpsc, oneshot},
    task::{LocalSet, spawn_local, yield_now},
    time::sleep,
};
use tracing::{debug, warn};

use super::{
    ProxiedFlow, Proxy, Settings, Snapshot,
    gate::Gate,
    lease::HEARTBEAT,
    neighbours::Neighbours,
    openings::is_shortage,
    sockets::{self, Injector},
    steering::SteeringMap,
    transfer::Pipes,
};
use crate::{
    clock::{self, Ticker},
    config::Rate,
    kernel::{
        flows::FlowMap,
        namespace::{Namespace, Veth},
        programs::Programs,
        ring::Ring,
    },
    privileges::{self, Need},
    report::Untold,
    scheduler::{Demand, Elsewhere, memory::Memory},
    sys,
};

/// Records taken from the ring before open connections get their turn.
const BATCH: usize = 128;
/// The self-test is tried this often, this far apart, before the start goes on without it. A new veth
/// may take a second to carry packets.
const FIRST_TESTS: (u32, Duration) = (150, Duration::from_millis(20));
/// Lets the last resets cross the veth pair before it is taken down.
const LAST_PACKETS: Duration = Duration::from_millis(50);

enum Command {
    Reconfigure(Settings),
    Slide(Rate),
    Snapshot(oneshot::Sender<Snapshot>),
    TakeBytes(oneshot::Sender<Untold>),
    Flows(oneshot::Sender<Vec<ProxiedFlow>>),
    Share(Elsewhere, oneshot::Sender<Vec<Demand>>),
    Stop,
}

pub struct ProxyThread {
    commands: mpsc::Sender<Command>,
    fails_self_test: Arc<AtomicBool>,
}

/// What the thread needs from the router's namespace.
struct Parts {
    settings: Settings,
    steering: SteeringMap,
    flows: FlowMap,
    held_syns: Ring,
    to_listener: Injector,
    neighbours: Neighbours,
    inner_veth: u32,
    has_ipv6: bool,
}

impl ProxyThread {
    /// Returns once the proxy listens, and has had time to pass its self-test.
    pub async fn start(
        programs: &Programs,
        veth: &Veth,
        namespace: Namespace,
        settings: Settings,
    ) -> Result<Self> {
        let parts = Parts {
            settings,
            steering: SteeringMap::open(programs, veth.outer)?,
            flows: FlowMap::open(programs)?,
            held_syns: Ring::open(programs, "HELD_SYNS")?,
            to_listener: Injector::open(veth.outer)
                .context("cannot open a packet socket: Ownband needs CAP_NET_RAW")?,
            neighbours: Neighbours::new(veth.outside.clone()),
            inner_veth: veth.inner,
            has_ipv6: veth.has_ipv6,
        };
        let (commands, mut inbox) = mpsc::channel(8);
        let (started, outcome) = oneshot::channel();
        let fails_self_test = Arc::new(AtomicBool::new(false));
        let handle = Self { commands, fails_self_test: fails_self_test.clone() };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .on_thread_park(super::batching::before_waiting)
            .build()?;
        std::thread::Builder::new().name("proxy".to_owned()).spawn(move || {
            LocalSet::new().block_on(&runtime, async {
                match namespace.enter().and_then(|()| Ok((Ticker::new(HEARTBEAT)?, start_tasks(parts)?))) {
                    Ok((heartbeat, proxy)) => {
                        privileges::keep_only(Need::Shaping);
                        await_first_lease(&proxy).await;
                        let _ = started.send(Ok(()));
                        obey(&proxy, &heartbeat, &mut inbox, &fails_self_test).await;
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
        self.fails_self_test.load(Ordering::Relaxed).then_some(
            "the proxy's self-test does not come back, so new connections take the kernel path; restart \
            Ownband, and if that does not help, set `proxy: false`",
        )
    }

    pub async fn reconfigure(&self, settings: Settings) {
        let _ = self.commands.send(Command::Reconfigure(settings)).await;
    }

    pub async fn slide(&self, limit: Rate) {
        let _ = self.commands.send(Command::Slide(limit)).await;
    }

    pub async fn snapshot(&self) -> Result<Snapshot> {
        self.ask(Command::Snapshot).await
    }

    pub async fn take_bytes(&self) -> Result<Untold> {
        self.ask(Command::TakeBytes).await
    }

    pub async fn flows(&self) -> Result<Vec<ProxiedFlow>> {
        self.ask(Command::Flows).await
    }

    /// See [`Scheduler::share`](crate::scheduler::Scheduler::share).
    pub async fn share(&self, elsewhere: Elsewhere) -> Result<Vec<Demand>> {
        self.ask(|reply| Command::Share(elsewhere, reply)).await
    }

    async fn ask<T>(&self, command: impl FnOnce(oneshot::Sender<T>) -> Command) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let _ = self.commands.send(command(reply)).await;
        answer.await.context("the proxy has ended")
    }

    /// Waits until the thread has ended.
    pub async fn ended(&self) {
        self.commands.closed().await;
    }

    /// Resets every connection and ends the thread.
    pub async fn stop(&self) {
        let _ = self.commands.send(Command::Stop).await;
        self.ended().await;
    }
}

fn start_tasks(parts: Parts) -> Result<Rc<Proxy>> {
    let listener_buffer = super::upload::listener_buffer(parts.settings.memory);
    let listen = |loopback: IpAddr| sockets::listen(loopback, listener_buffer);
    let listener_v4 = listen(Ipv4Addr::LOCALHOST.into()).context("the proxy cannot listen")?;
    let listener_v6 = parts.has_ipv6.then(|| listen(Ipv6Addr::LOCALHOST.into())).and_then(|listener| {
        listener.inspect_err(|error| warn!("IPv6 is not proxied: the proxy cannot listen: {error}")).ok()
    });
    let proxy = Rc::new(Proxy {
        has_ipv6: listener_v6.is_some(),
        listeners: [listener_v4].into_iter().chain(listener_v6).collect(),
        listener_buffer,
        gate: Gate::new(parts.settings.limit),
        memory: RefCell::new(Memory::new(parts.settings.memory)),
        settings: RefCell::new(parts.settings),
        connections: RefCell::default(),
        steering: RefCell::new(parts.steering),
        flows: RefCell::new(parts.flows),
        usage: RefCell::default(),
        pipes: Pipes::default(),
        to_listener: parts.to_listener,
        to_router: Injector::open(parts.inner_veth)?,
        announced: Cell::new(Path::Paused),
        lease: RefCell::default(),
        neighbours: parts.neighbours,
        openings: RefCell::default(),
    });
    for listener in 0..proxy.listeners.len() {
        spawn_local(accept(proxy.clone(), listener));
    }
    spawn_local(take_records(proxy.clone(), sys::readiness(&parts.held_syns)?, parts.held_syns));
    let driven = proxy.clone();
    spawn_local(async move { driven.gate.drive().await });
    let driven = proxy.clone();
    spawn_local(async move { driven.neighbours.drive().await });
    proxy.beat();
    Ok(proxy)
}

async fn await_first_lease(proxy: &Proxy) {
    for _ in 0..FIRST_TESTS.0 {
        proxy.test_self(clock::now());
        sleep(FIRST_TESTS.1).await;
        if proxy.lease.borrow().end() > clock::now() {
            return;
        }
    }
}

async fn obey(
    proxy: &Proxy,
    heartbeat: &Ticker,
    inbox: &mut mpsc::Receiver<Command>,
    fails_self_test: &AtomicBool,
) {
    loop {
        tokio::select! {
            () = heartbeat.tick() => {
                fails_self_test.store(proxy.lease.borrow().is_failing(), Ordering::Relaxed);
                proxy.tick();
            }
            command = inbox.recv() => match command {
                Some(Command::Reconfigure(settings)) => proxy.reconfigure(settings),
                Some(Command::Slide(limit)) => proxy.gate.slide(limit),
                Some(Command::Snapshot(reply)) => drop(reply.send(Snapshot::of(proxy))),
                Some(Command::TakeBytes(reply)) => drop(reply.send(std::mem::take(&mut proxy.usage.borrow_mut().untold))),
                Some(Command::Flows(reply)) => drop(reply.send(super::snapshot::flows(proxy))),
                Some(Command::Share(elsewhere, reply)) => drop(reply.send(proxy.gate.share(&elsewhere))),
                Some(Command::Stop) | None => break,
            },
        }
    }
    proxy.shut_down().await;
    sleep(LAST_PACKETS).await;
}

async fn take_records(proxy: Rc<Proxy>, readiness: AsyncFd<OwnedFd>, mut ring: Ring) {
    while let Ok(mut ready) = readiness.readable().await {
        let mut taken = 0;
        while taken < BATCH
            && let Some(record) = ring.take()
        {
            proxy.take(&record);
            taken += 1;
        }
        if taken < BATCH {
            ready.clear_ready();
        } else {
            yield_now().await;
        }
    }
}

async fn accept(proxy: Rc<Proxy>, listener: usize) {
    loop {
        match proxy.listeners[listener].accept().await {
            Ok((client, _)) => proxy.accept(client),
            Err(error) if is_shortage(&error) && proxy.openings.borrow_mut().spend_reserve() => {}
            Err(error) => {
                debug!("cannot accept a client: {error}");
                sleep(Duration::from_millis(20)).await;
            }
        }
    }
}
