//! `auto` on a line that changes every few seconds, beside CAKE at each of several fixed rates.

use std::{cell::OnceCell, fmt, process::Command};

use anyhow::Result;
use lab::{Access, Excess, Family, Lab, Load, Ownband, Way};

use crate::{
    auto::{CONFIG, RTT, ping_at, trace},
    options::Options,
    peer::Peer,
    sample::{interleave_any, table},
};

/// The download's Mbit/s in turn, each with its seconds. The rates are low enough for an emulated machine.
#[rustfmt::skip]
const CELL: [(f64, usize); 18] = [
    (6.0, 6), (7.5, 4), (5.5, 3), (4.0, 5), (3.0, 3), (4.5, 4), (6.5, 5), (8.0, 6), (6.0, 3),
    (7.0, 4), (4.5, 4), (3.5, 5), (5.0, 3), (7.0, 5), (8.0, 4), (6.5, 3), (5.0, 4), (6.0, 4),
];
/// The upload is never full.
const UPLOAD_MBIT: f64 = 3.0;
/// The figures leave out the first seconds, in which a limiter may find the line.
const SETTLING: usize = 6;
const CAKE_KBIT: [u64; 4] = [2_800, 3_200, 3_600, 4_200];

#[derive(Clone, Copy)]
enum Limiter {
    Auto,
    Cake {
        kbit: u64,
    },
    /// CAKE, with the program that `--steering` names.
    Steered,
}

impl fmt::Display for Limiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("Ownband, `auto`"),
            Self::Cake { kbit } => write!(f, "CAKE at {} Mbit/s", *kbit as f64 / 1e3),
            Self::Steered => f.write_str("CAKE, steered"),
        }
    }
}

fn measure(options: &Options, limiter: Limiter) -> Result<[f64; 3]> {
    let rates = [CELL[0].0, UPLOAD_MBIT].map(|mbit| (mbit * 1e6) as u64);
    let lab = Lab::behind(Access { rates, rtt: RTT, excess: Excess::Fifo })?;
    let (mut daemon, mut _steering) = (None, None);
    match (limiter, &options.steering) {
        (Limiter::Cake { kbit }, _) => drop(Peer::Cake.start(&lab, options, kbit * 1_000, "")?),
        (Limiter::Steered, Some(program)) => {
            Peer::Cake.start(&lab, options, rates[0], "")?;
            _steering = Some(lab.gateway.spawn(&mut Command::new(program))?);
        }
        _ => daemon = Some(Ownband::start(&lab.gateway, &options.ownband, CONFIG)?),
    }
    let rates = CELL.into_iter().flat_map(|(mbit, seconds)| vec![[mbit, UPLOAD_MBIT]; seconds]);
    let (load, mut received) = (OnceCell::new(), Vec::new());
    let rates = rates.inspect(|_| received.push(load.get().map_or(0, Load::received)));
    let seconds = trace(&lab, daemon.as_ref().filter(|_| options.trace), rates, || {
        Load::tcp(&lab, &lab.laptop, Family::V4, 5_001, Way::Down, 4).map(|started| drop(load.set(started)))
    })?;
    let (measured, last) = (&seconds[SETTLING..], received.len() - 1);
    let goodput = (received[last] - received[SETTLING]) as f64 * 8e-6 / (last - SETTLING) as f64;
    Ok([goodput, ping_at(measured, 50), ping_at(measured, 95)])
}

fn limiters(options: &Options) -> Vec<Limiter> {
    let steered = options.steering.as_ref().map(|_| Limiter::Steered);
    let all: Vec<Limiter> = [Limiter::Auto]
        .into_iter()
        .chain(CAKE_KBIT.map(|kbit| Limiter::Cake { kbit }))
        .chain(steered)
        .collect();
    options.contenders(&all)
}

pub fn has_cake(options: &Options) -> bool {
    limiters(options).iter().any(|limiter| !matches!(limiter, Limiter::Auto))
}

pub fn run(options: &Options) -> Result<()> {
    let limiters = limiters(options);
    table("Limiter | Goodput, Mbit/s | Added ping: median, ms | p95, ms");
    let samples = interleave_any(options.runs, &limiters, |limiter, _| measure(options, limiter))?;
    for (limiter, [goodput, median, worst]) in limiters.iter().zip(samples) {
        println!("| {limiter} | {} | {} | {} |", goodput.show(2), median.show(1), worst.show(0));
    }
    Ok(())
}
