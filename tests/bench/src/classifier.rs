//! What classifying and counting cost a flow that is not proxied.
//!
//! The cost is far smaller than the difference between two runs. So one flow
//! runs throughout, and the programs are attached and detached under it.

use std::{
    fs, thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, ensure};
use aya::programs::{TcAttachType, XdpMode};
use gateway_common::maps::{Counter, Lan};
use lab::{Addresses, Family, Iperf, Lab, Line};
use ownband::{
    config::{Config, MacAddress},
    kernel::{
        flows::FlowMap,
        programs::{LAN_IN, LAN_OUT, Programs},
    },
    policy::Policy,
};

use crate::{
    options::Options,
    packet_cost,
    sample::{Sample, table},
};

/// Each case's name, iperf3's flags, and whether packets are aggregated, as GRO and TSO do on most routers.
const CASES: [(&str, &[&str], bool); 4] = [
    ("Download, aggregated", &["-R"], true),
    ("Upload, aggregated", &[], true),
    ("Download, 1,500-byte packets", &["-R"], false),
    ("Upload, 1,500-byte packets", &[], false),
];
const LAN: &str = "lan1";
const RUN: Duration = Duration::from_secs(15);
const SETTLE: Duration = Duration::from_millis(15);
const SLICE: Duration = Duration::from_millis(50);

pub fn run(options: &Options) -> Result<()> {
    table("Case | Plain forwarding, Gbit/s | At tc | At native XDP");
    let policy = Policy::new(&Config::load_rules(None)?, None)?;
    for (name, flags, is_aggregated) in CASES {
        let [mut plain, mut at_tc, mut at_xdp] = <[Sample; 3]>::default();
        for _ in 0..options.runs {
            let (base, ratio) = measure(&policy, flags, is_aggregated, false)?;
            plain.push(base / 1e9);
            at_tc.push(ratio);
        }
        at_xdp.push(measure(&policy, flags, is_aggregated, true)?.1);
        println!("| {name} | {} | {} | {:.2} |", plain.show(1), at_tc.show(3), at_xdp.median());
    }
    Ok(())
}

/// The median rate without the programs, and the median ratio of each slice
/// with them to the slice before it.
fn measure(policy: &Policy, flags: &[&str], is_aggregated: bool, has_xdp: bool) -> Result<(f64, f64)> {
    let lab = Lab::new(Line::default())?;
    let client = lab.add_wired_lan(LAN, Addresses::new([192, 168, 78], 10))?;
    if !is_aggregated {
        for host in [&client, &lab.server] {
            host.sh("ip link set eth0 gso_max_segs 1")?;
        }
    }
    let link = lab.gateway.sh(&format!("ip -o link show {LAN}"))?;
    let ifindex: u32 = link.split(':').next().unwrap_or_default().parse()?;
    let mac = link
        .split_whitespace()
        .skip_while(|word| *word != "link/ether")
        .nth(1)
        .context("the LAN has no MAC")?;
    let mac = mac.parse::<MacAddress>().map_err(anyhow::Error::msg)?.0;
    let mut programs = packet_cost::load(policy, &Lan { ifindex, mac, header_len: 14, ..Lan::default() })?;
    if has_xdp {
        programs.xdp()?;
    }

    let flags = [flags, &["--affinity", "0,1"]].concat();
    let figures = thread::scope(|scope| {
        let iperf = scope
            .spawn(|| Iperf::run(&client, &lab.server, Family::V4, RUN + Duration::from_secs(2), &flags));
        thread::sleep(Duration::from_secs(1));
        let figures = lab.gateway.run(|| alternate(&mut programs, has_xdp));
        iperf.join().map_err(|_| anyhow!("iperf3's thread panicked"))??;
        figures
    })?;
    let flows = FlowMap::open(&programs)?;
    let counted = flows.counter(Counter::BYPASSED_DOWN) + flows.counter(Counter::BYPASSED_UP);
    ensure!(counted > 10_000_000, "the programs counted only {counted} bytes");
    Ok(figures)
}

/// Attaches and detaches the programs in turn. The calling thread must be in the gateway's namespace.
fn alternate(programs: &mut Programs, has_xdp: bool) -> Result<(f64, f64)> {
    let ([mut plain, mut ratios], start) = (<[Sample; 2]>::default(), Instant::now());
    while start.elapsed() < RUN {
        let base = slice()?;
        let mut links = Vec::new();
        for (name, hook) in [(LAN_IN, TcAttachType::Ingress), (LAN_OUT, TcAttachType::Egress)] {
            let program = programs.get(name)?;
            let id = program.attach(LAN, hook).context("this benchmark needs Linux 6.6 or later")?;
            links.push(program.take_link(id)?);
        }
        let xdp = has_xdp.then(|| anyhow::Ok(programs.xdp()?.attach(LAN, XdpMode::Driver)?)).transpose()?;
        let rate = slice()?;
        if let Some(id) = xdp {
            programs.xdp()?.detach(id)?;
        }
        if base > 0.0 {
            plain.push(base);
            ratios.push(rate / base);
        }
    }
    Ok((plain.median(), ratios.median()))
}

/// The bits a second that cross the WAN, both ways together.
fn slice() -> Result<f64> {
    let read = || -> Result<(u64, Instant)> {
        let table = fs::read_to_string("/proc/thread-self/net/dev")?;
        let row = table
            .lines()
            .find_map(|line| line.trim_start().strip_prefix("wan0:"))
            .context("there is no wan0")?;
        let bytes = row.split_whitespace().step_by(8).map(str::parse::<u64>).sum::<Result<u64, _>>()?;
        Ok((bytes, Instant::now()))
    };
    thread::sleep(SETTLE);
    let (before, start) = read()?;
    thread::sleep(SLICE);
    let (after, end) = read()?;
    Ok((after - before) as f64 * 8.0 / (end - start).as_secs_f64())
}
