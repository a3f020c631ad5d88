//! Tests the proxy's scheduler in virtual time: limits, weights, caps and first windows.

use std::{collections::HashMap, time::Duration};

use gateway_common::{
    maps::{Address, DeviceKey},
    mark::{AppId, Mark},
};
use proptest::prelude::*;

use super::memory::FIRST_BUFFER;
use super::{
    classes::{EMPTY_CLASS_LIFE, MAX_EMPTY_CLASSES},
    fair_queue::SPARSE_BYTES,
    *,
};
use crate::config::{Rate, Weight};

const MS: Duration = Duration::from_millis(1);
const SECOND: Duration = Duration::from_secs(1);
const GREEDY: u64 = u64::MAX / 4;

fn mbit(rate: u64) -> Rate {
    Rate::from_bits(rate * 1_000_000)
}

fn class(device: u8, app: u16) -> ClassKey {
    ClassKey::new(
        DeviceKey::new([2, 0, 0, 0, 0, device], Address::default()),
        Mark { app: AppId(app), ..Mark::default() },
    )
}

fn terms(weight: u16, caps: &[(CapKey, u64)]) -> Terms {
    Terms {
        weight: Weight::whole(weight),
        is_realtime: false,
        caps: caps.iter().map(|(key, rate)| (*key, mbit(*rate))).collect(),
    }
}

/// A scheduler with flows that offer their backlogs as the proxy's do, and a timer that fires every `tick`.
struct Home {
    scheduler: Scheduler,
    now: Duration,
    tick: Duration,
    /// Each flow's bytes that are still to come, and its bytes read.
    flows: HashMap<FlowId, (u64, u64)>,
}

impl Home {
    fn new(limit: Rate) -> Self {
        Self { scheduler: Scheduler::new(limit), now: 100 * SECOND, tick: MS, flows: HashMap::new() }
    }

    fn open(&mut self, key: ClassKey, terms: &Terms, count: usize, bytes: u64) -> Vec<FlowId> {
        let flows: Vec<FlowId> = (0..count).map(|_| self.scheduler.add_flow(key, terms, self.now)).collect();
        self.flows.extend(flows.iter().map(|flow| (*flow, (bytes, 0))));
        flows.iter().for_each(|flow| self.ask(*flow));
        flows
    }

    fn ask(&mut self, flow: FlowId) {
        let backlog = self.flows[&flow].0.min(512 * 1024) as u32;
        if self.scheduler.offer(flow, backlog, self.now) {
            self.read(flow, backlog);
        }
    }

    fn read(&mut self, flow: FlowId, bytes: u32) {
        let (left, read) = self.flows.get_mut(&flow).unwrap();
        *left = left.checked_sub(bytes.into()).expect("granted more than was offered");
        *read += u64::from(bytes);
    }

    /// Closes a flow, and returns what it read.
    fn close(&mut self, flow: FlowId) -> u64 {
        self.scheduler.remove_flow(flow);
        self.flows.remove(&flow).unwrap().1
    }

    fn run(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            while let Step::Grant { flow, bytes } = self.scheduler.next(self.now) {
                self.read(flow, bytes);
                self.ask(flow);
            }
            self.now += self.tick;
        }
    }

    /// Returns each group's Mbit/s over ten seconds, after one second to settle.
    fn rates(&mut self, groups: &[&[FlowId]]) -> Vec<f64> {
        self.run(SECOND);
        self.flows.values_mut().for_each(|(_, read)| *read = 0);
        self.run(10 * SECOND);
        groups
            .iter()
            .map(|group| group.iter().map(|flow| self.flows[flow].1).sum::<u64>() as f64 * 8.0 / 1e7)
            .collect()
    }

    #[track_caller]
    fn expect(&mut self, groups: &[&[FlowId]], expected: &[f64]) {
        let rates = self.rates(groups);
        assert!(
            rates.iter().zip(expected).all(|(rate, wanted)| (rate / wanted - 1.0).abs() < 0.01),
            "{rates:?}, not {expected:?}"
        );
    }
}

#[test]
fn the_limit_holds_at_any_rate_even_with_a_late_timer() {
    for limit in [1, 8, 15, 100, 500, 10_000] {
        for tick in [1, 20] {
            let mut home = Home { tick: tick * MS, ..Home::new(mbit(limit)) };
            let flows = home.open(class(1, 1), &terms(1, &[]), 3, GREEDY);
            let rate = home.rates(&[&flows])[0];
            assert!((rate / limit as f64 - 1.0).abs() < 0.002, "{rate} for {limit}, every {tick} ms");
        }
    }
}

#[test]
fn more_connections_win_nothing_and_share_equally() {
    let mut home = Home::new(mbit(50));
    let video = home.open(class(1, 1), &terms(4, &[]), 1, GREEDY);
    let download = home.open(class(2, 2), &terms(1, &[]), 16, GREEDY);
    home.expect(&[&video, &download, &download[..1], &download[15..]], &[40.0, 10.0, 0.625, 0.625]);
}

#[test]
fn reads_are_truncated_in_proportion_to_weight() {
    let mut home = Home::new(mbit(100));
    let flows = [4, 1].map(|weight| home.open(class(1, weight), &terms(weight, &[]), 1, GREEDY)[0]);
    let grants = [0, 1].map(|_| home.scheduler.next(home.now));
    assert_eq!(
        grants,
        [Step::Grant { flow: flows[0], bytes: 40_000 }, Step::Grant { flow: flows[1], bytes: 10_000 }]
    );
}

#[test]
fn what_an_idle_class_leaves_goes_to_others_and_is_not_owed_back() {
    let mut home = Home::new(mbit(20));
    let video = home.open(class(1, 1), &terms(4, &[]), 1, 0);
    let download = home.open(class(2, 2), &terms(1, &[]), 4, GREEDY);
    home.expect(&[&download], &[20.0]);
    home.flows.insert(video[0], (GREEDY, 0));
    home.ask(video[0]);
    home.expect(&[&video, &download], &[16.0, 4.0]);
}

#[test]
fn a_class_whose_socket_runs_empty_for_moments_keeps_its_share() {
    let mut home = Home::new(mbit(20));
    let video = home.open(class(1, 1), &terms(4, &[]), 1, 0)[0];
    home.open(class(2, 2), &terms(1, &[]), 4, GREEDY);
    // The video's 16 Mbit/s come as one burst every 40 ms. What is unread by the next burst is lost.
    for _ in 0..250 {
        home.flows.get_mut(&video).unwrap().0 = 80_000;
        home.ask(video);
        home.run(40 * MS);
    }
    assert!(home.close(video) > 250 * 80_000 * 99 / 100);
}

#[test]
fn an_app_cap_spans_devices_and_leaves_the_rest_to_others() {
    let mut home = Home::new(mbit(50));
    let capped = terms(8, &[(CapKey::App(AppId(1)), 6)]);
    let backups = [1, 2].map(|device| home.open(class(device, 1), &capped, 2, GREEDY));
    let other = home.open(class(3, 2), &terms(1, &[]), 1, GREEDY);
    home.expect(&[&backups[0], &backups[1], &other], &[3.0, 3.0, 44.0]);
}

#[test]
fn weights_hold_under_a_device_cap() {
    let mut home = Home::new(mbit(100));
    let cap = [(CapKey::Device(class(1, 0).device), 5)];
    let [video, download] = [4, 1].map(|weight| home.open(class(1, weight), &terms(weight, &cap), 1, GREEDY));
    let other = home.open(class(2, 2), &terms(1, &[]), 1, GREEDY);
    home.expect(&[&video, &download, &other], &[4.0, 1.0, 95.0]);
}

#[test]
fn time_under_a_cap_is_not_owed_back_when_it_is_lifted() {
    let mut home = Home::new(mbit(20));
    let capped = home.open(class(1, 1), &terms(1, &[(CapKey::App(AppId(1)), 1)]), 1, GREEDY);
    let other = home.open(class(2, 2), &terms(1, &[]), 1, GREEDY);
    home.expect(&[&capped, &other], &[1.0, 19.0]);
    home.scheduler.retune(mbit(40), |_| terms(1, &[]), home.now);
    home.expect(&[&capped, &other], &[20.0, 20.0]);
}

#[test]
fn a_flow_takes_its_backlog_to_its_new_class() {
    let mut home = Home::new(mbit(10));
    let flows = home.open(class(1, 0), &terms(1, &[]), 2, GREEDY);
    home.expect(&[&flows[..1], &flows[1..]], &[5.0, 5.0]);
    home.scheduler.reclassify(flows[0], class(1, 1), &terms(9, &[]), home.now);
    home.expect(&[&flows[..1], &flows[1..]], &[9.0, 1.0]);
}

#[test]
fn a_sparse_flow_is_served_whole_and_at_once_even_beside_bulk_in_its_class() {
    let mut home = Home::new(mbit(2));
    home.open(class(1, 1), &terms(8, &[]), 4, GREEDY);
    home.open(class(2, 0), &terms(1, &[]), 16, GREEDY);
    home.run(SECOND);
    let shell = home.open(class(2, 0), &terms(1, &[]), 1, 6_000)[0];
    assert_eq!(home.flows[&shell], (0, 6_000));
    for _ in 0..100 {
        home.run(100 * MS);
        assert!(home.scheduler.offer(shell, 200, home.now));
    }
}

#[test]
fn a_stream_of_short_connections_beats_neither_weights_nor_caps() {
    for (caps, expected) in [(vec![], 5.0), (vec![(CapKey::App(AppId(2)), 1)], 1.0)] {
        let mut home = Home::new(mbit(10));
        home.open(class(1, 1), &terms(1, &[]), 1, GREEDY);
        let (end, mut read) = (home.now + 20 * SECOND, 0);
        while home.now < end {
            let flow = home.open(class(2, 2), &terms(1, &caps), 1, 10_000)[0];
            while home.flows[&flow].0 > 0 {
                home.run(MS);
            }
            read += home.close(flow);
            home.scheduler.expire(home.now);
        }
        let rate = read as f64 * 8.0 / 20e6;
        assert!((rate / expected - 1.0).abs() < 0.02, "{rate}, not {expected}");
    }
}

#[test]
fn empty_classes_are_bounded_and_expire() {
    let mut home = Home::new(mbit(10));
    for app in 0..3_000 {
        let flow = home.open(class(1, app), &terms(1, &[(CapKey::App(AppId(app)), 1)]), 1, 100)[0];
        home.close(flow);
    }
    assert!(home.scheduler.classes.slots.len() <= MAX_EMPTY_CLASSES + 1);
    home.scheduler.expire(home.now + EMPTY_CLASS_LIFE);
    assert_eq!(
        (
            home.scheduler.classes.slots.len(),
            home.scheduler.classes.by_key.len(),
            home.scheduler.classes.caps.len()
        ),
        (0, 0, 0)
    );
}

#[test]
fn the_whole_limit_comes_back_when_the_kernel_path_falls_silent() {
    let mut home = Home::new(mbit(20));
    let flows = home.open(class(1, 1), &terms(1, &[]), 1, GREEDY);
    home.scheduler.share(&KernelLoad { total: mbit(15).bytes(), ..KernelLoad::default() }, home.now);
    home.expect(&[&flows], &[5.0]);
    home.scheduler.expire(home.now);
    home.expect(&[&flows], &[20.0]);
}

#[test]
fn flows_that_open_together_share_one_first_flight() {
    let mut home = Home::new(mbit(20));
    let flows = home.open(class(1, 1), &terms(1, &[]), 34, 0);
    let windows: Vec<u32> = flows[..32]
        .iter()
        .map(|flow| home.scheduler.first_window(*flow, 1_448, FIRST_BUFFER, home.now))
        .collect();
    assert_eq!(windows[..6], [10, 4, 4, 4, 4, 4]);
    assert!(windows.iter().sum::<u32>() <= 84 && windows[31] == 2, "{windows:?}");

    // Two flows stay silent, and the rest start to receive.
    for flow in &flows[..30] {
        home.scheduler.fair_share(*flow, home.now);
    }
    assert_eq!(home.scheduler.first_window(flows[32], 1_448, FIRST_BUFFER, home.now), 10);
    home.scheduler.expire(home.now + 2 * SECOND);
    home.scheduler.retune(mbit(125), |_| terms(1, &[]), home.now);
    assert_eq!(home.scheduler.first_window(flows[33], 1_448, FIRST_BUFFER, home.now), 44);
    assert_eq!(home.scheduler.first_window(flows[33], 1_448, 16_384, home.now), 4);
}

#[test]
fn a_flow_expects_its_share_among_those_that_are_receiving() {
    let mut home = Home::new(mbit(20));
    let video = home.open(class(1, 1), &terms(4, &[(CapKey::App(AppId(1)), 18)]), 1, 0)[0];
    let files = home.open(class(2, 2), &terms(1, &[]), 4, 0);
    let fair = |home: &mut Home, flow| home.scheduler.fair_share(flow, home.now).fair;
    assert_eq!([0, 1, 2, 3].map(|place| fair(&mut home, files[place]))[3], mbit(5));
    assert_eq!([fair(&mut home, video), fair(&mut home, files[0])], [mbit(16), mbit(1)]);
    home.now += SECOND;
    home.scheduler.expire(home.now);
    assert_eq!(fair(&mut home, video), mbit(18));
}

/// Weighted max-min shares, for classes given as weight and cap.
fn fair_shares(limit: f64, classes: &[(f64, f64)]) -> Vec<f64> {
    let shares = |level: f64| classes.iter().map(move |(weight, cap)| (weight * level).min(*cap));
    let (mut low, mut high) = (0.0, limit);
    for _ in 0..60 {
        let level = f64::midpoint(low, high);
        *if shares(level).sum::<f64>() < limit { &mut low } else { &mut high } = level;
    }
    shares(high).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn any_mix_gets_its_max_min_fair_shares(
        limit in 20..300_u64,
        mix in prop::collection::vec((1..12_u16, prop::option::of(1..80_u64), 1..6_usize), 1..7),
    ) {
        let mut home = Home::new(mbit(limit));
        let (mut groups, mut classes) = (Vec::new(), Vec::new());
        for (app, (weight, cap, flows)) in (0..).zip(mix) {
            let caps: Vec<_> = cap.map(|cap| (CapKey::App(AppId(app)), cap)).into_iter().collect();
            groups.push(home.open(class(1, app), &terms(weight, &caps), flows, GREEDY));
            classes.push((weight.into(), cap.map_or(f64::MAX, |cap| cap as f64)));
        }
        home.expect(&groups.iter().map(Vec::as_slice).collect::<Vec<_>>(), &fair_shares(limit as f64, &classes));
    }

    #[test]
    fn under_churn_the_limit_holds_and_every_flow_finishes(
        limit in 1..50_u64,
        events in prop::collection::vec((0..4_u8, 0..3_u8, 0..3_u16, 1..200_000_u64, 0..30_u32), 1..60),
    ) {
        let terms_of = |key: ClassKey| terms(1 + 3 * key.app.0, &[(CapKey::App(key.app), 2), (CapKey::Device(key.device), 3)][..key.app.0.into()]);
        let mut home = Home::new(mbit(limit));
        let (start, mut closed) = (home.now, 0);
        for (action, device, app, bytes, pause) in events {
            let key = class(device, app);
            match (action, home.flows.keys().min().copied()) {
                (0, Some(flow)) => closed += home.close(flow),
                (1, Some(flow)) => home.scheduler.reclassify(flow, key, &terms_of(key), home.now),
                _ => drop(home.open(key, &terms_of(key), 1, bytes)),
            }
            home.run(pause * MS);
            let read = closed + home.flows.values().map(|(_, read)| read).sum::<u64>();
            prop_assert!(read <= mbit(limit).bytes_in(home.now - start + 30 * MS) + 2 * u64::from(SPARSE_BYTES));
        }
        home.run(mbit(1).time_for(home.flows.values().map(|(left, _)| *left as u32).sum()) + SECOND);
        prop_assert!(home.flows.values().all(|(left, _)| *left == 0));
        prop_assert_eq!(home.scheduler.next(home.now), Step::Idle);
    }
}
