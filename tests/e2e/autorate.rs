//! A limit that follows the line. How fast it does so is for the benchmarks.

use std::time::Duration;

use lab::{Family, Lab, Line, Load, Way, mbit_over, wait_for};

use crate::rig::*;

#[test]
fn the_limit_follows_the_line_on_either_path_and_drops_no_connection() {
    for (family, proxy) in [(Family::V4, true), (Family::V6, false)] {
        let lab = Lab::new(Line { rtt: Duration::from_millis(20), bottleneck: Some(12_000_000) }).unwrap();
        let daemon =
            start(&lab, &format!("lan: br-lan\ndownload: {{min: 1mbit, max: 40mbit}}\nproxy: {proxy}"));
        assert_eq!(daemon.count("/limit_bps").unwrap(), 1_000_000);
        let load = Load::tcp(&lab, &lab.tv, family, 5_001, Way::Down, 2).unwrap();
        for (line, limits) in [(12, 9..14), (4, 3..5), (12, 9..14)] {
            lab.set_bottleneck(line * 1_000_000).unwrap();
            await_status(&daemon, "the limit to follow", |status| {
                limits.contains(&(status["limit_bps"].as_u64().unwrap() / 1_000_000))
                    && status["queue_delay_ms"].as_f64().is_some_and(|delay| delay < 20.0)
            });
            let rate = || mbit_over(Duration::from_millis(500), || [load.received()])[0];
            wait_for("the line to fill", || (rate() > 0.7 * line as f64).then_some(())).unwrap();
        }
        assert!(daemon.ask(&["status"]).unwrap().contains("Autorate:     from 1.0 Mbit/s to 40.0 Mbit/s"));
    }
}

/// The token bucket must not be left holding an aggregate that is larger than its new burst.
#[test]
fn a_steep_fall_blocks_no_queue() {
    let lab = Lab::new(Line { bottleneck: Some(300_000_000), ..Line::default() }).unwrap();
    let daemon = start(&lab, "lan: br-lan\ndownload: {min: 1mbit, max: 1gbit}\nproxy: false");
    let load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 2).unwrap();
    await_status(&daemon, "a high limit", |status| status["limit_bps"].as_u64().unwrap() > 60_000_000);
    daemon.reload("lan: br-lan\ndownload: {min: 1mbit, max: 2mbit}\nproxy: false").unwrap();
    let before = load.received();
    wait_for("the download to go on", || (load.received() > before + 500_000).then_some(())).unwrap();
    assert!(mbit_over(Duration::from_secs(1), || [load.received()])[0] < 4.0);
}
