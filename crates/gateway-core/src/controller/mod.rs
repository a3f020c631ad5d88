//! Turns events into actions.
//!
//! An event changes only the controller's inputs: the config, the household's choices, the grant, and what is
//! known of the line and the interfaces. From those it works out a whole [`Plan`], and the actions are the
//! difference from the plan before. So no event has a list of steps of its own, and the order in which events
//! came leaves no trace.

#[cfg(test)]
mod control_tests;
mod edit;
mod edit_controls;
mod event;
mod keeper;
mod limit;
mod line;
mod plan;
#[cfg(test)]
mod simulation;

use std::{sync::Arc, time::Duration};

use anyhow::Result;
pub use event::{Event, Rejection, Saved, Setup, Time};
use gateway_common::maps::{Direction, PerDirection};
use jiff::tz::TimeZone;
pub use plan::{Action, AgentSettings, Interfaces, Plan, ProxySettings, StateSettings};

use self::{
    keeper::Keeper,
    line::{Limits, Line, Pace},
    plan::Applied,
};
use crate::{
    autorate::CEILING,
    budget::Budget,
    choices::Choices,
    config::{
        Config, Hours, Mode, Range, Rate,
        controls::{Holder, Term},
    },
    coverage::{Coverage, Gap, Offloading},
    credits::{GrantState, Preferences},
    line::{Finding, Hop, Record, Seconds, Situation},
    policy::{PAPER_CATEGORIES, Policy},
    quotas::{Count, Counts},
    settings::LineSettings,
    shaper::{Link, Shares},
};

/// All that a reload replaces, and that a failed one puts back.
#[derive(Clone, Debug)]
struct Configured {
    config: Config,
    budget: Budget,
    zone: TimeZone,
    /// The config's policy, with the household's choices and with weights for the granted rate.
    policy: Arc<Policy>,
    /// Whether that policy has any cap.
    has_caps: bool,
    grant: GrantState,
    /// When the device that was put first stops being so.
    first_until: Option<Duration>,
}

#[derive(Debug, Default)]
pub struct Reloads {
    pub done: u64,
    pub failed: u64,
    /// Why the last reload failed, if it did.
    pub last_fault: Option<String>,
}

#[derive(Debug)]
pub struct Controller {
    current: Configured,
    /// The settings and the limits from before the reload that is under way, to go back to if it fails.
    before_reload: Option<(Configured, Limits)>,
    reloads: Reloads,
    line: Line,
    coverage: Coverage,
    keeper: Keeper,
    applied: Applied,
}

impl Configured {
    /// The household's choices and the grant carry over from `earlier`.
    fn new(Setup { mut config, ram, zone }: Setup, earlier: Option<&Self>) -> Result<Self> {
        let budget = Budget::new(&config, ram);
        config.warnings.extend(budget.warning.clone());
        let policy = Policy::new(&config, earlier.map(|earlier| &*earlier.policy))?;
        Ok(Self {
            has_caps: policy.has_caps(),
            policy: policy.into(),
            grant: earlier
                .filter(|_| config.ledger.is_some())
                .map(|earlier| earlier.grant)
                .unwrap_or_default(),
            first_until: earlier.and_then(|earlier| earlier.first_until),
            config,
            budget,
            zone,
        })
    }

    fn settings(&self) -> LineSettings {
        LineSettings::new(&self.config, self.policy.choices().line)
    }

    fn range(&self) -> Range {
        limit::range(self.settings().download, &self.config, self.grant)
    }

    fn set_choices(&mut self, choices: Choices, now: Time) {
        if choices.first != self.policy.choices().first {
            self.first_until = choices
                .first
                .map(|first| keeper::end_of(Term { seconds: first.seconds, until: first.until }, now));
        }
        self.policy = self.policy.with_choices(choices).into();
        self.has_caps = self.policy.has_caps();
    }
}

impl Controller {
    /// Returns the controller, and the actions that set everything up. `offloading` is as in [`Event::Offloading`].
    pub fn start(
        setup: Setup,
        Saved { choices, line, quotas }: Saved,
        offloading: Option<Offloading>,
        now: Time,
    ) -> Result<(Self, Vec<Action>)> {
        let mut current = Configured::new(setup, None)?;
        let mut keeper = Keeper::default();
        keeper.restore(quotas, &choices.controls, now);
        current.set_choices(choices, now);
        let mut controller = Self {
            line: Line::new(line),
            current,
            before_reload: None,
            reloads: Reloads::default(),
            coverage: Coverage::default(),
            keeper,
            applied: Applied::default(),
        };
        controller.follow_settings();
        let actions = controller.handle(Event::Offloading(offloading), now)?;
        Ok((controller, actions))
    }

    /// Takes one event. Carry the actions out in their order.
    pub fn handle(&mut self, event: Event, now: Time) -> Result<Vec<Action>, Rejection> {
        let mut new_choices = None;
        // These come all the time, and change nothing that the controls depend on.
        let concerns_controls = !matches!(event, Event::Line(_) | Event::Counters(_) | Event::Offloading(_))
            || self.applied.shares.is_none();
        let is_only_usage = matches!(event, Event::Used(_)) && !self.wants_timer(now);
        match event {
            Event::Reload(setup) => self.begin_reload(*setup)?,
            Event::ReloadEnded(outcome) => self.end_reload(outcome),
            Event::StateLoaded(saved) => {
                self.line.record = saved.line;
                self.keeper.restore(saved.quotas, &saved.choices.controls, now);
                self.current.set_choices(saved.choices, now);
                self.follow_settings();
            }
            Event::HistoryErased => self.line.record.erase_history(),
            Event::ShortOfCpu(time) => self.line.diagnosis.note_short_cpu(time, now.since_boot),
            Event::Edit(change) => {
                new_choices = Some(edit::apply(change, self.policy(), self.config(), now)?)
            }
            Event::Timer if self.next_timer().is_some_and(|end| end <= now.since_boot) => {
                new_choices = Some(Choices { first: None, ..self.policy().choices().clone() });
            }
            Event::Grant(grant) if self.config().ledger.is_some() && grant != self.current.grant => {
                self.current.grant = grant;
                self.follow_settings();
            }
            Event::Timer | Event::Grant(_) => {}
            Event::Line(reading) => {
                let zone = self.is_recording().then_some(&self.current.zone);
                self.line.read(reading, self.current.config.overhead, zone, now);
            }
            Event::Used(usage) => {
                for (device, bytes) in usage {
                    self.current
                        .policy
                        .member(device)
                        .holders()
                        .for_each(|holder| self.keeper.quotas.add(&holder, bytes));
                }
            }
            Event::Whereabouts(whereabouts) => self.keeper.whereabouts = whereabouts,
            Event::Zone(zone) => self.current.zone = zone,
            Event::InterfacesChanged => self.applied.interfaces = None,
            Event::Attached(layout) => self.coverage.set_layout(&layout),
            Event::Offloading(offloading) => self.coverage.set_offloading(offloading, now.since_boot),
            Event::Counters(counters) => self.coverage.observe(counters, self.line_rates(), now.since_boot),
        }
        let choices = new_choices.as_ref().unwrap_or(self.current.policy.choices());
        if let Some(mut controls) =
            concerns_controls.then(|| self.keeper.end_pauses(&choices.controls, now)).flatten()
        {
            controls.tidy(self.policy().regime().configured);
            new_choices = Some(Choices { controls, ..choices.clone() });
        }
        if let Some(choices) = &new_choices {
            self.current.set_choices(choices.clone(), now);
            self.follow_settings();
        }
        let of_controls =
            if concerns_controls { self.follow_controls(is_only_usage, now) } else { Vec::new() };
        let mut actions = self.applied.advance_to(self.plan());
        actions.extend(new_choices.map(Box::new).map(Action::SaveChoices).into_iter().chain(of_controls));
        Ok(actions)
    }

    /// Brings the policy in line with the time, the quotas and the devices' whereabouts. Returns what must be stored
    /// and logged of the quotas.
    fn follow_controls(&mut self, is_only_usage: bool, now: Time) -> Vec<Action> {
        let Self { current, keeper, .. } = self;
        if !is_only_usage {
            keeper.quotas.follow(current.policy.regime().controls, now.unix, &current.zone, now.since_boot);
        }
        if let Some(circumstances) = keeper.follow(&current.policy, &current.zone, now) {
            current.policy = current.policy.in_circumstances(circumstances).into();
        }
        let controls = current.policy.regime().controls;
        let news =
            keeper.take_news(controls).into_iter().map(|(holder, level)| Action::QuotaReached(holder, level));
        news.chain(keeper.quotas.poll(controls, now.since_boot).map(Action::SaveQuotas)).collect()
    }

    fn begin_reload(&mut self, setup: Setup) -> Result<(), Rejection> {
        let next = Configured::new(setup, Some(&self.current))
            .map_err(|error| Rejection::Invalid(format!("{error:#}")))?;
        self.before_reload = Some((std::mem::replace(&mut self.current, next), self.line.limits.clone()));
        self.follow_settings();
        self.apply_all_again();
        Ok(())
    }

    fn end_reload(&mut self, outcome: Result<(), String>) {
        match (&outcome, self.before_reload.take()) {
            (Ok(()), _) => self.reloads.done += 1,
            (Err(_), Some(before)) => {
                self.reloads.failed += 1;
                (self.current, self.line.limits) = before;
                self.line.mode = self.settings().mode;
                self.follow_settings();
                self.apply_all_again();
            }
            (Err(_), None) => {
                self.reloads.failed += 1;
                self.applied.interfaces = None;
            }
        }
        self.reloads.last_fault = outcome.err();
    }

    /// Makes the next actions set every part of the router anew, except the listeners, whose clients would notice.
    ///
    /// A reload needs this because it is also how the user retries a proxy that could not start, or announces a
    /// change in a file that the config only names, such as the ledger's token. A failed reload needs it because
    /// nobody knows which of its actions were done.
    fn apply_all_again(&mut self) {
        let Applied { listen, gaps, .. } = std::mem::take(&mut self.applied);
        self.applied = Applied { listen, gaps, ..Applied::default() };
    }

    /// Brings the limits and the automatic weights in line with the settings and the grant.
    fn follow_settings(&mut self) {
        let (settings, range, current) = (self.current.settings(), self.current.range(), &mut self.current);
        self.line.set(settings.mode, PerDirection { down: Some(range), up: settings.upload });
        let is_variable = (current.config.ledger.is_some() && current.config.uses_autorate())
            || Direction::BOTH.into_iter().filter_map(|way| settings.range(way)).any(Range::is_variable);
        self.line.pace =
            if is_variable && settings.mode == Mode::Shape { Pace::AUTORATE } else { Pace::DIAGNOSIS };
        let bought = match current.grant {
            GrantState::Granted(_) => range.min,
            _ if range == Range::AUTO => {
                self.line.record.capacity(Direction::Down).map_or(CEILING, Rate::from_bits)
            }
            _ => range.max,
        };
        current.policy = current.policy.for_rate(bought).into();
    }

    fn shares(&self) -> Shares {
        let (Configured { config, policy, has_caps, .. }, is_watching) =
            (&self.current, self.line.mode == Mode::Watch);
        let [download, upload] = [Direction::Down, Direction::Up]
            .map(|way| self.line.in_force(way).map(|limit| (limit.rate, limit.least)));
        let (download, least) = download.unwrap_or((CEILING, CEILING));
        // Caps hold only in a queue, so uploads get one even if they have no limit.
        let (upload, least_upload) =
            upload.or((*has_caps && !is_watching).then_some((CEILING, CEILING))).unzip();
        let least_download =
            if config.ledger.is_some() && !is_watching { config.least_download() } else { least };
        let link = Link { least_download, least_upload, overhead: config.overhead, is_watching };
        Shares { policy: policy.clone(), download, upload, link }
    }

    /// The rate by which each direction's traffic is judged to be much or little: its limit, if that is in force
    /// and has been found, or else the most that the line has carried.
    pub fn line_rates(&self) -> PerDirection<Rate> {
        let limit = |way| self.limit_of(way).filter(|limit| *limit != CEILING);
        let down = limit(Direction::Down).unwrap_or(Rate::from_bits(self.record().peak(Direction::Down)));
        PerDirection { down, up: limit(Direction::Up).unwrap_or(down) }
    }

    pub fn plan(&self) -> Plan {
        let (Configured { config, budget, policy, zone, .. }, is_offloading) =
            (&self.current, self.coverage.is_offloading());
        let agent = config.ledger.as_ref().map(|ledger| AgentSettings {
            endpoint: ledger.endpoint.clone(),
            state_dir: config.state_dir.clone(),
            preferences: Preferences {
                plan_rate: config.download.max,
                importance: PAPER_CATEGORIES.map(|category| policy.importance(category).as_f64()),
                important: self.important_hours().to_vec(),
                zone: zone.clone(),
            },
        });
        Plan {
            listen: config.listen.clone(),
            state: StateSettings { folder: config.state_dir.clone() },
            proxy: ProxySettings {
                memory: budget.socket_memory,
                max_connections: budget.connections,
                keepalive: config.keepalive,
                is_paused: is_offloading || self.line.mode == Mode::Watch,
                is_off: !config.proxy,
            },
            interfaces: Interfaces {
                lan: config.lan.clone(),
                hook: config.hook,
                local_networks: config.local_networks.clone(),
                sampling: self.line.pace.sampling,
                mode: self.line.mode,
                guards_ports: is_offloading,
            },
            shares: self.shares(),
            agent: agent.map(Box::new),
            gaps: self.coverage.gaps(),
        }
    }

    /// When [`Event::Timer`] is due.
    pub fn next_timer(&self) -> Option<Duration> {
        self.current.first_until
    }

    pub fn wants_timer(&self, now: Time) -> bool {
        self.keeper.is_due(now)
    }

    /// Whether [`Event::Used`] is of any use.
    pub fn has_quotas(&self) -> bool {
        self.policy().regime().controls.quotas().next().is_some()
    }

    /// Whether [`Event::Used`] should come twice a second, since a quota may run out at any moment.
    pub fn is_a_quota_near(&self) -> bool {
        self.keeper.is_a_quota_near(self.policy().regime().controls)
    }

    pub fn quota_count(&self, holder: &Holder) -> Count {
        self.keeper.quotas.count(holder)
    }

    /// Returns the quotas' counts unless their file has them. The caller must write them.
    pub fn take_unsaved_counts(&mut self) -> Option<Counts> {
        self.keeper.quotas.finish()
    }

    /// The Unix time at which a pause that was set by hand ends, if it has an end.
    pub fn pause_until(&self, holder: &Holder, now: Time) -> Option<i64> {
        self.keeper.pause_until(holder, now)
    }

    /// When [`Event::Line`] is due.
    pub fn next_line_reading(&self) -> Duration {
        self.line.next_reading()
    }

    /// The time between the probe's echoes, or `None` if the config turns it off.
    pub fn probing(&self) -> Option<Duration> {
        self.config().probe.then(|| self.line.probing())
    }

    /// Whether [`Event::Counters`] is due.
    pub fn wants_counters(&self, now: Duration) -> bool {
        self.coverage.is_due(now)
    }

    pub fn config(&self) -> &Config {
        &self.current.config
    }

    pub fn policy(&self) -> &Policy {
        &self.current.policy
    }

    pub fn zone(&self) -> &TimeZone {
        &self.current.zone
    }

    pub fn reloads(&self) -> &Reloads {
        &self.reloads
    }

    /// The mode and the limits as they are set.
    pub fn settings(&self) -> LineSettings {
        self.current.settings()
    }

    /// One direction's limit, or `None` if none is in force.
    pub fn limit_of(&self, direction: Direction) -> Option<Rate> {
        self.line.in_force(direction).map(|limit| limit.rate)
    }

    /// The download limit. It is out of reach while watching.
    pub fn limit(&self) -> Rate {
        self.limit_of(Direction::Down).unwrap_or(CEILING)
    }

    /// The bounds that autorate keeps the download limit within.
    pub fn range(&self) -> Range {
        self.line.in_force(Direction::Down).map_or(CEILING.into(), |limit| limit.autorate.bounds())
    }

    /// The bufferbloat on the download in the last reading.
    pub fn queue_delay(&self) -> Option<Duration> {
        self.line.queue_delay
    }

    /// Whether the line has lately carried more than an idle home's chatter.
    pub fn is_line_busy(&self) -> bool {
        self.line.is_busy()
    }

    /// The last seconds of one direction of the line.
    pub fn seconds(&self, direction: Direction) -> &Seconds {
        &self.line.diagnosis.seconds[direction]
    }

    pub fn record(&self) -> &Record {
        &self.line.record
    }

    /// The ISP's first hop, if the probe has found it.
    pub fn hop(&self) -> Option<Hop> {
        self.line.gauge.hop()
    }

    /// What is wrong with the line, or with how it is shaped.
    pub fn findings(&self, now: Duration) -> Vec<Finding> {
        let situation = Situation {
            settings: self.settings(),
            proven_rates: PerDirection::from_fn(|way| self.record().peak(way)),
            has_gaps: !self.gaps().is_empty(),
            has_ledger: self.config().ledger.is_some(),
        };
        self.gaps().iter().map(Finding::from).chain(self.line.diagnosis.findings(&situation, now)).collect()
    }

    /// The ways in which traffic goes around Ownband now.
    pub fn gaps(&self) -> &[Gap] {
        &self.applied.gaps
    }

    /// Whether usage goes into the history.
    pub fn is_recording(&self) -> bool {
        self.policy().choices().history.unwrap_or(self.config().history)
    }

    /// The hours that the household has marked as important, on the page or else in the config.
    pub fn important_hours(&self) -> &[Hours] {
        let configured = self.config().ledger.as_ref().map(|ledger| &ledger.important);
        self.policy().choices().important.as_ref().or(configured).map_or(&[], Vec::as_slice)
    }
}
