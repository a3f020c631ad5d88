//! Whether weights hold when the lighter app opens many more connections.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use lab::{Downloads, Family, Lab, Line, Ownband, Web};

use crate::{
    options::Options,
    sample::{Sample, table},
    steady::{MEASURED, SENDERS, WARM_UP},
};

/// Limits in Mbit/s, each with its RTT in ms.
const CASES: [(u64, u64); 2] = [(20, 40), (100, 0)];
const APPS: &str = "apps:
  video: {weight: 4, domains: [video.example.net]}
  files: {weight: 1, domains: [files.example.net]}";

pub fn run(options: &Options) -> Result<()> {
    table("Limit, Mbit/s | RTT, ms | Ratio without Ownband | Ratio | Worst error | Both, Mbit/s");
    for (limit, rtt) in CASES {
        let [mut plain, mut shaped, mut total] = <[Sample; 3]>::default();
        for &(family, congestion_control) in SENDERS.iter().cycle().take(options.runs as usize) {
            let line = Line { rtt: Duration::from_millis(rtt), bottleneck: Some(limit * 1_200_000) };
            let (video, files) = measure(&Lab::new(line)?, family, congestion_control)?;
            plain.push(video / files);

            let lab = Lab::new(line)?;
            let _daemon = Ownband::start(
                &lab.gateway,
                &options.ownband,
                &format!("lan: br-lan\ndownload: {limit}mbit\n{APPS}"),
            )?;
            let (video, files) = measure(&lab, family, congestion_control)?;
            shaped.push(video / files);
            total.push(video + files);
        }
        let error = shaped.worst_error(4.0);
        println!(
            "| {limit} | {rtt} | {} | {} | {error:.2}% | {} |",
            plain.show(2),
            shaped.show(3),
            total.show(1)
        );
    }
    Ok(())
}

/// The payload that the two apps receive, in Mbit/s.
fn measure(lab: &Lab, family: Family, congestion_control: &str) -> Result<(f64, f64)> {
    lab.set_congestion_control(congestion_control)?;
    let _web = Web::start(&lab.server)?;
    let files = Downloads::start(&lab.laptop, family, "files.example.net", 16)?;
    let video = Downloads::start(&lab.tv, family, "video.example.net", 1)?;
    thread::sleep(WARM_UP);
    let (before, start) = ((video.received(), files.received()), Instant::now());
    thread::sleep(MEASURED);
    let rate = |bytes: u64| bytes as f64 * 8.0 / start.elapsed().as_secs_f64() / 1e6;
    Ok((rate(video.received() - before.0), rate(files.received() - before.1)))
}
