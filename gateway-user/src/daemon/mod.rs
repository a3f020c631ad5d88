//! `ownband run`: starts everything, follows the router and the config, and
//! leaves the kernel as it found it.

mod classify;
mod gaps;
mod household;
mod kernel_path;
mod leases;
mod limit;
mod records;
mod settings;
mod state;
mod watch;

use std::{future::pending, path::PathBuf, time::Duration};

use anyhow::{Result, bail};
use gateway_common::maps::Direction;
use gateway_inspect::Inspector;
use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    sync::mpsc,
    task::yield_now,
};
use tracing::{error, info};

use self::{kernel_path::KernelPath, limit::Limit, records::Records, settings::settings, watch::Watch};
use crate::{
    agent::Agent,
    budget::Budget,
    clock::{self, Ticker, until},
    config::{Config, Overrides},
    fault::{Fault, Unfit},
    kernel::{
        self, Changes, Kernel, arrivals::Arrivals, classes::ClassMap, flows::FlowMap, memory::Ram,
        samples::Samples, survey::INSTALL_MODULES,
    },
    policy::Policy,
    privileges::{self, Need},
    proxy::{self, ProxyThread, Settings},
    serve::{self, Query, control, http},
    sys,
};

/// Changes to interfaces and routes come in bursts.
const SETTLE: Duration = Duration::from_millis(100);
/// In seconds, for what sends no notice when it changes: flow offloading, the lease file and the byte counts.
const POLL: u64 = 2;
const SWEEP: u64 = 60;
/// Flows whose names are kept, for `flows` and for reloads.
const NAMED_FLOWS: usize = 8_192;

/// Where the config comes from, at the start and on each reload.
pub struct Source {
    pub path: Option<PathBuf>,
    pub overrides: Overrides,
}

impl Source {
    pub fn load(&self) -> Result<Config> {
        Config::load(self.path.as_deref(), &self.overrides)
    }
}

struct Daemon {
    source: Source,
    config: Config,
    settings: Settings,
    kernel: Kernel,
    flows: FlowMap,
    samples: Samples,
    inspector: Inspector,
    leases: leases::LeaseFile,
    /// `None` if it was never wanted, or cannot run.
    proxy: Option<ProxyThread>,
    proxy_fault: Fault,
    kernel_path: KernelPath,
    limit: Limit,
    /// `None` without a ledger.
    agent: Option<Agent>,
    records: Records,
    /// When the device that was put first stops being so.
    first_until: Option<Duration>,
    http: http::Server,
    steering_capacity: u32,
    started: Duration,
    reloads: state::Reloads,
    map_counts: state::MapCounts,
    watch: Watch,
    gaps: gaps::Gaps,
    /// Why `listen` is not fully served.
    listen_fault: Fault,
}

struct Events {
    hangup: Signal,
    terminate: Signal,
    interrupt: Signal,
    changes: Changes,
    queries: mpsc::Receiver<Query>,
}

pub async fn run(source: Source) -> Result<()> {
    privileges::keep_only(Need::Namespace);
    let (asker, queries) = serve::Daemon::channel();
    let mut events = Events {
        hangup: signal(SignalKind::hangup())?,
        terminate: signal(SignalKind::terminate())?,
        interrupt: signal(SignalKind::interrupt())?,
        changes: Changes::watch()?,
        queries,
    };
    let mut config = source.load()?;
    let control = control::bind()?;

    let steering_capacity = proxy::steering_capacity(Budget::new(&config, Ram::read()).connections);
    let (policy, limit) = (Policy::new(&config, None)?, config.download.min);
    let is_offloading = kernel::offloading().flatten().is_some();
    let settings = settings(&mut config, policy, limit, steering_capacity, is_offloading);
    let mut kernel = Kernel::start(&config, steering_capacity).await?;
    kernel.programs.forward_log()?;
    kernel.rules.fill(settings.policy.rules())?;
    let (records, choices) = Records::open(&config.state_dir)?;
    let mut daemon = Daemon {
        records,
        first_until: None,
        flows: FlowMap::open(&kernel.programs)?,
        samples: Samples::open(&kernel.programs)?,
        inspector: Inspector::new(NAMED_FLOWS),
        leases: leases::LeaseFile::default(),
        proxy: None,
        proxy_fault: Fault::default(),
        kernel_path: KernelPath::new(ClassMap::open(&kernel.programs)?),
        limit: Limit::new(&config, Arrivals::open(&kernel.programs)?),
        agent: None,
        source,
        config,
        settings,
        kernel,
        http: http::Server::new(asker.clone()),
        steering_capacity,
        started: clock::now(),
        reloads: state::Reloads::default(),
        map_counts: state::MapCounts::default(),
        watch: Watch::new(),
        gaps: gaps::Gaps::default(),
        listen_fault: Fault::default(),
    };
    daemon.adopt(choices);
    daemon.take_range();
    // A killed process releases its descriptors from the highest down. The resets
    // of the proxy's sockets get out only while the veth's tcx link stands, so no
    // socket may get a lower number: nothing opened before this may ever close.
    daemon.configure_proxy().await;
    tokio::spawn(control::serve(control, asker));
    let outcome = daemon.serve(&mut events).await;
    drop(events.queries);
    let _ = daemon.tally().await;
    daemon.records.save_history();
    if let Some(proxy) = &daemon.proxy {
        proxy.stop().await;
    }
    let agent = daemon.agent.take();
    daemon.kernel.stop().await;
    if let Some(agent) = agent {
        agent.stop().await;
    }
    daemon.records.scribe.finish();
    outcome
}

impl Daemon {
    async fn serve(&mut self, events: &mut Events) -> Result<()> {
        self.configure_access();
        self.http.listen_on(&http::endpoints(self.config.listen.as_deref(), std::iter::empty())).await?;
        self.reconcile().await?;
        if self.proxy.is_none() && self.kernel_path.queue_kind().is_none() {
            let faults = [&self.proxy_fault, &self.kernel_path.faults[Direction::Down as usize]];
            let why = faults.into_iter().filter_map(Fault::get).collect::<Vec<_>>().join("; ");
            match self.kernel.queues {
                Ok(_) => bail!("nothing can be shaped: {why}"),
                Err(_) => bail!(Unfit(format!("nothing can be shaped: {why}; {INSTALL_MODULES}"))),
            }
        }
        let lans = self.kernel.lans();
        if lans.iter().all(|lan| lan.attached.is_err()) {
            bail!("{}", lans.into_iter().filter_map(|lan| lan.attached.err()).collect::<Vec<_>>().join("; "));
        }
        info!("dividing {}", self.limits());
        self.configure_agent().await?;
        sys::trim_heap();

        let samples = sys::readiness(&self.samples.ring)?;
        let requests = sys::readiness(&self.kernel_path.classes.requests)?;
        let (ticker, mut seconds) = (Ticker::new(Duration::from_secs(1))?, 0);
        self.do_chores(seconds).await?;
        let mut settled: Option<Duration> = None;
        loop {
            tokio::select! {
                _ = events.terminate.recv() => break,
                _ = events.interrupt.recv() => break,
                () = end_of(self.proxy.as_ref()) => bail!("the proxy has ended"),
                _ = events.hangup.recv() => self.reload().await?,
                changed = events.changes.next(), if settled.is_none() => {
                    changed?;
                    settled = Some(clock::now() + SETTLE);
                }
                () = until(settled) => {
                    settled = None;
                    self.reconcile().await?;
                }
                ready = samples.readable() => match self.take_samples() {
                    true => ready?.clear_ready(),
                    false => yield_now().await,
                },
                ready = requests.readable() => if self.allocate().await? {
                    ready?.clear_ready();
                },
                () = until(self.kernel_path.next_tick) => drop(self.allocate().await?),
                () = until(self.limit.next_tick) => self.follow_line().await?,
                () = until(self.first_until) => self.end_first().await?,
                () = news_from(self.agent.as_mut()) => self.follow_agent().await?,
                () = ticker.tick() => {
                    seconds += 1;
                    self.do_chores(seconds).await?;
                }
                Some(query) = events.queries.recv() => match query {
                    Query::Status(reply) => drop(reply.send(self.status().await?)),
                    Query::Flows(reply) => drop(reply.send(self.flow_reports(None).await?)),
                    Query::Api(call, reply) => drop(reply.send(self.answer(call).await)),
                    Query::StateDir(reply) => drop(std::path::absolute(&self.config.state_dir).map(|folder| reply.send(folder))),
                    Query::Devices(reply) => drop(reply.send(self.device_reports())),
                    Query::Wish(request, reply) => match &self.agent {
                        Some(agent) => agent.wish(request, reply),
                        None => drop(reply.send(Err(serve::NO_LEDGER.to_owned()))),
                    },
                },
            }
        }
        info!("stopping; proxied connections are reset");
        Ok(())
    }

    async fn do_chores(&mut self, seconds: u64) -> Result<()> {
        if self.kernel_path.next_tick.is_none() {
            self.allocate().await?;
        }
        if seconds.is_multiple_of(POLL) {
            self.take_samples();
            self.leases.follow(self.config.lease_file.as_deref(), &mut self.inspector.devices);
            self.watch_for_strain(seconds.is_multiple_of(SWEEP));
            if seconds > 0 {
                self.tally().await?;
            }
            self.follow_coverage().await?;
        }
        if seconds.is_multiple_of(SWEEP) {
            self.sweep();
            self.check_wear().await?;
        }
        Ok(())
    }

    fn limits(&self) -> String {
        let upload = self.config.upload.map(|upload| format!(" down and {upload} up"));
        format!("{}{}", self.config.download, upload.unwrap_or_default())
    }

    /// Passes the settings on, or starts the proxy with them. Without it, the
    /// kernel path takes everything.
    async fn configure_proxy(&mut self) {
        let settings = self.settings.clone();
        match &self.proxy {
            Some(proxy) => proxy.reconfigure(settings).await,
            None if settings.is_off => self.proxy_fault.set(None),
            None => {
                let start = async |programs: &_, veth: &_, namespace| {
                    ProxyThread::start(programs, veth, namespace, settings).await
                };
                let started = self.kernel.host_proxy(start).await;
                let why = started.as_ref().err();
                self.proxy_fault.set(
                    why.map(|why| format!("the proxy cannot run, so TCP takes the kernel path: {why:#}")),
                );
                self.proxy = started.inspect(|_| privileges::keep_only(Need::Shaping)).ok();
            }
        }
    }

    fn configure_access(&mut self) {
        self.records.ensure_password(&self.config.state_dir);
        self.http.access.configure(self.config.state_dir.clone(), self.config.hostnames.clone());
    }

    /// Makes both paths go by the settings as they are now.
    async fn spread_policy(&mut self) -> Result<()> {
        if let Some(proxy) = &self.proxy {
            proxy.reconfigure(self.settings.clone()).await;
        }
        self.allocate().await.map(drop)
    }

    /// Returns whether no class is left waiting for a leaf.
    async fn allocate(&mut self) -> Result<bool> {
        self.kernel_path.tick(&mut self.kernel, self.proxy.as_ref(), &self.settings.policy).await
    }

    async fn reconcile(&mut self) -> Result<()> {
        self.kernel.reconcile(&self.config).await?;
        self.follow_layout();
        self.kernel_path.reconcile(&self.kernel, &self.config, self.settings.limit).await;
        self.allocate().await?;
        let lans = self.kernel.lans().into_iter().filter_map(|lan| lan.attached.ok());
        let endpoints = http::endpoints(self.config.listen.as_deref(), lans);
        let fault = self.http.listen_on(&endpoints).await.err().map(|error| format!("{error:#}"));
        self.listen_fault.set(fault);
        Ok(())
    }

    async fn reload(&mut self) -> Result<()> {
        if self.source.path.is_none() {
            info!("nothing to reload: Ownband was started without --config");
            return Ok(());
        }
        let outcome = self.try_reload().await.map_err(|error| format!("{error:#}"));
        match &outcome {
            Ok(()) => info!("reloaded the config; dividing {}", self.limits()),
            Err(why) => error!("keeping the old config: {why}"),
        }
        self.reloads.record(outcome);
        self.reconcile().await
    }

    async fn try_reload(&mut self) -> Result<()> {
        let mut config = self.source.load()?;
        let policy = Policy::new(&config, Some(&self.settings.policy))?;
        self.kernel.check(&config).await?;
        if config.listen != self.config.listen {
            // If this fails, the reconciling that follows restores the old addresses.
            self.http.listen_on(&http::endpoints(config.listen.as_deref(), std::iter::empty())).await?;
        }
        if let Err(error) = self.kernel.rules.fill(policy.rules()) {
            let _ = self.kernel.rules.fill(self.settings.policy.rules());
            return Err(error);
        }
        self.settings = settings(
            &mut config,
            policy,
            self.settings.limit,
            self.steering_capacity,
            self.settings.is_paused,
        );
        self.config = config;
        if let Some(choices) = self.records.follow(&self.config.state_dir) {
            self.adopt(choices);
        }
        self.configure_access();
        let agent = self.configure_agent().await;
        self.take_range();
        self.remark_flows();
        self.configure_proxy().await;
        agent
    }
}

async fn news_from(agent: Option<&mut Agent>) {
    match agent {
        Some(agent) => agent.changed().await,
        None => pending().await,
    }
}

async fn end_of(proxy: Option<&ProxyThread>) {
    match proxy {
        Some(proxy) => proxy.ended().await,
        None => pending().await,
    }
}
