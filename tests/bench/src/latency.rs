//! What downloads add to a ping, from their start on.

use std::{fmt::Display, thread, time::Duration};

use anyhow::Result;
use lab::{Echo, Family, Host, Iperf, Lab, Line, Probe};

use crate::{
    options::Options,
    peer::Peer,
    plot::{Plot, save},
    sample::{Sample, interleave_any, table},
};

const FLOWS: [usize; 3] = [1, 8, 32];
pub const RTT: Duration = Duration::from_millis(40);
pub const LIMIT: u64 = 20_000_000;
/// The limit in the VM is lower, so that every contender can carry it under emulation.
const EMULATED_LIMIT: u64 = 8_000_000;
/// The probe runs this long on the idle line first.
pub const IDLE: Duration = Duration::from_millis(600);
const START: Duration = Duration::from_secs(4);
const LENGTH: Duration = Duration::from_secs(12);

/// The line for a limit: a fifth faster, with a deep buffer.
pub fn line(limit: u64) -> Line {
    Line { rtt: RTT, bottleneck: Some(limit + limit / 5) }
}

/// For each echo after the idle time: when it was sent, and its milliseconds
/// beyond the median on the idle line.
pub fn added(echoes: &[Echo]) -> Vec<(Duration, f64)> {
    let answered = echoes.iter().filter_map(|echo| Some((echo.sent, echo.round_trip?.as_secs_f64() * 1e3)));
    let (idle, busy): (Vec<_>, Vec<_>) = answered.partition(|(sent, _)| *sent < IDLE - 2 * RTT);
    let base = idle.iter().map(|(_, time)| *time).collect::<Sample>().percentile(50);
    busy.into_iter().filter_map(|(sent, time)| Some((sent.checked_sub(IDLE)?, time - base))).collect()
}

pub fn run(options: &Options) -> Result<()> {
    compare(options, LIMIT, [Peer::Ownband, Peer::KernelPath, Peer::Nothing], "latency")
}

pub fn beside_cake(options: &Options) -> Result<()> {
    compare(options, EMULATED_LIMIT, [Peer::Ownband, Peer::Cake], "cake")
}

/// Each number of flows, with each sender's congestion control.
pub fn cases(options: &Options) -> Vec<(usize, &'static str)> {
    options.flows(&FLOWS).into_iter().flat_map(|flows| [(flows, "cubic"), (flows, "bbr")]).collect()
}

pub fn begin_table() {
    table(
        "Flows | Sender | Limiter | Added ping p95, ms | Worst in the first 4 s, ms | Goodput, Mbit/s | Retransmits",
    );
}

pub fn print_row((flows, sender): (usize, &str), limiter: impl Display, samples: &[Sample; 4]) {
    let [steady, start, goodput, retransmits] = samples;
    let figures = [steady.show(1), start.show(0), goodput.show(1), retransmits.show(0)].join(" | ");
    println!("| {flows} | {sender} | {limiter} | {figures} |");
}

fn compare<const N: usize>(options: &Options, limit: u64, peers: [Peer; N], name: &str) -> Result<()> {
    begin_table();
    let peers = options.contenders(&peers);
    let mut plot = Plot::new(
        format!("32 cubic downloads, {} Mbit/s limit", limit / 1_000_000),
        "Seconds",
        "Added ping, ms",
    );
    for (flows, sender) in cases(options) {
        let samples = interleave_any(options.runs, &peers, |peer, run| {
            let (trace, figures) = measure(options, peer, limit, flows, sender)?;
            if (flows, sender, run) == (32, "cubic", 0) {
                for tenth in trace.chunks(5) {
                    plot.add(
                        peer,
                        tenth[0].0.as_secs_f64(),
                        tenth.iter().map(|(_, time)| *time).fold(0.0, f64::max),
                    );
                }
            }
            Ok(figures)
        })?;
        peers.iter().zip(&samples).for_each(|(peer, samples)| print_row((flows, sender), peer, samples));
    }
    save(&plot, options, name)
}

type Trace = Vec<(Duration, f64)>;

fn measure(
    options: &Options,
    peer: Peer,
    limit: u64,
    flows: usize,
    sender: &str,
) -> Result<(Trace, [f64; 4])> {
    let lab = Lab::new(line(limit))?;
    lab.set_congestion_control(sender)?;
    let _running = peer.start(&lab, options, limit, "")?;
    under_load([&lab.tv, &lab.laptop, &lab.server], flows)
}

/// The first host pings while the second downloads from the third. Returns the added delays, and the figures of
/// a row of the table.
pub fn under_load([pinger, client, server]: [&Host; 3], flows: usize) -> Result<(Trace, [f64; 4])> {
    let ping = Probe::ping(pinger)?;
    thread::sleep(IDLE);
    let started = std::time::Instant::now();
    let iperf = Iperf::run(client, server, Family::V4, LENGTH, &["-R", "-P", &flows.to_string()])?;
    let ended = started.elapsed();
    let trace = added(&ping.finish()?);

    // iperf3 opens its connections one by one before any sends, and takes a few
    // round trips to end.
    let begun = ended.saturating_sub(LENGTH + 4 * RTT).min((flows as u32 + 6) * RTT * 2);
    let within = |from: Duration, to: Duration| -> Sample {
        trace.iter().filter(|(sent, _)| (from..to).contains(sent)).map(|(_, time)| *time).collect()
    };
    let (steady, start) = (within(begun + START, begun + LENGTH), within(Duration::ZERO, begun + START));
    let figures =
        [steady.percentile(95), start.percentile(100), iperf.bits_per_second / 1e6, iperf.retransmits as f64];
    Ok((trace, figures))
}
