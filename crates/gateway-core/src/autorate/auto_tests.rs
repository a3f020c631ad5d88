//! Tests autorate with no bounds.

use proptest::prelude::*;

use super::{model::*, *};

const PROBE: Option<fn(f64) -> f64> = Some(|_| 0.01);
const QUIC: Server = Server { ticks: 0.0, ..GREEDY };

#[test]
fn it_finds_any_line_and_follows_it_down_by_any_sign() {
    for capacity in [1.0, 40.0, 2_500.0] {
        for (server, probe, is_policed) in
            [(GREEDY, None, false), (GREEDY, PROBE, false), (QUIC, PROBE, false), (GREEDY, PROBE, true)]
        {
            let mut line = Line { is_policed, ..Line::auto(capacity, &[server; 2], probe) };
            for settling in [12, 4] {
                line.run(settling);
                line.assert_well_used(10, if capacity < 2.0 { 40.0 } else { 15.0 });
                assert!(line.limit() < 1.1 * line.capacity, "{} of {}", line.limit(), line.capacity);
                line.capacity /= 2.0;
            }
        }
    }
}

#[test]
fn the_first_minute_throttles_no_fast_line() {
    let jittery: fn(f64) -> f64 = |time| if time % 3.0 < 0.25 { 0.035 } else { 0.01 };
    for server in
        [Server { demand: 5.0, ticks: 0.0, ..GREEDY }, Server { demand: 5.0, elsewhere: jittery, ..GREEDY }]
    {
        let mut line = Line::auto(1_000.0, &[server], Some(jittery));
        assert_eq!(line.run(60).lowest_limit, 10_000.0);
    }
}

#[test]
fn a_long_spike_beside_a_stream_holds_a_download_back_for_seconds_at_most() {
    let stall: fn(f64) -> f64 = |time| if (5.0..5.4).contains(&time) { 0.15 } else { 0.01 };
    let mut line = Line::auto(100.0, &[Server { demand: 5.0, ..QUIC }], Some(stall));
    assert!(line.run(5).lowest_limit < 5.0);
    line.servers.push(GREEDY);
    line.run(7);
    line.assert_well_used(5, 20.0);
}

#[test]
fn one_short_download_is_enough_to_spare_the_next_its_queue() {
    let mut line = Line::auto(40.0, &[QUIC], PROBE);
    assert!(line.run(3).delay_p95_ms > 100.0);
    line.servers.clear();
    line.run(30);
    line.servers.push(QUIC);
    line.assert_well_used(3, 15.0);
}

#[test]
fn a_slow_server_does_not_pull_the_limit_down() {
    let mut line = Line::auto(100.0, &[SLOW], PROBE);
    assert_eq!(line.run(60).lowest_limit, 10_000.0);
}

#[test]
fn without_the_probe_a_slow_server_holds_the_limit_only_while_it_sends_alone() {
    for next in [&[SLOW, GREEDY][..], &[]] {
        let mut line = Line::auto(100.0, &[SLOW], None);
        line.run(20);
        line.servers = next.to_vec();
        line.run(6);
        assert!(line.limit() > 50.0, "{}", line.limit());
    }
}

#[test]
fn chance_losses_cost_little() {
    let mut line = Line { is_lossy: true, ..Line::auto(100.0, &[Server { demand: 30.0, ..GREEDY }], PROBE) };
    assert!(line.run(200).mbit > 29.5);
}

#[test]
fn the_usual_rate_is_remembered_and_comes_back_after_a_brief_dip() {
    let mut line = Line::auto(40.0, &[GREEDY; 2], PROBE);
    line.run(20);
    let usual = line.steering.autorate.usual().unwrap();
    assert!(usual.abs_diff(40_000_000) < 1_000_000, "{usual}");
    assert!(
        (36_000_000..38_000_000)
            .contains(&Autorate::new(Direction::Down, Range::AUTO, Some(usual)).limit().bits())
    );
    line.capacity = 20.0;
    line.run(2);
    (line.capacity, line.servers) = (40.0, Vec::new());
    line.run(7);
    assert!(line.limit() > 36.0, "{}", line.limit());
}

#[test]
fn it_follows_a_line_that_changes_every_few_seconds() {
    let (mut line, mut random) = (Line::auto(30.0, &[GREEDY; 2], PROBE), fastrand::Rng::with_seed(1));
    let (mut offered, mut carried, mut delays) = (0.0, 0.0, Vec::new());
    for change in 0..60 {
        line.capacity = (line.capacity * (0.7 + 0.65 * random.f64())).clamp(10.0, 60.0);
        for figures in
            (0..random.u32(3..7)).map(|_| line.run(1)).collect::<Vec<_>>().iter().filter(|_| change > 5)
        {
            (offered, carried) = (offered + line.capacity, carried + figures.mbit);
            delays.push(figures.delay_p95_ms);
        }
    }
    let slow_seconds = delays.iter().filter(|delay| **delay > 40.0).count();
    assert!(
        carried > 0.85 * offered && slow_seconds < delays.len() / 10,
        "{carried} of {offered}, {slow_seconds} s"
    );
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn it_settles_after_any_change(capacities in prop::collection::vec(3.0..900.0, 1..4), has_timestamps: bool) {
        let mut line = Line::auto(40.0, &[if has_timestamps { GREEDY } else { QUIC }; 2], PROBE);
        for capacity in capacities {
            line.capacity = capacity;
            // A line that grows is noticed only after the limit's rest.
            line.run(15 + 16);
            line.assert_well_used(10, 20.0);
        }
    }
}
