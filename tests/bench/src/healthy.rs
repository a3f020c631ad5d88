//! Ten minutes of mixed traffic on a healthy line, in which the diagnosis must find nothing.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use lab::{Access, Excess, Family, Lab, Load, Ownband, Probe, QuicLoad, Way, Web};

use crate::{
    auto::{CONFIG, RTT},
    options::Options,
};

const LENGTH: Duration = Duration::from_secs(600);
/// The seconds that the scenes last in turn.
const SECONDS: [u64; 5] = [23, 4, 11, 2, 16];

/// Returns how often the status was read.
fn watch(options: &Options, config: &str) -> Result<u64> {
    let lab = Lab::behind(Access { rates: [20_000_000, 5_000_000], rtt: RTT, excess: Excess::Fifo })?;
    let (daemon, web) = (Ownband::start(&lab.gateway, &options.ownband, config)?, Web::start(&lab.server)?);
    let (_servers, began, mut looks) = (web.serve_quic(&lab.server, 443, false)?, Instant::now(), 0);
    // Each bit of the scene's number turns one kind of traffic on.
    for number in (0_u16..).take_while(|_| began.elapsed() < LENGTH) {
        let has = |bit: u16| ((number * 11 + 7) >> bit) & 1 == 1;
        let tcp = |bit, way, flows| {
            has(bit)
                .then(|| Load::tcp(&lab, &lab.laptop, Family::V4, 5_000 + 2 * number + bit, way, flows))
                .transpose()
        };
        let _bulk = [tcp(0, Way::Down, 1 + usize::from(number % 8))?, tcp(1, Way::Up, 2)?];
        let _quic = has(2).then(|| QuicLoad::start(&lab.tv, 443, Way::Down, 1)).transpose()?;
        let _stream = has(3)
            .then(|| Load::flood(&lab, &lab.tv, Family::V6, 6_000 + number, Way::Down, 3_000_000))
            .transpose()?;
        let ping = Probe::ping(&lab.tv)?;
        for _ in 0..SECONDS[usize::from(number) % SECONDS.len()] {
            thread::sleep(Duration::from_secs(1));
            let findings = daemon.status()?["findings"].take();
            ensure!(
                findings.as_array().is_some_and(Vec::is_empty),
                "with {config:?}, scene {number} brought {findings}"
            );
            looks += 1;
        }
        ping.finish()?;
    }
    Ok(looks)
}

pub fn run(options: &Options) -> Result<()> {
    thread::scope(|scope| {
        let configs = [("`auto`", CONFIG), ("fixed limits", "lan: auto\ndownload: 18mbit\nupload: 4.5mbit")];
        for (name, watcher) in configs.map(|(name, config)| (name, scope.spawn(|| watch(options, config)))) {
            let looks = watcher.join().map_err(|_| anyhow::anyhow!("a thread panicked"))??;
            println!("\nWith {name}, none of {looks} looks at the status showed a finding.");
        }
        Ok(())
    })
}
