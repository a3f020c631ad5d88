//! How closely the rate on the WAN keeps to the limit.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow};
use lab::{Family, Iperf, Lab, Line, Ownband};

use crate::{
    options::Options,
    sample::{Sample, table},
    steady::{MEASURED, SENDERS, WARM_UP},
};

/// Limits in Mbit/s, each with its RTT in ms. The delay line cannot carry the last two.
const CASES: [(u64, u64); 5] = [(1, 100), (8, 100), (15, 100), (100, 0), (500, 0)];

pub fn run(options: &Options) -> Result<()> {
    table("Limit, Mbit/s | RTT, ms | On the WAN, Mbit/s | Worst error | Retransmits");
    for (limit, rtt) in CASES {
        let (mut rates, mut retransmits) = (Sample::default(), Sample::default());
        for &(family, congestion_control) in SENDERS.iter().cycle().take(options.runs as usize) {
            let lab =
                Lab::new(Line { rtt: Duration::from_millis(rtt), bottleneck: Some(2 * limit * 1_000_000) })?;
            lab.set_congestion_control(congestion_control)?;
            let _daemon = Ownband::start(
                &lab.gateway,
                &options.ownband,
                &format!("lan: br-lan\ndownload: {limit}mbit"),
            )?;
            let (rate, iperf) = measure(&lab, family)?;
            rates.push(rate / 1e6);
            retransmits.push(iperf.retransmits as f64);
        }
        let error = rates.worst_error(limit as f64);
        println!("| {limit} | {rtt} | {} | {error:.2}% | {} |", rates.show(3), retransmits.show(0));
    }
    Ok(())
}

pub fn measure(lab: &Lab, family: Family) -> Result<(f64, Iperf)> {
    thread::scope(|scope| {
        let time = WARM_UP + MEASURED + Duration::from_secs(1);
        let iperf = scope.spawn(move || Iperf::run(&lab.laptop, &lab.server, family, time, &["-R"]));
        thread::sleep(WARM_UP);
        let (before, start) = (lab.wan_bytes()?, Instant::now());
        thread::sleep(MEASURED);
        let rate = (lab.wan_bytes()? - before) as f64 * 8.0 / start.elapsed().as_secs_f64();
        Ok((rate, iperf.join().map_err(|_| anyhow!("iperf3's thread panicked"))??))
    })
}
