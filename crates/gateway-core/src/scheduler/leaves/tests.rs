//! Tests both paths together in virtual time: the real scheduler, and a model of the kernel's queues.

use gateway_common::{
    maps::DeviceKey,
    mark::{AppId, Mark},
};

use super::*;
use crate::scheduler::{CapKey, Scheduler, Step};

const MS: Duration = Duration::from_millis(1);
/// One Mbit/s in bytes a millisecond. The tests' figures are in Mbit/s.
const MBIT: u64 = 125;
const LIMIT: u64 = 30;
const REALTIME: u16 = 100;
const CAPPED: u16 = 200;

/// Returns an app's class. The last digit of its number is its weight, and apps from [`CAPPED`] on share a cap of
/// 10 Mbit/s.
fn class(app: u16) -> ClassKey {
    ClassKey::new(DeviceKey::default(), Mark { app: AppId(app), ..Mark::default() })
}

fn terms(ClassKey { app: AppId(app), .. }: ClassKey) -> Terms {
    Terms {
        weight: Weight::whole((app % 10).max(1)),
        is_realtime: (REALTIME..CAPPED).contains(&app),
        caps: (app >= CAPPED)
            .then_some((CapKey::App(AppId(CAPPED)), Rate::from_bits(10_000_000)))
            .into_iter()
            .collect(),
    }
}

/// Runs the `queued` apps on the kernel path and the `proxied` ones in the proxy, each sent at the given rate.
/// Returns the rates that they get, in that order, after a second to settle.
fn rates(queued: &[(u16, u64)], proxied: &[(u16, u64)]) -> Vec<f64> {
    let (limit, mut now) = (Rate::from_bits(LIMIT * 1_000_000), Duration::from_secs(100));
    let (mut leaves, mut scheduler) = (Leaves::default(), Scheduler::new(limit));
    let mut queues: Vec<_> =
        queued.iter().map(|(app, _)| (leaves.open(class(*app), now).unwrap(), Reading::default())).collect();
    let flows: Vec<_> =
        proxied.iter().map(|(app, _)| scheduler.add_flow(class(*app), &terms(class(*app)), now)).collect();
    let (mut settings, mut unread) = (BTreeMap::new(), vec![0; proxied.len()]);
    let mut got = vec![0; queued.len() + proxied.len()];
    for ms in 0..2_000 {
        if ms == 1_000 {
            got.fill(0);
        }
        if ms % 50 == 0 {
            leaves.observe(&queues, ETHERNET_HEADER, now);
            let demands = scheduler.share(&leaves.usage(terms), now);
            settings.extend(leaves.plan(limit, &demands, terms));
        }
        for (place, ((leaf, reading), (_, mbit))) in queues.iter_mut().zip(queued).enumerate() {
            let waiting = u64::from(reading.backlog) + mbit * MBIT;
            let sent = waiting.min(settings[leaf].rate.bytes_in(MS));
            (reading.bytes, reading.backlog) = (reading.bytes + sent, (waiting - sent).min(15_000) as u32);
            got[place] += sent;
        }
        let mut read = |flow: usize, bytes: u32, unread: &mut [u32]| {
            unread[flow] -= bytes;
            got[queued.len() + flow] += u64::from(bytes);
        };
        for (flow, (_, mbit)) in flows.iter().zip(proxied) {
            unread[*flow] = (unread[*flow] + (mbit * MBIT) as u32).min(500_000);
            if scheduler.offer(*flow, unread[*flow], now) {
                read(*flow, unread[*flow], &mut unread);
            }
        }
        while let Step::Grant { flow, bytes } = scheduler.next(now) {
            read(flow, bytes, &mut unread);
        }
        now += MS;
    }
    got.iter().map(|bytes| *bytes as f64 / (1_000 * MBIT) as f64).collect()
}

#[track_caller]
fn expect(queued: &[(u16, u64)], proxied: &[(u16, u64)], expected: &[f64]) {
    let rates = rates(queued, proxied);
    assert!(
        rates.iter().zip(expected).all(|(rate, wanted)| (rate / wanted - 1.0).abs() < 0.03),
        "{rates:?}, not {expected:?}"
    );
}

#[test]
fn the_paths_divide_one_limit_by_weight() {
    expect(&[(1, 60)], &[(11, 60)], &[15.0, 15.0]);
    expect(&[(4, 60), (2, 60)], &[(3, 60), (1, 60)], &[12.0, 6.0, 9.0, 3.0]);
}

#[test]
fn either_path_takes_what_the_other_leaves() {
    expect(&[(1, 60)], &[], &[30.0]);
    expect(&[(1, 60)], &[(9, 5)], &[25.0, 5.0]);
    expect(&[(9, 5)], &[(1, 60)], &[5.0, 25.0]);
}

#[test]
fn a_class_on_both_paths_has_one_share() {
    expect(&[(1, 60)], &[(1, 60), (11, 60)], &[7.5, 7.5, 15.0]);
}

#[test]
fn a_cap_spans_the_paths() {
    expect(&[(CAPPED + 4, 60)], &[(CAPPED + 1, 60), (1, 60)], &[8.0, 2.0, 20.0]);
}

#[test]
fn realtime_has_a_third_on_either_path_whatever_its_weight() {
    expect(&[(REALTIME + 1, 60)], &[(9, 60)], &[10.0, 20.0]);
    expect(&[(9, 60)], &[(REALTIME + 1, 60)], &[20.0, 10.0]);
    expect(&[], &[(REALTIME + 1, 60), (9, 60)], &[10.0, 20.0]);
    expect(&[], &[(REALTIME + 1, 60), (1, 60)], &[15.0, 15.0]);
}

#[test]
fn leaves_are_bounded_and_come_back_from_idle_classes() {
    let (mut leaves, now) = (Leaves::default(), Duration::ZERO);
    let opened: Vec<_> = (0..=MAX_OWN_LEAVES as u16).map(|app| leaves.open(class(app), now)).collect();
    assert_eq!((opened[MAX_OWN_LEAVES], leaves.open(class(7), now)), (None, opened[7]));

    let busy = Reading { bytes: 100_000, ..Reading::default() };
    leaves.observe(&[(opened[7].unwrap(), busy)], 0, IDLE_LIFE);
    assert_eq!(leaves.close_idle(IDLE_LIFE).len(), MAX_OWN_LEAVES - 1);
    assert_eq!(leaves.classes().collect::<Vec<_>>(), [class(7)]);
    assert_eq!(leaves.close_idle(2 * IDLE_LIFE), [(opened[7].unwrap(), class(7))]);
    assert!(!leaves.is_busy());
}

#[test]
fn a_realtime_leaf_goes_first_only_once_its_packets_have_left_the_common_one() {
    let mut leaves = Leaves::default();
    let own = leaves.open(class(REALTIME), Duration::ZERO).unwrap();
    let mut ranks = BTreeMap::new();
    for (tick, (common_backlog, own_bytes, is_first)) in
        (1..).zip([(0, 0, false), (3_000, 1_500, false), (0, 3_000, true), (3_000, 4_500, true)])
    {
        let readings = [
            (Leaf::COMMON, Reading { backlog: common_backlog, ..Reading::default() }),
            (own, Reading { bytes: own_bytes, ..Reading::default() }),
        ];
        leaves.observe(&readings, 0, tick * 50 * MS);
        let changes = leaves.plan(Rate::from_bits(LIMIT * 1_000_000), &[], terms);
        ranks.extend(changes.into_iter().map(|(leaf, setting)| (leaf, setting.rank)));
        assert_eq!(ranks[&own] < ranks[&Leaf::COMMON], is_first, "at tick {tick}");
    }
}

#[test]
fn a_packet_costs_its_ip_bytes_and_the_overhead() {
    let mut leaves = Leaves::default();
    let reading = Reading { bytes: 10 * 1_514, packets: 10, ..Reading::default() };
    leaves.observe(&[(Leaf::LIGHT, reading)], 26, Duration::from_secs(1));
    assert_eq!(leaves.sent(), 10 * 1_526);
}

#[test]
fn acknowledgements_skip_the_queues_only_while_those_have_room_to_spare() {
    let (mut leaves, limit) = (Leaves::default(), Rate::from_bytes(288_000));
    let mut after_light = |second: u64, bytes| {
        leaves.observe(
            &[(Leaf::LIGHT, Reading { bytes, ..Reading::default() })],
            0,
            Duration::from_secs(second),
        );
        leaves.shortcut(limit, Framing::default())
    };
    let open = Some(Duration::from_millis(1));
    assert_eq!(
        [after_light(1, 70_000), after_light(2, 150_000), after_light(3, 151_000)],
        [open, None, open]
    );
    leaves.open(ClassKey::default(), Duration::from_secs(3));
    assert_eq!(leaves.shortcut(limit, Framing::default()), None);
}

#[test]
fn the_leaves_of_a_pool_share_one_weight_and_a_light_one_leaves_the_rest_to_the_others() {
    let (mut leaves, now) = (Leaves::default(), Duration::from_secs(1));
    let sent = [(4, 30), (11, 30), (21, 30), (31, 0)].map(|(app, mbit)| {
        let reading = Reading { bytes: mbit * MBIT * 1_000, ..Reading::default() };
        (leaves.open(class(app), now).unwrap(), reading)
    });
    leaves.observe(&sent, ETHERNET_HEADER, now);
    leaves.set_pools(|own| if own == class(4) { own } else { class(1) });
    let settings = BTreeMap::from_iter(leaves.plan(Rate::from_bits(LIMIT * 1_000_000), &[], terms));
    assert_eq!(sent.map(|(leaf, _)| settings[&leaf].rate.bits() / 1_000), [24_000, 3_000, 3_000, 2_000]);
    assert_eq!(leaves.usage(terms).weight, 5_000);
}
