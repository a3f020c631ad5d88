//! What the proxy can carry when the limit is out of reach.

use std::time::Duration;

use anyhow::{Result, ensure};
use lab::{Family, Iperf, Lab, Line};

use crate::{
    options::Options,
    peer::{OUT_OF_REACH, Peer},
    sample::{interleave, table},
};

const CASES: [(&str, &[&str]); 3] = [
    ("Download, 1 connection", &["-R"]),
    ("Download, 8 connections", &["-R", "-P", "8"]),
    ("Upload, 1 connection", &[]),
];
/// Runs differ more than seconds within a run do, so they are short and many.
const MEASURED: Duration = Duration::from_secs(2);
const MORE_RUNS: u32 = 3;

pub fn run(options: &Options) -> Result<()> {
    table(
        "Case | Forwarding, Gbit/s | HAProxy, Gbit/s | Ownband, Gbit/s | HAProxy, CPU s/GB | Ownband, CPU s/GB | Ratio",
    );
    for (name, flags) in CASES {
        let peers = [Peer::Nothing, Peer::Haproxy, Peer::Ownband];
        let [[plain, _], [theirs, their_cpu], [ours, our_cpu]] =
            interleave(MORE_RUNS * options.runs, peers, |peer, _| {
                let lab = Lab::new(Line::default())?;
                let running = peer.start(&lab, options, OUT_OF_REACH, "")?;
                let before = running.cpu_seconds()?;
                let rate =
                    Iperf::run(&lab.laptop, &lab.server, Family::V4, MEASURED, flags)?.bits_per_second / 1e9;
                let cpu = running.cpu_seconds()? - before;
                ensure!(peer == Peer::Nothing || cpu > 0.1, "iperf3 went around {peer}");
                Ok([rate, cpu / (rate / 8.0 * MEASURED.as_secs_f64())])
            })?;
        let ratio = ours.median() / theirs.median();
        let figures =
            [plain.show(1), theirs.show(1), ours.show(1), their_cpu.show(2), our_cpu.show(2)].join(" | ");
        println!("| {name} | {figures} | {ratio:.2} |");
    }
    Ok(())
}
