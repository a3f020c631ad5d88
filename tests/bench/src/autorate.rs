//! How autorate follows a line whose rate changes.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use lab::{Family, Lab, Line, Load, Ownband, Probe, Way, mbit_over};

use crate::{
    latency::{IDLE, RTT, added},
    options::Options,
    plot::{Plot, save},
    sample::{Sample, interleave, table},
};

const AUTORATE: &str = "{min: 5mbit, max: 60mbit}";
const FIXED: &str = "36mbit";
/// The line's Mbit/s in turn, and for how many seconds.
const PHASES: [(f64, usize); 3] = [(40.0, 16), (15.0, 18), (40.0, 12)];
/// The steady figures of a phase leave out this many seconds at its start, in which autorate finds the new rate.
const SETTLING: usize = 6;
/// The line counts as recovered once this part of it is used, with less than `CALM_MS` added to a ping.
const USED: f64 = 0.85;
const CALM_MS: f64 = 20.0;
/// The IP bytes that carry a byte of a download.
pub const WIRE_COST: f64 = 1_500.0 / 1_448.0;

fn start<'a>(lab: &'a Lab, options: &Options, download: &str) -> Result<Ownband<'a>> {
    Ownband::start(
        &lab.gateway,
        &options.ownband,
        &format!("lan: br-lan\ndownload: {download}\nprobe: false"),
    )
}

/// Each second's delivered Mbit/s, and its added pings.
fn trace(options: &Options, download: &str, flows: usize, sender: &str) -> Result<Vec<(f64, Vec<f64>)>> {
    let lab = Lab::new(Line { rtt: RTT, bottleneck: Some((PHASES[0].0 * 1e6) as u64) })?;
    lab.set_congestion_control(sender)?;
    let _daemon = start(&lab, options, download)?;
    let ping = Probe::ping(&lab.tv)?;
    thread::sleep(IDLE);
    let (began, mut seconds) = (Instant::now(), Vec::new());
    let (load, mut received) = (Load::tcp(&lab, &lab.laptop, Family::V4, 5_001, Way::Down, flows)?, 0);
    for (rate, length) in PHASES {
        lab.set_bottleneck((rate * 1e6) as u64)?;
        for _ in 0..length {
            thread::sleep(Duration::from_secs(seconds.len() as u64 + 1).saturating_sub(began.elapsed()));
            let before = std::mem::replace(&mut received, load.received());
            seconds.push(((received - before) as f64 * 8e-6 * WIRE_COST, Vec::new()));
        }
    }
    drop(load);
    for (sent, time) in added(&ping.finish()?) {
        seconds.get_mut(sent.as_secs() as usize).into_iter().for_each(|(_, pings)| pings.push(time));
    }
    Ok(seconds)
}

fn figures(seconds: &[(f64, Vec<f64>)]) -> [f64; 6] {
    let (first, rest) = seconds.split_at(PHASES[0].1);
    let (fallen, risen) = rest.split_at(PHASES[1].1);
    let reached = |phase: &[(f64, _)]| {
        phase
            .iter()
            .position(|(rate, _)| *rate >= USED * PHASES[0].0)
            .map_or(f64::INFINITY, |place| place as f64 + 1.0)
    };
    let ping = |seconds: &[(f64, Vec<f64>)]| {
        seconds.iter().flat_map(|(_, pings)| pings.clone()).collect::<Sample>().percentile(95)
    };
    let has_recovered = |second: &(f64, Vec<f64>)| {
        second.0 >= USED * PHASES[1].0 && ping(std::slice::from_ref(second)) < CALM_MS
    };
    let recovered = fallen.iter().position(has_recovered).map_or(f64::INFINITY, |place| place as f64 + 1.0);
    let settled = &fallen[SETTLING..];
    let used = settled.iter().map(|(rate, _)| rate).sum::<f64>() / settled.len() as f64 / PHASES[1].0;
    [reached(first), ping(&first[SETTLING..]), recovered, ping(settled), used * 100.0, reached(risen)]
}

pub fn run(options: &Options) -> Result<()> {
    table(
        "Flows | Sender | `download` | To 85% of 40, s | Ping p95 there, ms | Recovered at 15, s | Ping p95 from 6 s on, ms \
         | Use from 6 s on, % | Back to 85% of 40, s",
    );
    let mut plot = Plot::new("A line of 40, 15 and 40 Mbit/s".to_owned(), "Seconds", "Mbit/s, and ms");
    let cases = [(1, "cubic", AUTORATE), (8, "cubic", AUTORATE), (8, "bbr", AUTORATE), (8, "cubic", FIXED)];
    let samples = interleave(options.runs, cases, |case @ (flows, sender, download), run| {
        let seconds = trace(options, download, flows, sender)?;
        for (second, (rate, pings)) in seconds.iter().enumerate().filter(|_| (case, run) == (cases[1], 0)) {
            plot.add("Delivered, Mbit/s", second as f64 + 1.0, *rate);
            plot.add(
                "Median added ping, ms",
                second as f64 + 1.0,
                pings.iter().copied().collect::<Sample>().percentile(50),
            );
        }
        Ok(figures(&seconds))
    })?;
    for ((flows, sender, download), figures) in cases.iter().zip(samples) {
        let kind = if *download == FIXED { FIXED } else { "autorate" };
        println!("| {flows} | {sender} | {kind} | {} |", figures.map(|figure| figure.show(0)).join(" | "));
    }
    save(&plot, options, "autorate")
}

pub fn far_server(options: &Options) -> Result<()> {
    let line = |rtt, bottleneck| Some(Line { rtt: Duration::from_millis(rtt), bottleneck });
    let cases = [
        ("None", None),
        ("300 ms away", line(300, None)),
        ("2 Mbit/s, with a 500 ms queue", line(40, Some(2_000_000))),
        ("10 Mbit/s, with a 500 ms queue", line(40, Some(10_000_000))),
    ];
    table("The other server | Limit with it alone, Mbit/s | 1 s after the near one joins | Use with both, %");
    let samples = interleave(options.runs, cases, |(_, far), _| {
        let lab = Lab::new(Line { rtt: RTT, bottleneck: Some(40_000_000) })?;
        let (daemon, far) =
            (start(&lab, options, AUTORATE)?, far.map(|line| lab.add_far_server(line)).transpose()?);
        let near = || Load::tcp(&lab, &lab.laptop, Family::V4, 5_001, Way::Down, 2);
        let first = near()?;
        thread::sleep(Duration::from_secs(6));
        drop(first);
        let far =
            far.as_ref().map(|far| Load::tcp(far, &lab.tv, Family::V4, 5_001, Way::Down, 1)).transpose()?;
        thread::sleep(Duration::from_secs(8));
        let limit = || daemon.count("/limit_bps").map(|bits| bits as f64 / 1e6);
        let (alone, near) = (limit()?, near()?);
        thread::sleep(Duration::from_secs(1));
        let joined = limit()?;
        let [both] =
            mbit_over(Duration::from_secs(8), || [near.received() + far.as_ref().map_or(0, Load::received)]);
        Ok([alone, joined, both * WIRE_COST / 40.0 * 100.0])
    })?;
    for ((name, _), [alone, joined, both]) in cases.iter().zip(samples) {
        println!("| {name} | {} | {} | {} |", alone.show(1), joined.show(1), both.show(0));
    }
    Ok(())
}
