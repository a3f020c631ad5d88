//! Tests autorate within a range.

use gateway_common::maps::{Address, Arrival};
use proptest::prelude::*;

use super::{model::*, *};

#[test]
fn it_finds_the_line_follows_it_down_and_back_up_by_either_kind_of_clock() {
    for ticks in [1e3, 1e6, 1e3 * 1.0001, 1e3 * 0.9999] {
        let mut line = Line::new(40.0, 40, &[Server { ticks, ..GREEDY }]);
        line.run(6);
        line.assert_well_used(100, 20.0);
        line.capacity = 15.0;
        line.run(3);
        line.assert_well_used(100, 20.0);
        line.capacity = 40.0;
        line.run(6);
        line.assert_well_used(20, 20.0);
    }
}

#[test]
fn a_satellite_link_is_well_used_with_a_short_queue() {
    let mut line = Line::new(30.0, 600, &[GREEDY]);
    line.run(30);
    line.assert_well_used(100, 100.0);
}

#[test]
fn a_hiccup_costs_under_a_second() {
    let mut line = Line::new(40.0, 40, &[GREEDY]);
    line.run(10);
    line.capacity = 25.0;
    for _ in 0..3 {
        let carried: f64 = (0..10).map(|_| line.step()).sum();
        line.steering.observe((carried * 1e6 / 8.0) as u64, line.now);
    }
    assert!(line.limit() < 25.0);
    line.capacity = 40.0;
    line.run(1);
    assert!(line.limit() > 36.0, "{}", line.limit());
}

#[test]
fn the_limit_rises_only_while_it_is_filled_and_an_idle_line_leaves_it_alone() {
    let mut line = Line::new(40.0, 40, &[Server { demand: 10.0, ..GREEDY }]);
    assert!(line.run(30).mbit > 9.7);
    let limit = line.limit();
    assert!((10.0..13.0).contains(&limit), "{limit}");
    line.servers.clear();
    line.run(600);
    assert_eq!(line.limit(), limit);
}

#[test]
fn one_slow_or_distant_or_odd_server_does_not_drag_it_down() {
    let distant = Server { elsewhere: |time| 0.3 + 0.04 * (time * 2.0).sin(), ..SLOW };
    for other in [SLOW, distant, Server { ticks: 250.0, ..SLOW }, Server { ticks: 100.0, ..SLOW }] {
        let mut line = Line::new(100.0, 40, &[other, GREEDY]);
        line.run(5);
        assert_eq!(line.run(100).lowest_limit, 60.0);
        line.servers.pop();
        assert_eq!(line.run(100).lowest_limit, 60.0);
    }
}

#[test]
fn a_download_that_joins_a_slow_servers_gets_the_line() {
    let mut line = Line::new(40.0, 40, &[GREEDY]);
    line.run(40);
    line.servers = vec![SLOW];
    line.run(8);
    line.servers.push(GREEDY);
    let Figures { lowest_limit, .. } = line.run(3);
    assert!(lowest_limit > 20.0, "{lowest_limit}");
    line.assert_well_used(10, 20.0);
}

/// Returns a line on which the first server has ended, and a second has filled the queue at 10 Mbit/s.
fn cut_by_a_new_server() -> Line {
    let mut line = Line::new(40.0, 40, &[GREEDY]);
    line.run(10);
    (line.servers, line.capacity) = (vec![SILENT, GREEDY], 10.0);
    line.run(20);
    assert!(line.limit() < 11.0, "{}", line.limit());
    line
}

#[test]
fn a_cut_based_on_one_new_server_ends_when_another_sends() {
    let mut line = cut_by_a_new_server();
    line.servers.push(GREEDY);
    line.capacity = 40.0;
    line.run(1);
    line.assert_well_used(1, 20.0);
}

#[test]
fn if_the_new_server_was_right_that_costs_one_short_queue() {
    let mut line = cut_by_a_new_server();
    line.servers.push(GREEDY);
    line.run(4);
    for _ in 0..3 {
        line.servers.pop();
        line.assert_well_used(10, 20.0);
        line.servers.push(GREEDY);
        line.assert_well_used(10, 20.0);
    }
}

#[test]
fn a_cut_stays_if_its_server_was_faster_before() {
    let mut line = Line::new(40.0, 40, &[GREEDY]);
    line.run(10);
    line.capacity = 10.0;
    line.run(20);
    line.servers.push(GREEDY);
    line.assert_well_used(5, 20.0);
}

#[test]
fn a_slow_server_is_soon_doubted_if_the_rest_gives_no_timestamps() {
    let mut line = Line::new(100.0, 40, &[SLOW, Server { ticks: 0.0, ..GREEDY }]);
    line.run(20);
    let Figures { mbit, .. } = line.run(200);
    assert!(mbit > 0.9 * 60.0, "{mbit}");
}

#[test]
fn a_longer_route_to_every_server_costs_two_seconds() {
    let rerouted = Server { elsewhere: |time| if time < 10.0 { 0.02 } else { 0.05 }, ..GREEDY };
    let mut line = Line::new(40.0, 40, &[rerouted; 2]);
    line.run(12);
    line.assert_well_used(30, 20.0);
}

#[test]
fn the_queue_is_still_seen_after_a_long_flood() {
    let mut line = Line::new(40.0, 40, &[GREEDY; 2]);
    line.run(10);
    line.flood = 50.0;
    assert!(line.run(120).lowest_limit > 20.0);
    line.flood = 0.0;
    line.run(3);
    line.assert_well_used(20, 20.0);
}

#[test]
fn a_connection_that_opens_into_the_queue_cannot_hide_it() {
    let mut line = Line::new(40.0, 40, &[GREEDY]);
    line.steering.autorate.set_range(range(60, 60), None);
    line.run(8);
    line.servers.push(GREEDY);
    assert!(line.run(5).delay_p95_ms > 400.0);
    line.steering.autorate.set_range(range(5, 60), None);
    line.run(3);
    line.assert_well_used(20, 20.0);
}

#[test]
fn with_no_timestamps_it_stops_near_the_line() {
    let mut line = Line::new(20.0, 40, &[Server { ticks: 0.0, ..GREEDY }]);
    line.run(60);
    assert!((20.0..26.0).contains(&line.limit()), "{}", line.limit());
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(200))]

    #[test]
    fn it_settles_after_any_change(capacities in prop::collection::vec(6.0..58.0, 1..5), rtt in 10..100_usize) {
        let mut line = Line::new(40.0, rtt, &[GREEDY, GREEDY]);
        for capacity in capacities {
            line.capacity = capacity;
            line.run(12);
            line.assert_well_used(15, 25.0);
        }
    }

    #[test]
    fn whatever_it_hears_it_keeps_to_its_range(
        readings in prop::collection::vec((0..1_u64 << 40, 0..2_000_u64, prop::collection::vec((0..400_u32, any::<u32>()), 0..20)), 1..200),
    ) {
        let (mut steering, mut now) = (Steering::new(range(5, 60)), Duration::ZERO);
        for (bytes, millis, arrivals) in readings {
            now += Duration::from_millis(millis);
            for (server, stamp) in arrivals {
                steering.reading.arrivals.push(Arrival { at: now.as_nanos() as u64, server: Address::v4(server), connection: 0, stamp: stamp >> (server % 32) });
            }
            steering.observe(bytes >> (millis % 40), now);
            let autorate = &steering.autorate;
            prop_assert!((autorate.range().min..=autorate.range().max).contains(&autorate.limit()));
        }
    }
}
