//! The three experiments of *Mind Your Own Bandwidth*.

use std::{
    io::{Read, Write},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow};
use lab::{Downloads, Family, Lab, Line, Load, Player, SERVER, Way, Web, mbit_over};

use crate::{
    options::Options,
    peer::Peer,
    plot::{Plot, save},
    sample::{Sample, interleave, table},
};

const WARM_UP: Duration = Duration::from_secs(3);
const MEASURED: Duration = Duration::from_secs(6);

/// Makes a lab whose bottleneck is twice the limit.
fn lab(limit: u64, rtt_ms: u64) -> Result<Lab> {
    Lab::new(Line { rtt: Duration::from_millis(rtt_ms), bottleneck: Some(2 * limit) })
}

pub fn police(options: &Options) -> Result<()> {
    let peers = [Peer::Ownband, Peer::Police(50), Peer::Police(200)];
    table(&format!("Limit, Mbit/s | {}", peers.map(|peer| format!("{peer}, %")).join(" | ")));
    let mut plot = Plot::new("One cubic download, 100 ms RTT", "Limit, Mbit/s", "Delivered, % of the limit");
    for mbit in [1, 4, 8, 15] {
        let limit = mbit * 1_000_000;
        let samples = interleave(options.runs, peers, |peer, _| {
            let lab = lab(limit, 100)?;
            let _running = peer.start(&lab, options, limit, "")?;
            let load = Load::tcp(&lab, &lab.laptop, Family::V4, 5_001, Way::Down, 1)?;
            thread::sleep(WARM_UP);
            Ok(mbit_over(MEASURED, || [load.received()])
                .map(|payload| 100.0 * payload * 1_500.0 / 1_448.0 / mbit as f64))
        })?;
        peers.iter().zip(&samples).for_each(|(peer, [rate])| plot.add(peer, mbit as f64, rate.median()));
        println!("| {mbit} | {} |", samples.map(|[rate]| rate.show(1)).join(" | "));
    }
    save(&plot, options, "police")
}

pub fn jitter(options: &Options) -> Result<()> {
    const LIMIT: u64 = 8_000_000;
    let peers = [Peer::Ownband, Peer::Police(50)];
    table(
        "RTT, ms | Ownband, retransmits | tc police, retransmits | Ownband, jitter in ms | tc police, jitter in ms",
    );
    let mut plots =
        ["Retransmits", "Jitter, ms"].map(|y| Plot::new("One cubic download, 8 Mbit/s limit", "RTT, ms", y));
    for rtt in [20, 40, 60, 80, 100] {
        let samples = interleave(options.runs, peers, |peer, _| {
            let lab = lab(LIMIT, rtt)?;
            let _running = peer.start(&lab, options, LIMIT, "")?;
            let gaps = gaps(&lab)?;
            Ok([lab.server.retransmits()? as f64, gaps.deviation()])
        })?;
        for (peer, figures) in peers.iter().zip(&samples) {
            plots
                .iter_mut()
                .zip(figures)
                .for_each(|(plot, figure)| plot.add(peer, rtt as f64, figure.median()));
        }
        let [ours, theirs] = samples;
        println!(
            "| {rtt} | {} | {} | {} | {} |",
            ours[0].show(0),
            theirs[0].show(0),
            ours[1].show(1),
            theirs[1].show(1)
        );
    }
    plots.into_iter().zip(["retransmits", "jitter"]).try_for_each(|(plot, name)| save(&plot, options, name))
}

/// The milliseconds that each 10 kB of a download take to arrive.
fn gaps(lab: &Lab) -> Result<Sample> {
    let listener = lab.server.listen(5_001)?;
    let (mut client, (mut server, _)) =
        (lab.laptop.connect(SERVER.port(Family::V4, 5_001))?, listener.accept()?);
    let (start, mut gaps) = (Instant::now(), Vec::new());
    thread::spawn(move || {
        while start.elapsed() < 2 * (WARM_UP + MEASURED) && server.write_all(&[0; 65_536]).is_ok() {}
    });
    while start.elapsed() < WARM_UP + MEASURED {
        let asked = Instant::now();
        client.read_exact(&mut [0; 10_000])?;
        gaps.extend((asked > start + WARM_UP).then(|| asked.elapsed().as_secs_f64() * 1e3));
    }
    Ok(gaps.into_iter().collect())
}

/// The video's weight against the download's 1. Without one, there is no download.
const RATIOS: [Option<u32>; 5] = [None, Some(8), Some(4), Some(2), Some(1)];
const VIDEO_LIMIT: u64 = 2_000_000;
const BIT_RATE: u64 = 1_600_000;
const VIDEO_LENGTH: Duration = Duration::from_secs(40);

pub fn video(options: &Options) -> Result<()> {
    table("Video to download | Played in 40 s | Stalls");
    let mut plot = Plot::new(
        "Video of 1.6 Mbit/s beside a download, 2 Mbit/s limit",
        "Seconds elapsed",
        "Seconds played",
    );
    let name = |ratio: Option<u32>| ratio.map_or("No download".to_owned(), |weight| format!("{weight}:1"));
    let mut samples = RATIOS.map(|_| <[Sample; 2]>::default());
    for run in 0..options.runs {
        // At this rate, five labs side by side leave the machine idle.
        let plays = thread::scope(|scope| {
            RATIOS.map(|ratio| scope.spawn(move || play(options, ratio))).map(|play| play.join())
        });
        for ((ratio, [played, stalls]), play) in RATIOS.into_iter().zip(&mut samples).zip(plays) {
            let (player, progress) = play.map_err(|_| anyhow!("a player panicked"))??;
            played.push(player.played.as_secs_f64());
            stalls.push(player.stalls.into());
            progress
                .into_iter()
                .filter(|_| run == 0)
                .for_each(|(elapsed, played)| plot.add(name(ratio), elapsed, played));
        }
    }
    for (ratio, [played, stalls]) in RATIOS.into_iter().zip(samples) {
        println!("| {} | {} | {} |", name(ratio), played.show(1), stalls.show(0));
    }
    save(&plot, options, "video")
}

fn play(options: &Options, ratio: Option<u32>) -> Result<(Player, Vec<(f64, f64)>)> {
    let apps = format!(
        "apps:\n  video: {{weight: {}, domains: [video.example.net]}}\n  files: {{weight: 1, domains: [files.example.net]}}",
        ratio.unwrap_or(1)
    );
    let lab = lab(VIDEO_LIMIT, 40)?;
    let (web, _running) = (Web::start(&lab.server)?, Peer::Ownband.start(&lab, options, VIDEO_LIMIT, &apps)?);
    let _download = Downloads::start(&lab.laptop, Family::V4, "files.example.net", ratio.map_or(0, |_| 1))?;
    thread::sleep(WARM_UP);
    let (mut player, mut progress) = (Player::new(BIT_RATE), vec![(0.0, 0.0)]);
    player.watch(&lab.tv, &web, VIDEO_LENGTH, |second, player| {
        progress.push((second as f64, player.played.as_secs_f64()))
    })?;
    Ok((player, progress))
}
