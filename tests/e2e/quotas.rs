//! Quotas, through the real kernel programs.

use std::{thread, time::Duration};

use lab::{Family, Load, Ownband, QuicDownload, TV_MAC, Way, Web, mbit_over, slowness};
use nix::sys::signal::Signal;
use serde_json::json;
use tempfile::TempDir;

use crate::{
    fake_clock::{CENTRAL_EUROPE, FakeClock},
    rig::*,
    script::{Script, with_state},
};

const SECOND: Duration = Duration::from_secs(1);
/// 2027-03-28 at 22:00 UTC: the midnight that ends central Europe's day of 23 hours.
const MIDNIGHT: i64 = 1_806_271_200;

fn await_level(daemon: &Ownband<'_>, level: &str) {
    await_status(daemon, level, |status| status["quotas"][0]["level"] == level);
}

#[test]
fn a_quota_trips_within_a_second_of_traffic_on_each_path() {
    for sender in ["proxy", "kernel path", "QUIC"] {
        let lab = lab();
        let quota = format!("devices: [{{mac: '{TV_MAC}', quota: {{size: 4MB, per: month, then: pause}}}}]");
        let daemon = start(&lab, &format!("{SLOW}proxy: {}\n{quota}", sender == "proxy"));
        let web = Web::start(&lab.server).unwrap();
        let _servers = web.serve_quic(&lab.server, 443, false).unwrap();
        let tcp =
            (sender != "QUIC").then(|| Load::tcp(&lab, &lab.tv, Family::V6, 5_001, Way::Down, 2).unwrap());
        let quic = (sender == "QUIC").then(|| QuicDownload::start(&lab.tv, Family::V4, 443).unwrap());
        await_level(&daemon, "spent");
        thread::sleep(2 * SECOND);
        // The quota counts headers and acknowledgements too, and the limit is a megabyte a second.
        let received = tcp.map(|tcp| tcp.received()).or(quic.map(|quic| quic.received())).unwrap();
        assert!(
            (3_300_000..4_000_000 + 1_000_000 * u64::from(slowness())).contains(&received),
            "{sender}: {received}"
        );
        assert!(daemon.log().contains(&format!("the quota of device:{TV_MAC} is used up")));
    }
}

#[test]
fn the_homes_quota_slows_it_through_a_crash_and_a_wrong_clock_until_local_midnight() {
    let (lab, folder, clock) = (lab(), TempDir::new().unwrap(), FakeClock::new());
    let config = with_state(SLOW, &folder);
    clock.set(MIDNIGHT - 3_600);
    let mut daemon = clock.start(&lab, &config, CENTRAL_EUROPE);
    let script = Script::new(&lab.laptop, &daemon);
    script.change(
        "PATCH",
        "/controls",
        json!({"quota": {"size_bytes": 6_000_000, "per": "day", "then_bps": 1_000_000}}),
    );
    let (client, server) = pair_from(&lab.laptop, &lab, Family::V4);
    carry(&client, &server, 4_900_000);
    await_level(&daemon, "low");
    assert_eq!(script.get("/now")["quotas"][0]["resets_at"], MIDNIGHT);
    carry(&server, &client, 1_000_000);
    await_level(&daemon, "spent");
    lab::wait_for("the counts", || folder.path().join("state/quotas.json").exists().then_some(())).unwrap();
    thread::sleep(SECOND);

    daemon.process.signal(Signal::SIGKILL).and_then(|()| daemon.process.wait()).unwrap();
    clock.set(MIDNIGHT - 9 * 86_400);
    let daemon = clock.start(&lab, &config, CENTRAL_EUROPE);
    let load = Load::tcp(&lab, &lab.tv, Family::V6, 5_001, Way::Down, 2).unwrap();
    let mbit = || mbit_over(2 * SECOND, || [load.received()])[0];
    clock.set(MIDNIGHT - 60);
    thread::sleep(2 * SECOND);
    let slowed = mbit();
    clock.set(MIDNIGHT);
    await_level(&daemon, "ample");
    let freed = mbit();
    assert!((0.5..1.1).contains(&slowed) && freed > 3.0, "{slowed} and {freed} Mbit/s");
}
