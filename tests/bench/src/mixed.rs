//! One limit over both paths: a flood, QUIC and a call, each against TCP.

use std::{thread, time::Duration};

use anyhow::Result;
use lab::{Family, Lab, Line, Load, Probe, QuicDownload, Way, Web, mbit_over};

use crate::{
    latency::{IDLE, LIMIT, RTT, added, line},
    options::Options,
    peer::Peer,
    sample::{Sample, interleave, table},
};

const WARM_UP: Duration = Duration::from_secs(3);
const MEASURED: Duration = Duration::from_secs(10);
const UPLOAD: u64 = 5_000_000;

/// The two ports are two apps, so that neither is demoted for its volume.
fn apps(udp_weight: u32) -> String {
    format!(
        "apps:\n  over-udp: {{weight: {udp_weight}, ports: [udp/4433]}}\n  over-tcp: {{weight: 1, ports: [tcp/4433]}}"
    )
}

/// The IP bytes that carry each byte of a TCP flow's payload.
fn tcp_cost(family: Family) -> f64 {
    1_500.0 / if family == Family::V4 { 1_448.0 } else { 1_428.0 }
}

pub fn flood(options: &Options) -> Result<()> {
    table("Flood | Limiter | Delivered, % of the limit | TCP's part, %");
    for way in [Way::Down, Way::Up] {
        let peers = [Peer::Ownband, Peer::KernelPath];
        let samples = interleave(options.runs, peers, |peer, run| {
            // A flood that filled the ISP's queue would be beyond any router's help.
            let (lab, family) = (Lab::new(Line { rtt: RTT, bottleneck: None })?, Family::BOTH[run % 2]);
            let _running = peer.start(&lab, options, LIMIT, &format!("upload: {LIMIT}bit\n{}", apps(1)))?;
            let flood = Load::flood(&lab, &lab.laptop, family, 4_433, way, 2 * LIMIT)?;
            let tcp = Load::tcp(&lab, &lab.tv, family, 4_433, way, 1)?;
            thread::sleep(WARM_UP);
            let [udp, tcp] = mbit_over(MEASURED, || [flood.received(), tcp.received()]);
            let (udp, tcp) = (udp * Load::flood_cost(family), tcp * tcp_cost(family));
            Ok([(udp + tcp) * 1e8 / LIMIT as f64, 100.0 * tcp / (udp + tcp)])
        })?;
        for (peer, [total, tcp]) in peers.iter().zip(samples) {
            println!("| {way:?}load | {peer} | {} | {} |", total.show(1), tcp.show(1));
        }
    }
    Ok(())
}

pub fn quic(options: &Options) -> Result<()> {
    table("Limiter | QUIC to TCP | Both, Mbit/s");
    let peers = [Peer::Ownband, Peer::Nothing];
    let samples = interleave(options.runs, peers, |peer, run| {
        let (lab, family) = (Lab::new(line(LIMIT))?, Family::BOTH[run % 2]);
        let (web, _running) = (Web::start(&lab.server)?, peer.start(&lab, options, LIMIT, &apps(4))?);
        let _servers = web.serve_quic(&lab.server, 4_433, false)?;
        let tcp = Load::tcp(&lab, &lab.laptop, family, 4_433, Way::Down, 1)?;
        let quic = QuicDownload::start(&lab.tv, family, 4_433)?;
        thread::sleep(WARM_UP);
        let [quic, tcp] = mbit_over(MEASURED, || [quic.received(), tcp.received()]);
        Ok([quic / tcp, quic + tcp])
    })?;
    for (peer, [ratio, total]) in peers.iter().zip(samples) {
        println!("| {peer} | {} | {} |", ratio.show(2), total.show(1));
    }
    Ok(())
}

pub fn call(options: &Options) -> Result<()> {
    table("Limiter | Packets lost | Added round trip p99, ms | Download, Mbit/s | Upload, Mbit/s");
    let peers = [Peer::Ownband, Peer::KernelPath, Peer::Nothing];
    let samples = interleave(options.runs, peers, |peer, run| {
        let (lab, family) = (Lab::new(line(LIMIT))?, Family::BOTH[run % 2]);
        lab.throttle_uplink(UPLOAD + UPLOAD / 5)?;
        let _running = peer.start(&lab, options, LIMIT, &format!("upload: {UPLOAD}bit"))?;
        let call = Probe::call(&lab, &lab.tv, family)?;
        thread::sleep(IDLE);
        let down = Load::tcp(&lab, &lab.laptop, family, 5_001, Way::Down, 4)?;
        let up = Load::tcp(&lab, &lab.laptop, family, 5_002, Way::Up, 4)?;
        thread::sleep(WARM_UP);
        let [down, up] = mbit_over(MEASURED, || [down.received(), up.received()]);
        let echoes = call.finish()?;
        let saturated = added(&echoes).into_iter().filter(|(sent, _)| *sent >= WARM_UP);
        let lost = echoes.iter().filter(|echo| echo.round_trip.is_none()).count();
        Ok([lost as f64, saturated.map(|(_, time)| time).collect::<Sample>().percentile(99), down, up])
    })?;
    for (peer, [lost, delay, down, up]) in peers.iter().zip(samples) {
        println!("| {peer} | {} | {} | {} | {} |", lost.show(0), delay.show(1), down.show(1), up.show(1));
    }
    Ok(())
}
