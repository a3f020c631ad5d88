//! The daemon's life: it starts everything, waits for what happens, and leaves the kernel as it found it.

use std::{
    future::pending,
    os::{fd::AsRawFd, unix::net},
    time::Duration,
};

use anyhow::{Result, bail};
use gateway_core::{controller::Event, credits::GrantState};
use nix::sys::signal::SigSet;
use tokio::{
    net::UnixListener,
    signal::unix::{Signal, SignalKind, signal},
    sync::mpsc,
    task::yield_now,
};
use tracing::info;

use super::{
    answers, chores, controls,
    restart::Restarts,
    shell::{self, Daemon},
    start::{self, Inheritance},
};
use crate::{
    agent::Agent,
    clock::{self, Ticker, until},
    config_file::Source,
    kernel::{Changes, hooks::Hooks, programs::RETURN},
    privileges::{self, Need},
    restart::{
        Launcher, SIGNALS,
        handover::{Descriptor, Handover},
    },
    serve::{
        Asker, Query,
        control::{self, Requester},
    },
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
    requesters: mpsc::Receiver<Requester>,
}

struct Signals {
    hangup: Signal,
    user_2: Signal,
    stop: StopSignals,
}

struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

enum Order {
    Reload,
    Restart,
    Stop,
}

impl Signals {
    fn catch() -> Result<Self> {
        let signals = Self {
            hangup: signal(SignalKind::hangup())?,
            user_2: signal(SignalKind::user_defined2())?,
            stop: StopSignals {
                terminate: signal(SignalKind::terminate())?,
                interrupt: signal(SignalKind::interrupt())?,
            },
        };
        SigSet::from_iter(SIGNALS).thread_unblock()?;
        Ok(signals)
    }

    async fn next(&mut self) -> Order {
        tokio::select! {
            _ = self.hangup.recv() => Order::Reload,
            _ = self.user_2.recv() => Order::Restart,
            () = self.stop.next() => Order::Stop,
        }
    }
}

impl StopSignals {
    async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Splits a handover into the control socket, the command that waits for the outcome, and the rest.
fn unpack(handover: Handover) -> Result<(UnixListener, Option<Requester>, Inheritance)> {
    let Handover { control, requester, apps, mut kernel, queues, connections } = handover;
    // This comes before any descriptor is opened, for the reason that `start::start_shaping` gives.
    let hooks = Hooks::inherit(std::mem::take(&mut kernel.hooks), RETURN)?;
    Ok((
        UnixListener::from_std(net::UnixListener::from(control.claim()?))?,
        requester.map(Descriptor::claim_briefly).transpose()?.map(Requester::from),
        Inheritance { apps, hooks, kernel, queues, connections },
    ))
}

pub async fn run(source: Source) -> Result<()> {
    let inherited = Handover::receive()?.map(unpack).transpose()?;
    let launcher = Launcher::start([source.path.clone(), source.uci.clone()])?;
    privileges::keep_only(Need::Namespace);
    let ((asker, queries), (requests, requesters)) = (Asker::channel(), mpsc::channel(1));
    let mut inputs = Inputs { signals: Signals::catch()?, changes: Changes::watch()?, queries, requesters };
    let setup = shell::setup(source.load()?);
    let (control, requester, (mut daemon, actions)) = match inherited {
        Some((control, requester, rest)) => {
            (control, requester, start::in_place(setup, asker.clone(), rest).await?)
        }
        None => (control::bind()?, None, start::afresh(setup, asker.clone()).await?),
    };
    let restarts = Restarts::new(launcher, control.as_raw_fd());
    let outcome = match start::start_shaping(&mut daemon, actions).await {
        Ok(()) => {
            requester.into_iter().for_each(|requester| requester.answer(&Ok(())));
            tokio::spawn(control::serve(control, asker, requests));
            serve(&mut daemon, &mut inputs, restarts, &source).await
        }
        failure => failure,
    };
    drop(inputs.queries);
    stop(daemon).await;
    outcome
}

/// Runs the daemon's main loop, until it is told to stop or cannot go on.
async fn serve(
    daemon: &mut Daemon,
    inputs: &mut Inputs,
    mut restarts: Restarts,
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
            (Some(daemon.controller.next_line_reading()), Timer::Line),
            (daemon.controller.next_timer(), Timer::Controller),
            (controls::next_count(daemon), Timer::Quota),
        ];
        tokio::select! {
            order = inputs.signals.next() => match order {
                Order::Reload => daemon.reload(source).await?,
                Order::Restart => restarts.begin(daemon, None),
                Order::Stop => break,
            },
            Some(requester) = inputs.requesters.recv() => restarts.begin(daemon, Some(requester)),
            // The successor would not hear of a signal that we have caught.
            prepared = restarts.prepared() => tokio::select! {
                biased;
                () = inputs.signals.stop.next() => break,
                carried_on = restarts.finish(daemon, prepared) => carried_on?,
            },
            () = daemon.shapers.proxy.ended() => bail!("the proxy has ended"),
            changed = inputs.changes.next(), if settled_at.is_none() => {
                settled_at = Some(changed.map(|()| clock::now() + SETTLE)?);
            }
            timer = first_of(timers) => {
                settled_at = settled_at.filter(|_| timer != Timer::InterfacesSettled);
                fire(timer, daemon).await?;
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
                if chores::is_renewal_due(seconds) {
                    restarts.begin(daemon, None);
                }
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
    Line,
    Controller,
    Quota,
}

/// Waits for the earliest of the timers that are set.
async fn first_of(timers: [(Option<Duration>, Timer); 5]) -> Timer {
    let Some((time, timer)) = timers.into_iter().filter(|(time, _)| time.is_some()).min() else {
        return pending().await;
    };
    until(time).await;
    timer
}

async fn fire(timer: Timer, daemon: &mut Daemon) -> Result<()> {
    let event = match timer {
        Timer::Allocator => return daemon.shapers.allocate().await.map(drop),
        Timer::InterfacesSettled => Event::InterfacesChanged,
        Timer::Line => return daemon.read_line().await,
        Timer::Quota => return controls::count_if_busy(daemon).await,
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
    daemon.state.save_all(&mut daemon.controller);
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
