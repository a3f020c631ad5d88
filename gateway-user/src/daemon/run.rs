//! The daemon's life: it starts everything, waits for what happens, and leaves the kernel as it found it.

use std::{future::pending, time::Duration};

use anyhow::{Result, bail};
use gateway_core::{
    budget::Budget,
    controller::{Action, Controller, Event},
    credits::GrantState,
};
use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    sync::mpsc,
    task::yield_now,
};
use tracing::info;

use super::{
    answers, chores,
    classifier::Classifier,
    monitor::Monitor,
    shell::{self, Daemon},
    state_dir::StateDir,
};
use crate::{
    agent::Agent,
    clock::{self, Ticker, until},
    config_file::Source,
    fault::{Fault, Unfit},
    kernel::{self, Changes, Kernel, arrivals::Arrivals, classes::ClassMap, survey::INSTALL_MODULES},
    privileges::{self, Need},
    serve::{Asker, Query, control, http},
    shapers::{KernelPath, ProxyHost, Shapers},
    sys,
};

/// Changes to interfaces and routes come in bursts, so the daemon waits this long after the first and handles them
/// together. A longer wait would leave a new interface unshaped for longer.
const SETTLE: Duration = Duration::from_millis(100);

/// The sources of outside events that wake the daemon. They are opened first, so that no event is missed during the
/// start.
struct Inputs {
    signals: Signals,
    changes: Changes,
    queries: mpsc::Receiver<Query>,
}

struct Signals {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
}

enum Order {
    Reload,
    Stop,
}

impl Signals {
    fn catch() -> Result<Self> {
        Ok(Self {
            hangup: signal(SignalKind::hangup())?,
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    async fn next(&mut self) -> Order {
        tokio::select! {
            _ = self.hangup.recv() => Order::Reload,
            _ = self.terminate.recv() => Order::Stop,
            _ = self.interrupt.recv() => Order::Stop,
        }
    }
}

pub async fn run(source: Source) -> Result<()> {
    privileges::keep_only(Need::Namespace);
    let (asker, queries) = Asker::channel();
    let mut inputs = Inputs { signals: Signals::catch()?, changes: Changes::watch()?, queries };
    let setup = shell::setup(source.load()?);
    let control = control::bind()?;

    let mut proxy = ProxyHost::new(Budget::new(&setup.config, setup.ram).connections);
    let (mut kernel, queue_device) = Kernel::start(&setup.config.lan, proxy.steering_capacity).await?;
    kernel.programs.forward_log()?;
    let (state, choices) = StateDir::open(&setup.config.state_dir)?;
    let (controller, actions) =
        Controller::start(setup, choices, kernel::offloading().flatten(), shell::now())?;
    let (plan, mut arrivals) = (controller.plan(), Arrivals::open(&kernel.programs)?);
    let kernel_path = KernelPath::new(queue_device, ClassMap::open(&kernel.programs)?, plan.shares.clone());
    let classifier = Classifier::open(&kernel.programs)?;
    // The proxy starts ahead of the other actions, so that its connections are reset if the daemon is killed. A
    // killed process closes its descriptors from the highest down, and the resets get out only while the veth's tcx
    // link is open. So every socket needs a higher descriptor than that link, and no descriptor that is opened
    // before this point may ever be closed.
    proxy.configure(&mut kernel, plan.proxy, plan.shares).await;
    let mut daemon = Daemon {
        controller,
        kernel,
        classifier,
        shapers: Shapers { kernel_path, proxy },
        agent: None,
        state,
        http: http::Server::new(asker.clone()),
        monitor: Monitor::new(),
    };
    tokio::spawn(control::serve(control, asker));
    let outcome = match start_shaping(&mut daemon, actions).await {
        Ok(()) => serve(&mut daemon, &mut inputs, &mut arrivals, &source).await,
        failure => failure,
    };
    drop(inputs.queries);
    stop(daemon).await;
    outcome
}

/// Carries out the controller's first actions. Fails if no shaper works, or no LAN could be attached.
async fn start_shaping(daemon: &mut Daemon, mut actions: Vec<Action>) -> Result<()> {
    daemon.log_config_warnings();
    actions.retain(|action| !matches!(action, Action::SetProxy(_)));
    // The credit agent writes to flash as it stops, and a service manager repeats a failed start every few seconds.
    // So the agent starts only after the checks.
    let agent = actions.extract_if(.., |action| matches!(action, Action::SetAgent(_))).collect();
    daemon.perform_all(actions).await?;
    let Shapers { kernel_path, proxy } = &daemon.shapers;
    if proxy.thread.is_none() && kernel_path.queue_kind().is_none() {
        let faults = [&proxy.fault, &kernel_path.faults.down];
        let why = faults.into_iter().filter_map(Fault::get).collect::<Vec<_>>().join("; ");
        match kernel_path.device {
            Ok(_) => bail!("nothing can be shaped: {why}"),
            Err(_) => bail!(Unfit(format!("nothing can be shaped: {why}; {INSTALL_MODULES}"))),
        }
    }
    let lans = daemon.kernel.lans();
    if lans.iter().all(|lan| lan.attached.is_err()) {
        bail!("{}", lans.into_iter().filter_map(|lan| lan.attached.err()).collect::<Vec<_>>().join("; "));
    }
    daemon.perform_all(agent).await?;
    daemon.log_limits("");
    sys::trim_heap();
    Ok(())
}

/// Runs the daemon's main loop, until it is told to stop or cannot go on.
async fn serve(
    daemon: &mut Daemon,
    inputs: &mut Inputs,
    arrivals: &mut Arrivals,
    source: &Source,
) -> Result<()> {
    let samples = sys::readiness(&daemon.classifier.samples.ring)?;
    let leaf_requests = sys::readiness(&daemon.shapers.kernel_path.classes.requests)?;
    let (ticker, mut seconds) = (Ticker::new(Duration::from_secs(1))?, 0);
    let mut settled_at: Option<Duration> = None;
    chores::run(daemon, seconds).await?;
    loop {
        let timers = [
            (settled_at, Timer::InterfacesSettled),
            (daemon.shapers.kernel_path.next_round, Timer::Allocator),
            (daemon.controller.next_line_reading(), Timer::Autorate),
            (daemon.controller.next_timer(), Timer::Controller),
        ];
        tokio::select! {
            order = inputs.signals.next() => match order {
                Order::Reload => daemon.reload(source).await?,
                Order::Stop => break,
            },
            () = daemon.shapers.proxy.ended() => bail!("the proxy has ended"),
            changed = inputs.changes.next(), if settled_at.is_none() => {
                settled_at = Some(changed.map(|()| clock::now() + SETTLE)?);
            }
            timer = first_of(timers) => {
                settled_at = settled_at.filter(|_| timer != Timer::InterfacesSettled);
                fire(timer, daemon, arrivals).await?;
            }
            ready = samples.readable() => match daemon.take_samples() {
                true => ready?.clear_ready(),
                false => yield_now().await,
            },
            ready = leaf_requests.readable() => if daemon.shapers.allocate().await? {
                ready?.clear_ready();
            },
            grant = next_grant(daemon.agent.as_mut()) => drop(daemon.handle(Event::Grant(grant)).await?),
            () = ticker.tick() => {
                seconds += 1;
                chores::run(daemon, seconds).await?;
            }
            Some(query) = inputs.queries.recv() => answers::answer(daemon, query).await?,
        }
    }
    info!("stopping; proxied connections are reset");
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    InterfacesSettled,
    Allocator,
    Autorate,
    Controller,
}

/// Waits for the earliest of the timers that are set.
async fn first_of(timers: [(Option<Duration>, Timer); 4]) -> Timer {
    let Some((time, timer)) = timers.into_iter().filter(|(time, _)| time.is_some()).min() else {
        return pending().await;
    };
    until(time).await;
    timer
}

async fn fire(timer: Timer, daemon: &mut Daemon, arrivals: &mut Arrivals) -> Result<()> {
    let event = match timer {
        Timer::Allocator => return daemon.shapers.allocate().await.map(drop),
        Timer::InterfacesSettled => Event::InterfacesChanged,
        Timer::Autorate => Event::Line(arrivals.read(&daemon.classifier.flows)),
        Timer::Controller => Event::Timer,
    };
    daemon.handle(event).await.map(drop)
}

async fn next_grant(agent: Option<&mut Agent>) -> GrantState {
    let Some(agent) = agent else { return pending().await };
    agent.changed().await;
    agent.report().grant
}

async fn stop(mut daemon: Daemon) {
    let _ = chores::count_usage(&mut daemon).await;
    daemon.state.save_history();
    if let Some(proxy) = &daemon.shapers.proxy.thread {
        proxy.stop().await;
    }
    daemon.kernel.stop().await;
    if let Ok(device) = daemon.shapers.kernel_path.device {
        device.delete().await;
    }
    if let Some(agent) = daemon.agent {
        agent.stop().await;
    }
    daemon.state.writer.finish();
}
