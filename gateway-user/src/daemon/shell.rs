//! Passes events to the controller, and carries its actions out.

use anyhow::Result;
use gateway_core::{
    config::{Config, Mode},
    controller::{Action, AgentSettings, Controller, Event, Interfaces, Setup, Time},
    quotas::Level,
    text::printable,
};
use tracing::{error, info, warn};

use super::{classifier::Classifier, line_reader::LineReader, monitor::Monitor, state_dir::StateDir};
use crate::{
    agent::Agent,
    clock,
    config_file::Source,
    date,
    fault::Fault,
    kernel::{self, Kernel, memory},
    serve::http,
    shapers::Shapers,
    store::Written,
};

pub struct Daemon {
    pub controller: Controller,
    pub kernel: Kernel,
    pub classifier: Classifier,
    pub line_reader: LineReader,
    pub shapers: Shapers,
    /// The credit agent, or `None` if the config names no ledger.
    pub agent: Option<Agent>,
    pub state: StateDir,
    pub http: http::Server,
    pub monitor: Monitor,
    /// Why the last restart in place failed, if one has.
    pub restart_fault: Option<String>,
    pub gate_fault: Fault,
}

pub fn now() -> Time {
    Time { since_boot: clock::now(), unix: date::wall_time() }
}

/// Combines a config with what the controller needs to know of this machine: its memory and its time zone.
pub fn setup(config: Config) -> Setup {
    Setup { config, ram: memory::read(), zone: date::local_zone() }
}

impl Daemon {
    /// Passes an event to the controller, and carries out the actions that result. If the event has changed the
    /// household's choices, it returns the pending write of their file. It fails with the controller's `Rejection`,
    /// or if shaping cannot go on.
    pub async fn handle(&mut self, event: Event) -> Result<Option<Written>> {
        let actions = self.controller.handle(event, now())?;
        self.perform_all(actions).await
    }

    /// Carries out actions in order. An action may yield an event, such as the interfaces that it found. The
    /// controller gets that event only after the whole batch, because it assumes that every action that it has
    /// issued is done.
    pub async fn perform_all(&mut self, mut actions: Vec<Action>) -> Result<Option<Written>> {
        let mut written = None;
        while !actions.is_empty() {
            let mut findings = Vec::new();
            for action in std::mem::take(&mut actions) {
                findings.extend(self.perform(action, &mut written).await?);
            }
            for finding in findings {
                actions.extend(self.controller.handle(finding, now())?);
            }
        }
        Ok(written)
    }

    async fn perform(&mut self, action: Action, written: &mut Option<Written>) -> Result<Option<Event>> {
        match action {
            Action::Listen(addresses) => self.http.listen_on(addresses.as_deref(), []).await?,
            Action::LoadRules(policy) => {
                self.kernel.rules.fill(policy.rules())?;
                self.classifier.remark_flows(&policy, &mut self.kernel.programs);
            }
            Action::OpenState(settings) => {
                let saved = self.state.move_to(&settings.folder, &mut self.controller);
                self.state.ensure_password(&settings.folder);
                self.http.configure(self.controller.config());
                return Ok(saved.map(|saved| Event::StateLoaded(saved.into())));
            }
            Action::SetProxy(settings) => {
                self.shapers.proxy.configure(&mut self.kernel, settings, self.controller.plan().shares).await;
            }
            Action::Attach(interfaces) => return self.attach(&interfaces).await.map(Some),
            Action::SetShares(shares) => {
                let failure = self.kernel.set_gates(shares.gates()).err();
                self.gate_fault
                    .set(failure.map(|error| format!("some pauses may not be as they are shown: {error:#}")));
                self.monitor.is_a_quota_near = self.controller.is_a_quota_near();
                self.shapers.set_shares(&shares).await?;
            }
            Action::MoveLimit(download) => self.shapers.move_limit(download).await?,
            Action::MoveUpload(upload) => self.shapers.move_upload(upload).await?,
            Action::SetAgent(settings) => self.set_agent(settings).await?,
            Action::SaveChoices(choices) => *written = Some(self.state.save_choices(&choices)),
            Action::SaveQuotas(counts) => self.state.save_quotas(&counts),
            Action::QuotaReached(holder, level) => {
                let state = if level == Level::Spent { "used up" } else { "nearly used up" };
                info!("the quota of {} is {state}", printable(&holder.to_string()));
            }
            Action::GapOpened(gap) => warn!("{gap}"),
            Action::GapClosed(gap) => info!("this no longer holds: {}", gap.message),
        }
        Ok(None)
    }

    async fn attach(&mut self, interfaces: &Interfaces) -> Result<Event> {
        self.kernel.reconcile(interfaces, self.shapers.kernel_path.device.as_mut().ok()).await?;
        self.shapers.kernel_path.rebuild().await;
        self.shapers.allocate().await?;
        let lans = self.kernel.lans().into_iter().filter_map(|lan| lan.attached.ok());
        let listening = self.http.listen_on(self.controller.config().listen.as_deref(), lans).await;
        self.http.fault.set(listening.err().map(|error| format!("{error:#}")));
        Ok(Event::Attached(self.kernel.layout.clone()))
    }

    async fn set_agent(&mut self, settings: Option<Box<AgentSettings>>) -> Result<()> {
        match (settings, self.agent.take()) {
            (Some(settings), Some(agent)) => self.agent.insert(agent).configure(settings).await,
            (Some(settings), None) => self.agent = Some(Agent::start(*settings)?),
            (None, Some(agent)) => agent.stop().await,
            (None, None) => {}
        }
        Ok(())
    }

    pub async fn read_line(&mut self) -> Result<()> {
        let reading = self.line_reader.read(&self.classifier.flows);
        self.handle(Event::Line(reading)).await?;
        self.line_reader.set_probing(self.controller.probing());
        Ok(())
    }

    /// Reads the config again and applies it. A config that cannot be used leaves the old one in force, so this
    /// fails only if shaping cannot go on.
    pub async fn reload(&mut self, source: &Source) -> Result<()> {
        if source.path.is_none() && source.uci.is_none() {
            info!("nothing to reload: Ownband was started without --config");
            return Ok(());
        }
        let outcome = self.try_reload(source).await.map_err(|error| format!("{error:#}"));
        let mut actions = self.controller.handle(Event::ReloadEnded(outcome.clone()), now())?;
        // `Listen` would stop the daemon if another program has taken an old address during a failed reload. It is
        // left out: `Attach` listens on the same addresses, and only warns.
        actions.retain(|action| !matches!(action, Action::Listen(_)));
        let is_unread =
            outcome.is_err() && !actions.iter().any(|action| matches!(action, Action::OpenState(_)));
        match outcome {
            Ok(()) => {
                self.log_config_warnings();
                self.log_limits("reloaded the config; ");
            }
            Err(why) => error!("keeping the old config: {why}"),
        }
        // A renewed certificate is read even if the config cannot be.
        if is_unread {
            self.http.configure(self.controller.config());
        }
        // If the old rules cannot be put back, some flows get the wrong app. That is no reason to stop shaping.
        let rules = actions.extract_if(.., |action| matches!(action, Action::LoadRules(_))).collect();
        if let Err(error) = self.perform_all(rules).await {
            warn!("cannot put the old rules back: {error:#}");
        }
        self.perform_all(actions).await.map(drop)
    }

    async fn try_reload(&mut self, source: &Source) -> Result<()> {
        let config = source.load()?;
        kernel::check_lans(self.kernel.netlink(), &config.lan).await?;
        self.handle(Event::Reload(setup(config).into())).await.map(drop)
    }

    pub fn log_config_warnings(&self) {
        self.controller.config().warnings.iter().for_each(|warning| warn!("{warning}"));
    }

    /// Logs the limits that are set, in a line that starts with `news`.
    pub fn log_limits(&self, news: &str) {
        let settings = self.controller.settings();
        match settings.mode {
            Mode::Shape => info!("{news}dividing {}", settings.limits()),
            Mode::Watch => info!("{news}changing no packet"),
        }
    }

    /// Inspects a batch of the kernel's packet samples, and returns whether their ring buffer is now empty.
    pub fn take_samples(&mut self) -> bool {
        self.classifier.take_samples(self.controller.policy(), &mut self.kernel.programs)
    }
}
