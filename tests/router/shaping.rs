//! The limit and the weights.

use std::time::Duration;

use lab::{
    Family, Host, Load, Way, mbit_over,
    router::{Daemon, RouterLab},
};
use serde_json::Value;

use crate::rig::*;

/// Over this long, one packet more or less is a fiftieth of a percent.
const MEASURED: Duration = Duration::from_secs(15);
const CONNECTIONS: usize = 4;

/// The IP bytes that have reached a host. The router's card sends no aggregates, so each frame is one packet.
fn ip_bytes(host: &Host) -> u64 {
    let links: Value = serde_json::from_str(&host.sh("ip -j -s link show eth0").unwrap()).unwrap();
    let count = |name: &str| links[0]["stats64"]["rx"][name].as_u64().unwrap();
    count("bytes") - 14 * count("packets")
}

fn download(lab: &RouterLab, client: &Host, family: Family, port: u16) -> Load {
    Load::tcp(lab, client, family, port, Way::Down, CONNECTIONS).unwrap()
}

/// CI runs this one. It asserts only what a busy machine cannot upset.
#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_download_is_shaped_on_each_path() {
    for path in Path::BOTH {
        on_router(LINE, |lab| {
            let daemon = Daemon::start(&lab.router, &path.settings()).unwrap();
            Family::BOTH.into_iter().for_each(|family| assert_shaped(lab, family));
            path.assert_taken(&daemon);
        });
    }
}

fn assert_limit_holds(path: Path) {
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &path.settings()).unwrap();
        let _loads = [(Family::V4, 5_001), (Family::V6, 5_002)]
            .map(|(family, port)| download(lab, &lab.tv, family, port));
        warm_up();
        let [mbit] = mbit_over(MEASURED, || [ip_bytes(&lab.tv)]);
        let error = 100.0 * (mbit * 1e6 / LIMIT as f64 - 1.0);
        println!("{mbit:.3} Mbit/s, {error:+.2}% from the limit");
        path.assert_taken(&daemon);
        assert!(error.abs() <= 2.0);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn the_limit_holds_within_two_percent_in_the_proxy() {
    assert_limit_holds(Path::Proxy);
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn the_limit_holds_within_two_percent_on_the_kernel_path() {
    assert_limit_holds(Path::Kernel);
}

fn assert_four_to_one(path: Path) {
    const APPS: &str = "apps:
  heavy: {category: web, weight: 4, ports: [tcp/5001]}
  light: {category: web, weight: 1, ports: [tcp/5002]}";
    on_router(LINE, |lab| {
        let daemon = Daemon::start(&lab.router, &(path.settings() + APPS)).unwrap();
        let loads =
            [download(lab, &lab.tv, Family::V4, 5_001), download(lab, &lab.laptop, Family::V4, 5_002)];
        warm_up();
        let [heavy, light] = mbit_over(MEASURED, || loads.each_ref().map(Load::received));
        println!("{heavy:.3} and {light:.3} Mbit/s, {:.2} to 1", heavy / light);
        path.assert_taken(&daemon);
        assert!((heavy / light / 4.0 - 1.0).abs() <= 0.1);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn weights_of_four_to_one_hold_in_the_proxy() {
    assert_four_to_one(Path::Proxy);
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn weights_of_four_to_one_hold_on_the_kernel_path() {
    assert_four_to_one(Path::Kernel);
}
