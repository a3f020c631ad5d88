//! Turns events into actions.
//!
//! An event changes only the controller's inputs: the config, the household's choices, the grant, and what is
//! known of the line and the interfaces. From those it works out a whole [`Plan`], and the actions are the
//! difference from the plan before. So no event has a list of steps of its own, and the order in which events
//! came leaves no trace.

mod edit;
mod event;
mod limit;
mod plan;
#[cfg(test)]
mod simulation;

use std::{sync::Arc, time::Duration};

use anyhow::Result;
pub use event::{Event, LineReading, Rejection, Setup, Time};
use gateway_common::maps::PerDirection;
use jiff::tz::TimeZone;
pub use plan::{Action, AgentSettings, Interfaces, Plan, ProxySettings, StateSettings};

use self::{limit::Limit, plan::Applied};
use crate::{
    budget::Budget,
    choices::Choices,
    config::{Config, Hours, Range, Rate},
    coverage::{Coverage, Gap, Offloading},
    credits::{GrantState, Preferences},
    policy::{PAPER_CATEGORIES, Policy},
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
    /// The settings and the limit from before the reload that is under way, to go back to if it fails.
    before_reload: Option<(Configured, Limit)>,
    reloads: Reloads,
    limit: Limit,
    coverage: Coverage,
    applied: Applied,
}

impl Configured {
    /// The household's choices and the grant carry over from `earlier`.
    fn new(Setup { mut config, ram, zone }: Setup, earlier: Option<&Self>) -> Result<Self> {
        let budget = Budget::new(&config, ram);
        config.warnings.extend(budget.warning.clone());
        Ok(Self {
            policy: Policy::new(&config, earlier.map(|earlier| &*earlier.policy))?.into(),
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

    fn range(&self) -> Range {
        limit::range(&self.config, self.grant)
    }

    fn set_choices(&mut self, choices: Choices, now: Time) {
        if choices.first != self.policy.choices().first {
            self.first_until = choices.first.map(|first| edit::end_of(first, now));
        }
        self.policy = self.policy.with_choices(choices).into();
    }
}

impl Controller {
    /// Returns the controller, and the actions that set everything up. `offloading` is as in [`Event::Offloading`].
    pub fn start(
        setup: Setup,
        choices: Choices,
        offloading: Option<Offloading>,
        now: Time,
    ) -> Result<(Self, Vec<Action>)> {
        let mut current = Configured::new(setup, None)?;
        current.set_choices(choices, now);
        let mut controller = Self {
            limit: Limit::new(current.range(), now.since_boot),
            current,
            before_reload: None,
            reloads: Reloads::default(),
            coverage: Coverage::default(),
            applied: Applied::default(),
        };
        controller.follow_range(now);
        let actions = controller.handle(Event::Offloading(offloading), now)?;
        Ok((controller, actions))
    }

    /// Takes one event. Carry the actions out in their order.
    pub fn handle(&mut self, event: Event, now: Time) -> Result<Vec<Action>, Rejection> {
        let mut new_choices = None;
        match event {
            Event::Reload(setup) => self.begin_reload(*setup, now)?,
            Event::ReloadEnded(outcome) => self.end_reload(outcome),
            Event::ChoicesLoaded(choices) => self.current.set_choices(choices, now),
            Event::Edit(change) => {
                new_choices = Some(edit::apply(change, self.policy(), self.config(), now)?)
            }
            Event::Timer if self.next_timer().is_some_and(|end| end <= now.since_boot) => {
                new_choices = Some(Choices { first: None, ..self.policy().choices().clone() });
            }
            Event::Grant(grant) if self.config().ledger.is_some() && grant != self.current.grant => {
                self.current.grant = grant;
                self.follow_range(now);
            }
            Event::Timer | Event::Grant(_) => {}
            Event::Line(reading) => {
                self.limit.read_line(reading, self.current.config.overhead, now.since_boot)
            }
            Event::InterfacesChanged => self.applied.interfaces = None,
            Event::Attached(layout) => self.coverage.set_layout(&layout),
            Event::Offloading(offloading) => self.coverage.set_offloading(offloading, now.since_boot),
            Event::Counters(counters) => {
                let (down, up) = (self.limit.rate, self.config().upload);
                self.coverage.observe(
                    counters,
                    PerDirection { down, up: up.unwrap_or(down) },
                    now.since_boot,
                );
            }
        }
        if let Some(choices) = &new_choices {
            self.current.set_choices(choices.clone(), now);
        }
        let mut actions = self.applied.advance_to(self.plan());
        actions.extend(new_choices.map(Action::SaveChoices));
        Ok(actions)
    }

    fn begin_reload(&mut self, setup: Setup, now: Time) -> Result<(), Rejection> {
        let next = Configured::new(setup, Some(&self.current))
            .map_err(|error| Rejection::Invalid(format!("{error:#}")))?;
        self.before_reload = Some((std::mem::replace(&mut self.current, next), self.limit.clone()));
        self.follow_range(now);
        self.apply_all_again();
        Ok(())
    }

    fn end_reload(&mut self, outcome: Result<(), String>) {
        match (&outcome, self.before_reload.take()) {
            (Ok(()), _) => self.reloads.done += 1,
            (Err(_), Some(before)) => {
                self.reloads.failed += 1;
                (self.current, self.limit) = before;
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

    /// Brings the limit and the automatic weights in line with the config and the grant.
    fn follow_range(&mut self, now: Time) {
        let (range, current) = (self.current.range(), &mut self.current);
        self.limit.set_range(range, current.config.uses_autorate(), now.since_boot);
        let bought = if matches!(current.grant, GrantState::Granted(_)) { range.min } else { range.max };
        current.policy = current.policy.for_rate(bought).into();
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
            state: StateSettings { folder: config.state_dir.clone(), hostnames: config.hostnames.clone() },
            proxy: ProxySettings {
                memory: budget.socket_memory,
                max_connections: budget.connections,
                keepalive: config.keepalive,
                is_paused: is_offloading,
                is_off: !config.proxy,
            },
            interfaces: Interfaces {
                lan: config.lan.clone(),
                hook: config.hook,
                local_networks: config.local_networks.clone(),
                samples_delay: config.uses_autorate(),
                guards_ports: is_offloading,
            },
            shares: Shares {
                policy: policy.clone(),
                download: self.limit.rate,
                link: Link {
                    least_download: config.least_download(),
                    upload: config.upload,
                    overhead: config.overhead,
                },
            },
            agent: agent.map(Box::new),
            gaps: self.coverage.gaps(),
        }
    }

    /// When [`Event::Timer`] is due.
    pub fn next_timer(&self) -> Option<Duration> {
        self.current.first_until
    }

    /// When [`Event::Line`] is due.
    pub fn next_line_reading(&self) -> Option<Duration> {
        self.limit.next_reading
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

    /// The download limit in force.
    pub fn limit(&self) -> Rate {
        self.limit.rate
    }

    /// The bounds that autorate keeps the limit within.
    pub fn range(&self) -> Range {
        self.limit.range()
    }

    /// The bufferbloat that autorate has last measured.
    pub fn queue_delay(&self) -> Option<Duration> {
        self.limit.queue_delay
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
