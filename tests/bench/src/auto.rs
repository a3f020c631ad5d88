//! How `auto` finds and follows a line that it is told nothing of.

use std::{
    fmt, thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow};
use lab::{Access, Excess, Family, Lab, Load, Ownband, Probe, QuicLoad, Way, Web};

use crate::{
    latency::{IDLE, added},
    options::Options,
    sample::{Sample, interleave_any, table},
};

pub const CONFIG: &str = "lan: auto\ndownload: auto\nupload: auto";
pub const RTT: Duration = Duration::from_millis(30);
/// The download's and the upload's Mbit/s.
const LINES: [[u64; 2]; 3] = [[5, 1], [40, 8], [500, 50]];
/// The flows in each direction. Both directions are loaded at once.
const FLOWS: usize = 4;
/// The seconds of load that are measured at the line's first rate. It halves as they end.
const FOUND: [usize; 2] = [12, 18];
/// The seconds that are measured at the halved rate.
const FOLLOWED: [usize; 2] = [22, 28];

#[derive(Clone, Copy)]
struct Scene {
    mbit: [u64; 2],
    sender: &'static str,
    excess: Excess,
}

impl fmt::Display for Scene {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{} {} {}", self.mbit[0], self.mbit[1], self.sender, self.excess)
    }
}

/// What the line carried in one second, in Mbit, and the milliseconds added to each ping that was sent in it.
#[derive(Default)]
pub struct Second {
    pub mbit: [f64; 2],
    pub pings: Vec<f64>,
}

/// Runs the load that `start` returns, and follows the line for a second for each pair of `rates` in Mbit/s.
pub fn trace<T>(
    lab: &Lab,
    daemon: Option<&Ownband<'_>>,
    rates: impl Iterator<Item = [f64; 2]>,
    start: impl FnOnce() -> Result<T>,
) -> Result<Vec<Second>> {
    let (ping, dials) = (Probe::ping(&lab.tv)?, lab.dials()?);
    thread::sleep(IDLE);
    let (began, mut seconds, mut limits) = (Instant::now(), Vec::new(), Vec::new());
    let load = start()?;
    for rates in rates {
        let before = dials.each_ref().map(|dial| dial.carried());
        dials.iter().zip(rates).for_each(|(dial, mbit)| dial.set_rate((mbit * 1e6) as u64));
        limits.extend(daemon.map(Ownband::status).transpose()?);
        thread::sleep(Duration::from_secs(seconds.len() as u64 + 1).saturating_sub(began.elapsed()));
        seconds.push(Second {
            mbit: [0, 1].map(|way| (dials[way].carried() - before[way]) as f64 * 8e-6),
            pings: Vec::new(),
        });
    }
    drop(load);
    for (sent, time) in added(&ping.finish()?) {
        seconds.get_mut(sent.as_secs() as usize).into_iter().for_each(|second| second.pings.push(time));
    }
    for (number, (second, status)) in seconds.iter().zip(limits).enumerate() {
        let limits =
            ["limit_bps", "upload_limit_bps"].map(|name| status[name].as_f64().unwrap_or_default() / 1e6);
        let ping = ping_at(std::slice::from_ref(second), 95);
        let delays = ["down", "up"].map(|way| status["line"][way]["delay_ms"].as_f64().unwrap_or(f64::NAN));
        println!(
            "{number:3} s: limits {limits:8.2?}, delays {delays:3.0?}, carried {:6.2?}, ping {ping:3.0} ms",
            second.mbit
        );
    }
    Ok(seconds)
}

pub fn ping_at(seconds: &[Second], percent: usize) -> f64 {
    seconds.iter().flat_map(|second| second.pings.iter().copied()).collect::<Sample>().percentile(percent)
}

fn mean_mbit(seconds: &[Second], way: usize) -> f64 {
    seconds.iter().map(|second| second.mbit[way]).sum::<f64>() / seconds.len() as f64
}

fn measure(options: &Options, Scene { mbit, sender, excess }: Scene) -> Result<[f64; 6]> {
    let lab = Lab::behind(Access { rates: mbit.map(|mbit| mbit * 1_000_000), rtt: RTT, excess })?;
    let (is_quic, web) = (sender == "QUIC", Web::start(&lab.server)?);
    let _servers = is_quic.then(|| web.serve_quic(&lab.server, 443, false)).transpose()?;
    lab.set_congestion_control_everywhere(if is_quic { "cubic" } else { sender })?;
    let daemon = Ownband::start(&lab.gateway, &options.ownband, CONFIG)?;
    let rates = (0..FOLLOWED[1])
        .map(|second| mbit.map(|mbit| mbit as f64 / if second < FOUND[1] { 1.0 } else { 2.0 }));
    let seconds = trace(&lab, options.trace.then_some(&daemon), rates, || {
        let start = |(way, port)| -> Result<Box<dyn Send>> {
            Ok(match is_quic {
                true => Box::new(QuicLoad::start(&lab.laptop, 443, way, FLOWS)?),
                false => Box::new(Load::tcp(&lab, &lab.laptop, Family::V4, port, way, FLOWS)?),
            })
        };
        thread::scope(|scope| {
            let starting =
                [(Way::Up, 5_002), (Way::Down, 5_001)].map(|load| scope.spawn(move || start(load)));
            starting
                .into_iter()
                .map(|load| load.join().map_err(|_| anyhow!("a thread panicked"))?)
                .collect::<Result<Vec<_>>>()
        })
    })?;
    let [found, followed] = [(FOUND, 1.0), (FOLLOWED, 0.5)].map(|([from, to], part)| {
        let used = |way: usize| 100.0 * mean_mbit(&seconds[from..to], way) / (part * mbit[way] as f64);
        [used(0), used(1), ping_at(&seconds[from..to], 95)]
    });
    Ok(std::array::from_fn(|place| [found, followed].as_flattened()[place]))
}

pub fn run(options: &Options) -> Result<()> {
    let scenes = LINES.into_iter().flat_map(|mbit| {
        let excesses = move |sender| {
            [Excess::Fifo, Excess::FqCodel, Excess::Policer].map(|excess| Scene { mbit, sender, excess })
        };
        ["cubic", "bbr", "QUIC"].into_iter().flat_map(excesses)
    });
    table("Line, senders and ISP | Down, % | Up, % | Ping p95, ms | Halved: down, % | Up, % | Ping p95, ms");
    for scene in options.contenders(&scenes.collect::<Vec<_>>()) {
        for samples in interleave_any(options.runs, &[scene], |scene, _| measure(options, scene))? {
            println!("| {scene} | {} |", samples.map(|figure| figure.show(0)).join(" | "));
        }
    }
    Ok(())
}
