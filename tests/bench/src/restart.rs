//! What a download notices of a restart in place.

use std::{
    io::{Read, Write},
    net::TcpStream,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow, ensure};
use lab::{Family, Lab, pair};

use crate::{
    latency::{self, LIMIT},
    options::Options,
    peer::{Peer, Running},
    sample::{interleave, table},
};

/// The download has found its rate after this long, and has recovered as long after a restart.
const SETTLING: Duration = Duration::from_secs(2);
/// The sender stops after this many writes at the latest, which take minutes at the limit.
const MOST_WRITES: usize = 10_000;

/// Reads until told to stop, and returns the longest wait for bytes.
fn longest_pause(mut client: &TcpStream, is_done: &AtomicBool) -> Result<Duration> {
    let (mut buffer, mut longest) = (vec![0; 65_536], Duration::ZERO);
    while !is_done.load(Relaxed) {
        let start = Instant::now();
        ensure!(client.read(&mut buffer)? > 0, "the download has ended");
        longest = longest.max(start.elapsed());
    }
    Ok(longest)
}

/// The longest pause, in ms, while `work` runs and for a while after it.
fn pause_during(client: &TcpStream, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let reader = scope.spawn(|| longest_pause(client, &is_done));
        let outcome = work();
        thread::sleep(SETTLING);
        is_done.store(true, Relaxed);
        outcome?;
        Ok(reader.join().map_err(|_| anyhow!("the reader panicked"))??.as_secs_f64() * 1e3)
    })
}

pub fn run(options: &Options) -> Result<()> {
    table(
        "Path | Other connections | Longest pause before, ms | During a restart, ms | The restart takes, s",
    );
    let cases = [(Peer::Ownband, 0), (Peer::Ownband, 400), (Peer::KernelPath, 0)];
    let samples = interleave(options.runs, cases, |(peer, others), _| {
        let lab = Lab::new(latency::line(LIMIT))?;
        let Running::Ownband(daemon) = peer.start(&lab, options, LIMIT, "")? else {
            unreachable!("that was started")
        };
        let open = || pair::to_server(&lab, &lab.tv, Family::V4);
        let _others = thread::scope(|scope| {
            let batch = || (0..others / 20).map(|_| open()).collect::<Result<Vec<_>>>();
            let threads = [(); 20].map(|()| scope.spawn(batch));
            threads
                .map(|thread| thread.join().map_err(|_| anyhow!("a client panicked"))?)
                .into_iter()
                .collect::<Result<Vec<_>>>()
        })?;
        let (client, mut server) = open()?;
        thread::spawn(move || (0..MOST_WRITES).try_for_each(|_| server.write_all(&[0; 65_536])));
        pause_during(&client, || Ok(()))?;
        let (before, mut length) = (pause_during(&client, || Ok(()))?, Duration::ZERO);
        let during = pause_during(&client, || {
            let start = Instant::now();
            daemon.ask(&["restart"]).map(|_| length = start.elapsed())
        })?;
        Ok([before, during, length.as_secs_f64()])
    })?;
    for ((peer, others), [before, during, length]) in cases.iter().zip(samples) {
        println!("| {peer} | {others} | {} | {} | {} |", before.show(0), during.show(0), length.show(1));
    }
    Ok(())
}
