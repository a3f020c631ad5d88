//! flent's `rrul`: four downloads and four uploads with several DSCP marks, and pings by ICMP and UDP beside them.

use std::{
    process::{Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use lab::{SERVER, router::RouterLab};
use serde_json::Value;
use tempfile::TempDir;

use crate::{latency::RTT, sample::Sample};

pub const HEADINGS: &str = "Added ping, median, ms | At p95, ms | Download, Mbit/s | Upload, Mbit/s";
const NETPERF_PORT: u16 = 12_865;
const LENGTH: Duration = Duration::from_secs(20);
/// flent pings for 5 s before its flows start, and they need a few more to connect and settle.
const LOADED: std::ops::Range<f64> = 10.0..25.0;

/// Fails unless netperf is there. Debian 12 has no package of it, so `cargo xtask bench` cannot install it.
pub fn check_tools() -> Result<()> {
    let found = Command::new("netperf").arg("-V").output();
    found.map(drop).context("`rrul` needs netperf and netserver on the PATH, configured with --enable-demo")
}

/// The bytes that a test with these figures has delivered.
pub fn bytes_of([.., download, upload]: &[f64; 4]) -> f64 {
    (download + upload) * 1e6 / 8.0 * LENGTH.as_secs_f64()
}

/// Runs the test once, and returns the figures of [`HEADINGS`].
pub fn measure(lab: &RouterLab) -> Result<[f64; 4]> {
    let (server, folder) = (SERVER.v4.to_string(), TempDir::new()?);
    let serve = |program, options: &[&str]| {
        lab.server.spawn(Command::new(program).args(options).stdout(Stdio::null()))
    };
    let _servers = (serve("netserver", &["-D", "-4"])?, serve("irtt", &["server", "-b", &server])?);
    lab.server.await_listener(NETPERF_PORT)?;
    let mut flent = Command::new("flent");
    flent.args(["rrul", "-4", "--host", &server, "--length", &LENGTH.as_secs().to_string()]);
    flent.args(["--step-size", "0.1", "--output", "summary"]).current_dir(&folder);
    let output = lab.laptop.output(&mut flent)?;
    ensure!(output.status.success(), "flent failed: {}", String::from_utf8_lossy(&output.stderr));
    let file = Command::new("sh").args(["-c", "gunzip -c ./*.flent.gz"]).current_dir(&folder).output()?;
    let report: Value = serde_json::from_slice(&file.stdout).context("flent left no results")?;

    let times = report["x_values"].as_array().context("flent's results have no times")?;
    let series = |name: &str| -> Result<Vec<f64>> {
        let points = times.iter().zip(report["results"][name].as_array().into_iter().flatten());
        let loaded = points.filter(|(time, _)| time.as_f64().is_some_and(|time| LOADED.contains(&time)));
        let values: Vec<f64> = loaded.filter_map(|(_, value)| value.as_f64()).collect();
        ensure!(
            !values.is_empty(),
            "flent measured no `{name}`: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(values)
    };
    let mut pings = Vec::new();
    for probe in ["ICMP", "UDP BE", "UDP BK", "UDP EF"] {
        pings.extend(series(&format!("Ping (ms) {probe}"))?);
    }
    let added: Sample = pings.iter().map(|ping| ping - RTT.as_secs_f64() * 1e3).collect();
    // netperf reports what an upload has written, and not what has arrived. So this takes each flow's own total,
    // which the receiver has counted.
    let goodput = |way: &str| -> Result<f64> {
        let of_flow =
            |mark| report["metadata"]["SERIES_META"][format!("TCP {way} {mark}")]["MEAN_VALUE"].as_f64();
        ["BE", "BK", "CS5", "EF"].map(of_flow).into_iter().sum::<Option<f64>>().context("a flow has no rate")
    };
    Ok([added.median(), added.percentile(95), goodput("download")?, goodput("upload")?])
}
