//! Tests the whole controller in virtual time, with the real schedulers behind it, against random inputs in any
//! order.

mod inputs;
mod router;
mod shapers;

use std::{collections::HashMap, time::Duration};

use gateway_common::maps::ClassKey;
use proptest::prelude::*;

use self::{
    inputs::Input,
    router::{Router, World},
};
use super::{Action, Event, Time};
use crate::{choices::Edit, config::Config, coverage::Offloading, credits::GrantState, scheduler::CapKey};

const SECOND: Duration = Duration::from_secs(1);
/// The two paths find their shares within this long of a change: they exchange their demands every 50 ms.
const SETTLE: Duration = Duration::from_millis(300);
/// This wait outlasts the 5 s for which offloading still counts as on after its setting has gone.
const OFFLOADING_HOLD: Duration = Duration::from_secs(6);
/// A leaf's rate is left alone while it is within this part of its share.
const LEAF_TOLERANCE: f64 = 1.0 / 128.0;
/// The proxy may catch up on this much of a limit at once.
const BURST: Duration = Duration::from_millis(25);

fn world() -> World {
    let time = Time { since_boot: 100 * SECOND, unix: 1_800_000_000 };
    World { time, files: HashMap::new(), has_vlan: false, offloading: None, line_mbit: 100 }
}

/// A router, and the test's own record of the inputs that hold now, to check the controller against.
struct Run {
    router: Router,
    config: String,
    grant: GrantState,
    /// When the device that was put first must stop being so.
    first_ends: Option<Duration>,
}

impl Run {
    fn new(config: String) -> Self {
        Self {
            router: Router::start(&config, world()),
            config,
            grant: GrantState::default(),
            first_ends: None,
        }
    }

    fn take(&mut self, input: Input) {
        let router = &mut self.router;
        match input {
            Input::Reload { config, fails_at } => {
                let folder = router.controller.config().state_dir.clone();
                // Choices that come from a file go by the date, so their end is not followed here.
                self.first_ends =
                    self.first_ends.filter(|_| router::setup(&config).config.state_dir == folder);
                if router.reload(&config, fails_at) {
                    self.config = config;
                }
                if router.parts.agent.is_none() {
                    self.grant = GrantState::default();
                }
            }
            Input::UnreadableConfig => assert!(router.handle(Event::ReloadEnded(Err("line 1".to_owned())))),
            Input::Edit(edit) => {
                if let Edit::First(first) = edit {
                    self.first_ends = first.map(|(_, length)| router.world.time.since_boot + length);
                }
                router.handle(Event::Edit(edit));
            }
            Input::Grant(grant) if router.parts.agent.is_some() => {
                self.grant = grant;
                router.handle(Event::Grant(grant));
            }
            Input::Grant(_) => {}
            Input::DateJump(seconds) => router.world.time.unix += seconds,
            Input::Wait(time) => router.wait(time),
            Input::Interfaces { has_vlan } => {
                router.world.has_vlan = has_vlan;
                router.handle(Event::InterfacesChanged);
            }
            Input::Offloading(offloading) => {
                router.world.offloading = offloading.clone();
                router.wait(OFFLOADING_HOLD);
                router.handle(Event::Offloading(offloading));
            }
            Input::LineMbit(mbit) => router.world.line_mbit = mbit,
        }
    }

    /// The bits a second that the download limit must lie within, by the manual's rules.
    fn allowed_limits(&self) -> std::ops::RangeInclusive<u64> {
        let Config { download, ledger, .. } = router::setup(&self.config).config;
        match (ledger, self.grant) {
            (None, _) | (_, GrantState::Ordinary) => download.min.bits()..=download.max.bits(),
            (Some(ledger), GrantState::Fallback) => ledger.fallback.min.bits()..=ledger.fallback.max.bits(),
            (Some(ledger), GrantState::Granted(granted)) => {
                let least = granted.units().max(ledger.floor.bits()).min(download.max.bits());
                least..=if ledger.is_strict { least } else { download.max.bits() }
            }
        }
    }

    /// Returns a daemon that is started now, with the same files and the same grant.
    fn fresh_start(&self) -> Router {
        let mut fresh = Router::start(&self.config, self.router.world.clone());
        fresh.handle(Event::Grant(self.grant));
        fresh
    }
}

/// Describes each class's weight and caps. Apps are given by name, since their ids depend on the order in which
/// they came.
fn entitlements(router: &Router) -> Vec<String> {
    let describe = |class: ClassKey| {
        let terms = router.shares.terms(class);
        let caps = terms.caps.iter().map(|(key, rate)| match key {
            CapKey::App(app) => format!("{} {rate}", router.rules.app_name(*app)),
            key => format!("{key:?} {rate}"),
        });
        let (app, category) = (router.rules.app_name(class.app), router.shares.category(class));
        format!("{app} {category:?} {:?} {} {:?}", terms.weight, terms.is_realtime, caps.collect::<Vec<_>>())
    };
    router.classes().into_iter().map(describe).collect()
}

fn is_within(bytes: u64, bits_per_second: u64, time: Duration) -> bool {
    bytes as f64
        <= bits_per_second as f64 / 8.0 * (time + BURST).as_secs_f64() * (1.0 + LEAF_TOLERANCE) + 1_500.0
}

proptest! {
    #[test]
    fn any_inputs_leave_what_a_fresh_start_from_the_same_inputs_gives(
        config in inputs::config(),
        inputs in prop::collection::vec(inputs::input(), 1..12),
    ) {
        let mut run = Run::new(config);
        for input in inputs {
            run.take(input);
            let (router, fresh) = (&run.router, run.fresh_start());
            prop_assert_eq!(entitlements(router), entitlements(&fresh));
            prop_assert_eq!((&router.parts, router.shares.link), (&fresh.parts, fresh.shares.link));
            let [kept, started] = [router, &fresh].map(|router| {
                let controller = &router.controller;
                (controller.range(), controller.policy().choices(), controller.is_recording(), controller.settings())
            });
            prop_assert_eq!(kept, started);
            if let Some(end) = run.first_ends {
                prop_assert_eq!(kept.1.first.is_some(), router.world.time.since_boot < end);
            }
        }
    }

    #[test]
    fn no_limit_or_cap_is_exceeded(
        config in inputs::config(),
        inputs in prop::collection::vec(inputs::input(), 1..8),
    ) {
        let mut run = Run::new(config);
        for input in inputs {
            run.take(input);
            let (allowed, promised, router) = (run.allowed_limits(), run.fresh_start(), &mut run.router);
            router.limits_given = vec![router.shares.download.bits()];
            router.download(SETTLE);
            let carried = router.download(SECOND);
            prop_assert!(router.limits_given.iter().all(|limit| allowed.contains(limit)), "{:?}", router.limits_given);

            let (total, highest) = (carried.values().sum(), *router.limits_given.iter().max().unwrap());
            prop_assert!(total > 0 && is_within(total, highest, SECOND), "{total} bytes at {highest} bit/s");
            // The caps come from the fresh start, so the test notices one that a reload has failed to pass on.
            let mut capped: HashMap<CapKey, (u64, u64)> = HashMap::new();
            for (class, twin) in router.classes().into_iter().zip(promised.classes()) {
                for (key, rate) in promised.shares.terms(twin).caps {
                    capped.entry(key).or_insert((0, rate.bits())).0 += carried.get(&class).unwrap_or(&0);
                }
            }
            prop_assert!(capped.values().all(|(bytes, cap)| is_within(*bytes, *cap, SECOND)), "{capped:?}");
        }
    }
}

#[test]
fn autorate_follows_the_line_through_the_controller() {
    let mut run = Run::new("lan: br-lan\ndownload: {min: 10mbit, max: 60mbit}".to_owned());
    for mbit in [40, 15] {
        run.take(Input::LineMbit(mbit));
        run.router.download(10 * SECOND);
        let carried = run.router.download(5 * SECOND).values().sum::<u64>() as f64 * 8e-6 / 5.0;
        assert!((0.85..1.02).contains(&(carried / mbit as f64)), "{carried} of {mbit} Mbit/s");
    }
}

#[test]
fn a_reload_that_fails_leaves_autorate_where_it_was() {
    let mut run = Run::new("lan: br-lan\ndownload: {min: 10mbit, max: 60mbit}".to_owned());
    run.take(Input::LineMbit(30));
    run.router.download(10 * SECOND);
    let found = run.router.shares.download;
    assert!((20_000_000..40_000_000).contains(&found.bits()), "{found}");
    for rate in ["200mbit", "5mbit"] {
        run.take(Input::Reload { config: format!("lan: br-lan\ndownload: {rate}"), fails_at: 0 });
        assert_eq!(run.router.shares.download, found);
    }
}

#[test]
fn an_event_that_changes_nothing_gives_no_action_and_an_edit_touches_only_the_shares_and_their_file() {
    let mut router = Router::start("lan: br-lan\ndownload: 50mbit", world());
    let mut actions = |event| router.controller.handle(event, router.world.time).unwrap();
    for event in [Event::Timer, Event::Offloading(None), Event::Grant(GrantState::Ordinary)] {
        assert!(actions(event).is_empty());
    }
    let edit = Edit::First(Some((inputs::device(0), 60 * SECOND)));
    assert!(matches!(actions(Event::Edit(edit))[..], [Action::SetShares(_), Action::SaveChoices(_)]));
}

#[test]
fn any_offloading_pauses_the_proxy_and_guards_the_ports_but_a_software_flowtable_is_no_gap() {
    let decisions = |router: &Router| {
        let plan = router.controller.plan();
        (plan.proxy.is_paused, plan.interfaces.guards_ports, plan.gaps.len())
    };
    let mut run = Run::new("lan: br-lan\ndownload: 50mbit".to_owned());
    for (offloading, expected) in [
        (Some(Offloading::Software), (true, true, 0)),
        (Some(inputs::hardware_offloading()), (true, true, 1)),
        (Some(Offloading::Software), (true, true, 0)),
        (None, (false, false, 0)),
    ] {
        run.take(Input::Offloading(offloading));
        assert_eq!([decisions(&run.router), decisions(&run.fresh_start())], [expected; 2]);
    }
}
