//! Tests the buyer against a model of the ledger, in virtual time.

use std::time::Duration;

use anyhow::anyhow;
use credit_core::{
    Credits,
    wire::{
        Slot, Spend,
        answers::{Account, Record},
    },
};
use jiff::tz::TimeZone;
use proptest::prelude::*;

use super::{habits::Rates, world::*, *};
use crate::{config::Rate, stored::Stored};

#[test]
fn it_buys_every_peak_slot_with_few_visits_and_holds_each_grant_from_its_first_second() {
    let mut world = World::new(preferences(), 1);
    assert_eq!(world.buyer.grant(world.now).1, GrantState::Fallback);
    assert_eq!(world.standing_at(EVENING - 1), GrantState::Ordinary);
    for start in (EVENING..MONDAY + DAY).step_by(SLOT as usize) {
        assert_eq!(world.standing_at(start + 1), world.last_grant());
        assert_eq!(world.standing_at(start + SLOT - 1), world.last_grant());
        assert!((5.0..=32.0).contains(&world.granted(start)), "{:?}", world.ledger.records);
    }
    assert_eq!(world.standing_at(MONDAY + DAY + 1), GrantState::Ordinary);
    let latest_first: Vec<Record> = world.ledger.records.iter().rev().copied().collect();
    assert_eq!(world.buyer.report(world.now).past, latest_first);
    assert!(world.visits.len() < 150, "{}", world.visits.len());
}

#[test]
fn gateways_do_not_come_together() {
    let mut seconds = std::collections::HashSet::new();
    for seed in 0..20 {
        let mut world = World::new(preferences(), seed);
        world.run_until(EVENING + 600);
        seconds.extend(world.visits.into_iter().filter(|time| (EVENING - 450..EVENING + 190).contains(time)));
    }
    assert!(seconds.len() > 35, "{seconds:?}");
}

#[test]
fn without_the_ledger_a_grant_runs_out_the_fallback_covers_the_peak_and_retries_slow_down() {
    let mut world = World::new(preferences(), 1);
    let granted = world.standing_at(EVENING + 600);
    (world.meddling, world.visits) = (down(), Vec::new());
    assert_eq!(world.standing_at(EVENING + SLOT - 1), granted);
    assert_eq!(world.standing_at(EVENING + SLOT + 1), GrantState::Fallback);
    assert_eq!(world.standing_at(MONDAY + DAY + HOUR), GrantState::Ordinary);
    assert_eq!(world.buyer.report(world.now).fault.unwrap(), "no route");
    let waits: Vec<i64> = world.visits.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(waits[0] <= 1 && waits[10..].iter().all(|wait| (29..=61).contains(wait)), "{waits:?}");

    // Beyond the slots that the ledger has listed, any hour may be a peak.
    assert_eq!(world.standing_at(MONDAY + 6 * DAY), GrantState::Fallback);
    world.meddling = working();
    assert_eq!(world.standing_at(MONDAY + 6 * DAY + 70), GrantState::Ordinary);
    assert_eq!(world.standing_at(EVENING + 6 * DAY + 300), world.last_grant());
    assert_eq!(world.buyer.report(world.now).fault, None);
}

#[test]
fn a_ledger_that_takes_no_spend_is_not_pressed_and_the_slot_gets_the_fallback() {
    let mut world = World::new(preferences(), 1);
    world.run_until(EVENING - 600);
    world.visits.clear();
    world.meddling =
        Box::new(
            |request, answer| {
                if matches!(request, LedgerRequest::Post(_)) { Err(anyhow!("full")) } else { answer() }
            },
        );
    assert_eq!(world.standing_at(EVENING + 300), GrantState::Fallback);
    assert!((4..50).contains(&world.visits.len()), "{:?}", world.visits);
}

#[test]
fn a_slow_way_to_the_ledger_sends_the_spend_out_earlier() {
    let open = Slot { start: MONDAY + 8, end: MONDAY + 16 };
    for visit in [50, 900, 2_500].map(Duration::from_millis) {
        let World { mut ledger, mut buyer, .. } = World::new(preferences(), 1);
        ledger.open = open;
        let look = buyer.next_request(Duration::ZERO);
        buyer.finish(look, ledger.answer(look, MONDAY, Duration::ZERO), visit);
        let due = buyer.due();
        assert!(matches!(buyer.next_request(due), LedgerRequest::Post(_)));
        assert!(due + visit < Duration::from_secs(8), "{visit:?}: {due:?}");
    }
}

#[test]
fn nonsense_is_refused() {
    let changes: [fn(&mut Account); 8] = [
        |account| account.now = i64::MIN,
        |account| account.open_slot.end = account.open_slot.start,
        |account| account.open_slot = Slot { start: i64::MAX - 1, end: i64::MAX },
        |account| account.now += DAY,
        |account| account.beta = 0.0,
        |account| account.share = Credits::ZERO,
        |account| account.gateways = 0,
        |account| account.current.as_mut().unwrap().granted = Credits::MAX,
    ];
    for change in changes {
        let mut world = World::new(preferences(), 1);
        world.run_until(EVENING + 60);
        world.restart(2);
        world.meddling = Box::new(move |_, answer| {
            let Outcome::Looked { mut account, schedule, history, asked } = answer()? else {
                panic!("it spent")
            };
            change(&mut account);
            Ok(Outcome::Looked { account, schedule, history, asked })
        });
        assert_eq!(world.standing_at(EVENING + 2 * SLOT), GrantState::Fallback);
        assert!(world.buyer.report(world.now).fault.is_some());
    }
}

#[test]
fn an_answer_for_another_spend_is_no_receipt() {
    let mut world = World::new(preferences(), 1);
    world.meddling = Box::new(|request, answer| match request {
        LedgerRequest::Post(spend) => Ok(Outcome::Posted(Spend { slot: 0, ..spend })),
        LedgerRequest::Look { .. } => answer(),
    });
    assert_eq!(world.standing_at(EVENING + 1), GrantState::Fallback);
}

#[test]
fn it_follows_a_ledger_whose_clock_jumps() {
    let mut world = World::new(preferences(), 1);
    world.run_until(MONDAY + HOUR);
    world.booted += 16 * HOUR + 600;
    assert_eq!(world.standing_at(EVENING + 1), world.last_grant());
}

#[test]
fn it_learns_the_hours_and_the_days_that_the_home_needs() {
    let mut world = World::new(preferences(), 1);
    // Films at 19:00 on weekdays, and at 22:00 on weekends.
    world.traffic = Some(|time| {
        let hour = if (time - MONDAY) / DAY % 7 < 5 { 19 } else { 22 };
        [if time % DAY / HOUR == hour { 20.0 } else { 0.2 }, 0.1, 0.0, 0.1]
    });
    world.run_until(MONDAY + 28 * DAY);
    let at = |day: i64, hour: i64| world.granted(MONDAY + (21 + day) * DAY + hour * HOUR);
    for (day, busy, quiet) in [(2, 19, 22), (6, 22, 19)] {
        assert!(at(day, busy) > 1.3 * at(day, quiet), "{} {}", at(day, busy), at(day, quiet));
    }
    let mix = world.buyer.planner.memory.habits.expect(19 * 60);
    assert!(mix[0] > 50.0 * mix[2], "{mix:?}");
}

#[test]
fn important_hours_get_more_by_the_routers_zone() {
    let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let important = vec!["mon 21:00-21:30".parse().unwrap()];
    let grants = [Vec::new(), important].map(|important| {
        let mut world = World::new(Preferences { important, zone: zone.clone(), ..preferences() }, 1);
        world.run_until(MONDAY + DAY);
        world.granted(MONDAY + 20 * HOUR)
    });
    assert!(grants[1] > 1.5 * grants[0], "{grants:?}");
}

#[test]
fn saving_buys_nothing_until_the_cap_and_a_boost_spends_it_within_the_plan() {
    for (plan, boosted) in [(100, 17.0..=22.0), (15, 15.0..=15.0)] {
        let mut world =
            World::new(Preferences { plan_rate: Rate::from_bits(plan * 1_000_000), ..preferences() }, 1);
        assert!(world.buyer.set_override(Some((OverrideKind::Save, None)), world.now).is_err());
        world.run_until(MONDAY + HOUR);
        world
            .buyer
            .set_override(Some((OverrideKind::Save, Some(Duration::from_secs(2 * 3_600)))), world.now)
            .unwrap();
        assert_eq!(world.standing_at(EVENING + SLOT + 1), GrantState::Granted(Credits::ZERO));
        world.run_until(EVENING + 3 * SLOT + 600);
        assert!(world.granted(EVENING + 3 * SLOT) > 5.0 && world.ledger.accounts[0].budget.as_f64() > 30.0);

        world.buyer.set_override(Some((OverrideKind::Boost, None)), world.now).unwrap();
        let planned = world.buyer.report(world.now).plan[0].spend.as_f64();
        world.run_until(EVENING + 6 * SLOT + 1);
        assert_eq!(world.granted(EVENING + 4 * SLOT), planned);
        assert!(
            [4, 5].iter().all(|slot| boosted.contains(&world.granted(EVENING + slot * SLOT))),
            "{:?}",
            world.ledger.records
        );
        assert_eq!(world.buyer.report(world.now).spend_override, None);
    }
}

#[test]
fn an_override_skips_a_slot_that_is_bought() {
    let mut world = World::new(preferences(), 1);
    world.run_until(EVENING - 10);
    world.buyer.set_override(Some((OverrideKind::Save, None)), world.now).unwrap();
    let report = world.buyer.report(world.now);
    assert!(report.plan[0].is_posted && report.plan[0].spend > Credits::ZERO);
    assert_eq!((report.spend_override.unwrap().from, report.plan[1].spend), (EVENING + SLOT, Credits::ZERO));
}

#[test]
fn in_a_pilot_the_one_gateway_among_29_silent_ones_keeps_an_equal_share() {
    let films: fn(i64) -> Rates = |time| [if time % DAY / HOUR == 21 { 8.0 } else { 1.0 }, 0.3, 0.2, 0.3];
    for allocation in [Allocation::Fixed, Allocation::Proportional] {
        for traffic in [None, Some(films)] {
            let mut world = World::new(preferences(), 1);
            world.ledger.accounts = vec![world.ledger.accounts[0]; 30];
            (world.ledger.allocation, world.ledger.others, world.traffic) = (allocation, |_| None, traffic);
            world.run_until(MONDAY + 7 * DAY);
            let grants: Vec<f64> = world.ledger.records.iter().map(|record| record.rate().as_f64()).collect();
            assert!(
                grants.len() == 84 && grants.iter().sum::<f64>() >= 84.0 * 9.0,
                "{allocation:?}: {grants:?}"
            );
        }
    }
}

/// The others bid little, but four times as much from 21:00 to 22:00.
fn proportional_world() -> World {
    let mut world = World::new(preferences(), 1);
    world.ledger.allocation = Allocation::Proportional;
    world.ledger.others = |start| Some(if start % DAY / HOUR == 21 { 6.0 } else { 1.5 });
    world.traffic = Some(|_| [2.0, 0.5, 0.3, 0.5]);
    world
}

#[test]
fn a_proportional_grant_is_held_in_full_within_seconds_and_never_overstated() {
    let mut world = proportional_world();
    for start in (EVENING..MONDAY + DAY).step_by(SLOT as usize) {
        let GrantState::Granted(assumed) = world.standing_at(start + 1) else {
            panic!("no grant at {start}")
        };
        assert!(assumed.as_f64() <= world.granted(start));
        assert_eq!(world.standing_at(start + 12), world.last_grant());
        assert!(world.ledger.records.last().is_some_and(|record| Some(record.rate()) > record.spend));
    }
    assert_eq!(world.buyer.report(world.now).fault, None);
}

#[test]
fn it_learns_when_bandwidth_is_dear_and_knows_that_again_after_a_restart() {
    let mut world = proportional_world();
    world.run_until(MONDAY + 5 * DAY);
    world.restart(2);
    world.run_until(EVENING + 5 * DAY - HOUR);
    let plan = world.buyer.report(world.now).plan;
    world.run_until(MONDAY + 6 * DAY);
    let [cheap, dear] = [4, 6].map(|slot| world.granted(plan[slot].slot.start));
    assert!(cheap > 2.0 * dear, "{cheap} {dear}");
    for (slot, granted) in [(4, cheap), (6, dear)] {
        assert!((0.6..1.6).contains(&(plan[slot].rate.as_f64() / granted)), "{granted} for {plan:?}");
    }
}

#[test]
fn a_proportional_boost_bids_little_more_than_the_plan_needs() {
    let mut world = proportional_world();
    world.buyer.planner.preferences.plan_rate = Rate::from_bits(12_000_000);
    world.run_until(EVENING + SLOT + 60);
    world.buyer.set_override(Some((OverrideKind::Boost, None)), world.now).unwrap();
    world.run_until(EVENING + 2 * SLOT + 60);
    assert!((12.0..24.0).contains(&world.granted(EVENING + 2 * SLOT)), "{:?}", world.ledger.records);
}

/// Every release must read this stored file without losing anything.
#[test]
fn a_state_file_of_format_1_opens_whole() {
    let stored = include_str!("credits-1.json");
    let memory = Memory::decode(stored.as_bytes()).unwrap();
    assert!(memory.spend_override.is_some() && memory.habits.expect(19 * 60)[0] > 8.0);
    let [before, after] =
        [stored.as_bytes(), &memory.encode().unwrap()].map(serde_json::from_slice::<serde_json::Value>);
    assert_eq!(before.unwrap(), after.unwrap());
}

/// Ownband may write a megabyte a day to flash, and the history takes up to 700 kB of that.
#[test]
fn a_memory_of_every_hour_costs_under_150_kb_of_flash_a_day() {
    let (mut memory, mut random) = (Memory::default(), fastrand::Rng::with_seed(1));
    for minute in (0..7 * 24 * 60).step_by(20) {
        memory.habits.learn(minute, [(); 4].map(|()| random.f64() / 1e3), Duration::from_secs(1_201));
    }
    let (size, writes) = (memory.encode().unwrap().len() as u64, 86_400 / super::SAVE_INTERVAL.as_secs());
    assert!(size > 15_000 && writes * (size + 4_096) < 150_000, "{size}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    /// The model of the ledger panics on a second spend or an overdraft.
    #[test]
    fn through_lost_requests_lost_answers_and_restarts_it_spends_once_and_claims_no_more_than_it_has(
        seed in any::<u64>(),
        moments in prop::collection::btree_map(0..6 * HOUR, any::<bool>(), 1..40),
    ) {
        let (mut world, mut random) = (World::new(preferences(), seed), fastrand::Rng::with_seed(seed));
        world.meddling = Box::new(move |_, answer| match random.u8(..4) {
            0 => Err(anyhow!("lost on the way there")),
            1 => answer().and(Err(anyhow!("lost on the way back"))),
            _ => answer(),
        });
        for (moment, restarts) in moments {
            // In a slot's first second, our clock may still be in the one before.
            if let grant @ GrantState::Granted(_) = world.standing_at(EVENING + moment) && moment % SLOT > 0 {
                prop_assert_eq!(grant, world.last_grant());
            }
            if restarts {
                world.restart(seed ^ moment as u64);
            }
        }
    }
}
