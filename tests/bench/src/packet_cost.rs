//! The time that one packet takes, by the kernel's own test runs.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use aya::programs::{TestRun, TestRunOptions};
use gateway_common::maps::{Control, Lan};
use gateway_inspect::Inspector;
use lab::{
    Family, Host,
    payloads::{
        Talk, Wire, client_hello, dns, handshake, noise,
        quic::{Initial, V1, crypto_frame},
        stun,
    },
};
use ownband::{
    config::Config,
    kernel::{
        programs::{LAN_IN, LAN_OUT, Programs},
        rules::RuleMaps,
        samples::Samples,
    },
    policy::Policy,
};

use crate::{options::Options, sample::Sample};

const FLOWS: u16 = 2_000;

/// A case's name, how often its last packet is repeated for timing, and the flow that leads up to that
/// packet.
type Case = (&'static str, u32, fn(Talk) -> Talk);

const CASES: [Case; 8] = [
    ("Later packet, from the LAN", 200, |talk| {
        talk.connect().up(&client_hello(b"youtube.com", &[])).up(&noise(1_400))
    }),
    ("Later packet, to the LAN", 200, |talk| {
        talk.connect().up(&client_hello(b"youtube.com", &[])).down(&noise(1_400))
    }),
    ("SYN", 1, |mut talk| {
        talk = talk.connect();
        talk.frames.truncate(1);
        talk
    }),
    ("First packet: STUN", 1, |talk| talk.up(&stun())),
    ("First payload: TLS hello of an app", 1, |talk| {
        talk.connect().up(&client_hello(b"rr1.googlevideo.com", &[80; 15]))
    }),
    ("First payload: TLS hello of no app", 1, |talk| {
        talk.connect().up(&client_hello(b"www.example.org", &[80; 15]))
    }),
    ("First packet: QUIC Initial", 1, |talk| {
        talk.up(&Initial::new(V1, b"some id")
            .seal(&crypto_frame(0, &handshake(b"rr1.googlevideo.com", &[50; 15], false))))
    }),
    ("DNS answer", 1, |mut talk| {
        let answer = dns::answer(&["www.example.org", "edge.example.net"], &[talk.server.ip()], 60);
        talk.server.set_port(53);
        talk.up(&dns::query("www.example.org")).down(&answer)
    }),
];

pub fn run(options: &Options) -> Result<()> {
    println!("\n| Packet | At tc, ns | At XDP and tc, ns | Then in the daemon, ns |");
    println!("|---|---|---|---|");
    let policy = Policy::new(&Config::load_rules(None)?, None)?;
    for case in CASES {
        let [mut at_tc, mut at_xdp, mut in_daemon] = <[Sample; 3]>::default();
        for _ in 0..options.runs {
            let (kernel, daemon) = Host::new()?.run(|| measure(&policy, case, false))?;
            at_tc.push(kernel);
            in_daemon.push(daemon);
            at_xdp.push(Host::new()?.run(|| measure(&policy, case, true))?.0);
        }
        let daemon = if in_daemon.median() > 0.0 { in_daemon.show(0) } else { "none".to_owned() };
        println!("| {} | {} | {} | {daemon} |", case.0, at_tc.show(0), at_xdp.show(0));
    }
    Ok(())
}

/// The median nanoseconds in the kernel and in the daemon. Test runs take place
/// on loopback, and attach nothing.
fn measure(policy: &Policy, (_, repeat, talk): Case, has_xdp: bool) -> Result<(f64, f64)> {
    let mut programs = load(policy, &Lan { ifindex: 1, header_len: 14, ..Lan::default() })?;
    let (mut samples, mut inspector) = (Samples::open(&programs)?, Inspector::new(FLOWS.into()));

    let [mut in_kernel, mut in_daemon] = <[Sample; 2]>::default();
    for port in 10_000..10_000 + FLOWS {
        let frames = talk(Talk::udp(Family::V4, 10, port, 443)).frames;
        let mut times = None;
        for (place, Wire { is_from_client, bytes }) in frames.iter().enumerate() {
            let repeat = if place + 1 == frames.len() { repeat } else { 1 };
            let options = || TestRunOptions { data_in: Some(bytes), repeat, ..TestRunOptions::new() };
            let mut kernel = Duration::ZERO;
            if has_xdp && *is_from_client {
                kernel += programs.xdp()?.test_run(options())?.duration;
            }
            kernel +=
                programs.get(if *is_from_client { LAN_IN } else { LAN_OUT })?.test_run(options())?.duration;

            let (start, before) = (Instant::now(), samples.taken);
            samples.feed(&mut inspector, policy.rules(), Duration::ZERO);
            samples.write_back(&mut inspector, &mut programs);
            times = Some((kernel, if samples.taken == before { Duration::ZERO } else { start.elapsed() }));
        }
        let (kernel, daemon) = times.context("the talk has no packets")?;
        in_kernel.push(kernel.as_nanos() as f64);
        in_daemon.push(daemon.as_nanos() as f64);
    }
    Ok((in_kernel.median(), in_daemon.median()))
}

/// The programs with the rules and one LAN. With no heartbeat, they proxy nothing.
pub fn load(policy: &Policy, lan: &Lan) -> Result<Programs> {
    let programs = Programs::load(16)?;
    RuleMaps::open(&programs)?.fill(policy.rules())?;
    programs.table("LAN_BY_INDEX")?.insert(&lan.ifindex, lan)?;
    programs.slots("CONTROL")?.set(0, &Control { veth: u32::MAX, ..Control::default() })?;
    Ok(programs)
}
