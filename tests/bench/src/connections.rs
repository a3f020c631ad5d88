//! What connections cost: new ones, many busy ones, and none.

use std::{
    collections::HashMap,
    fs,
    io::{Read, Write},
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use lab::{ENDLESS, Family, Host, Lab, Line, Process, SERVER, Web};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::{
    options::Options,
    peer::{OUT_OF_REACH, Peer, Running},
    sample::{Sample, interleave, interleave_any, table},
};

const MEASURED: Duration = Duration::from_secs(4);
/// A burst this short ends before the proxy counts as full, and so all of it is proxied.
const BURST: Duration = Duration::from_secs(1);
/// Light load: this many connections, this far apart.
const LIGHT: (usize, Duration) = (200, Duration::from_millis(5));
const MB: f64 = 1e6;

fn wrk(connections: u32, time: Duration, file: &str) -> Command {
    let mut wrk = Command::new("wrk");
    wrk.args(["--threads", "1", "--timeout", "60s", "--connections", &connections.to_string()]);
    wrk.args(["--duration", &time.as_secs().to_string(), &format!("http://{}/{file}", SERVER.v4)]);
    wrk
}

pub fn new(options: &Options) -> Result<()> {
    table(
        "Through | Connections in the first second | Then, a second | Of those proxied, % | Connect, ask and read at light load, ms",
    );
    let peers = [Peer::Nothing, Peer::Haproxy, Peer::Ownband];
    let samples = interleave(options.runs, peers, |peer, _| {
        let lab = Lab::new(Line::default())?;
        let (web, running) = (Web::start(&lab.server)?, peer.start(&lab, options, OUT_OF_REACH, "")?);
        fs::write(web.file("small"), [0; 500])?;
        let time =
            lab.laptop.run(|| (0..LIGHT.0).map(|_| fetch_once()).collect::<Result<Sample>>())?.median();

        let (burst, all_proxied) = open_connections(&lab, &running, BURST)?;
        ensure!(
            peer != Peer::Ownband || all_proxied >= 99.0,
            "only {all_proxied:.0}% of the burst was proxied"
        );
        let (lasting, proxied) = open_connections(&lab, &running, MEASURED)?;
        Ok([burst, lasting, proxied, time])
    })?;
    for (peer, [burst, lasting, proxied, time]) in peers.iter().zip(&samples) {
        let proxied = if *peer == Peer::Ownband { proxied.show(0) } else { String::new() };
        println!("| {peer} | {} | {} | {proxied} | {} |", burst.show(0), lasting.show(0), time.show(2));
    }
    Ok(())
}

/// Returns the connections a second, and the percentage of them that Ownband's proxy has taken.
fn open_connections(lab: &Lab, running: &Running<'_>, time: Duration) -> Result<(f64, f64)> {
    let proxied = || match running {
        Running::Ownband(daemon) => daemon.count("/connections_total"),
        _ => Ok(0),
    };
    let before = proxied()?;
    let output = lab.laptop.output(wrk(16, time, "small").args(["--header", "Connection: close"]))?;
    let report = String::from_utf8(output.stdout)?;
    ensure!(!report.contains("errors") && !report.contains("Non-2xx"), "requests failed: {report}");
    let words: Vec<&str> = report.split_whitespace().collect();
    let figure = |mark: [&str; 2], offset: isize| -> Result<f64> {
        let place = words.windows(2).position(|pair| pair[0] == mark[0] && pair[1].starts_with(mark[1]));
        Ok(words[place.context("wrk gave no rate")?.saturating_add_signed(offset)].parse()?)
    };
    let (rate, count) = (figure(["Requests/sec:", ""], 1)?, figure(["requests", "in"], -1)?);
    Ok((rate, (100.0 * (proxied()? - before) as f64 / count).min(100.0)))
}

/// Fetches a small file on a new connection, and returns the milliseconds that it took.
fn fetch_once() -> Result<f64> {
    thread::sleep(LIGHT.1);
    let start = Instant::now();
    let mut stream = std::net::TcpStream::connect(SERVER.port(Family::V4, 80))?;
    stream.write_all(b"GET /small HTTP/1.0\r\n\r\n")?;
    stream.set_read_timeout(Some(lab::PATIENCE))?;
    stream.read_exact(&mut [0; 500])?;
    Ok(start.elapsed().as_secs_f64() * 1e3)
}

pub fn busy(options: &Options) -> Result<()> {
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files)?;
    table(
        "Limit | Budget, MB | Connections | Build | Gbit/s | CPU s/GB | Peak RSS, MB | Peak socket memory, MB",
    );
    let peers: Vec<_> =
        [Peer::Ownband].into_iter().chain(options.earlier.as_ref().map(|_| Peer::Earlier)).collect();
    // Without a limit the proxy is soon full, and would turn most of 2,000 connections away.
    let cases = [(500_000_000, "500 Mbit/s", 64, 2_000), (OUT_OF_REACH, "Out of reach", 256, 200)];
    for (limit, name, budget, most) in cases {
        for count in options.flows(&[200, 2_000]).into_iter().filter(|count| *count <= most) {
            let measure = |peer, _| measure_busy(options, peer, (limit, budget), count as u32);
            let samples = interleave_any(options.runs, &peers, measure)?;
            for (peer, [rate, cpu, rss, sockets]) in peers.iter().zip(&samples) {
                let figures = [rate.show(2), cpu.show(2), rss.show(1), sockets.show(0)].join(" | ");
                println!("| {name} | {budget} | {count} | {peer} | {figures} |");
            }
        }
    }
    Ok(())
}

fn measure_busy(options: &Options, peer: Peer, (limit, budget): (u64, u32), count: u32) -> Result<[f64; 4]> {
    let lab = Lab::new(Line::default())?;
    // The server's buffers would otherwise take gigabytes, and put the whole
    // machine's TCP under memory pressure.
    lab.server.set("ipv4/tcp_notsent_lowat", "131072")?;
    let _web = Web::start(&lab.server)?;
    let running = peer.start(&lab, options, limit, &format!("socket_memory: {budget}MB"))?;
    let Running::Ownband(daemon) = &running else { unreachable!("that was started") };
    // The peak so far is from loading the kernel programs.
    fs::write(format!("/proc/{}/clear_refs", daemon.process.0.id()), "5")?;
    // The clients start in four groups. All at once, they would overflow the queue of SYNs.
    let start_some = |_| {
        thread::sleep(Duration::from_millis(200));
        lab.laptop.spawn(wrk(count / 4, 5 * MEASURED, ENDLESS).stdout(Stdio::null()))
    };
    let (_clients, mut sockets) = ((0..4).map(start_some).collect::<Result<Vec<_>>>()?, 0);
    for _ in 0..4 {
        thread::sleep(MEASURED / 4);
        sockets = sockets.max(daemon.socket_memory()?);
    }
    let (bytes, cpu, start) = (received(&lab.laptop)?, running.cpu_seconds()?, Instant::now());
    thread::sleep(MEASURED);
    let (bytes, cpu) = ((received(&lab.laptop)? - bytes) as f64 / 1e9, running.cpu_seconds()? - cpu);
    let rate = 8.0 * bytes / start.elapsed().as_secs_f64();
    let proxied = daemon.count("/connections")?;
    ensure!(proxied == u64::from(count), "{proxied} of {count} connections are proxied");
    Ok([
        rate,
        cpu / bytes,
        daemon.process.memory("VmHWM")? as f64 / MB,
        sockets.max(daemon.socket_memory()?) as f64 / MB,
    ])
}

fn received(client: &Host) -> Result<u64> {
    let table = client.run(|| fs::read_to_string("/proc/thread-self/net/dev"))?;
    let bytes =
        table.lines().find_map(|line| line.trim_start().strip_prefix("eth0:")?.split_whitespace().next());
    Ok(bytes.context("the client has no eth0")?.parse()?)
}

/// What the kernel says that the process's eBPF maps take.
fn map_bytes(process: &Process) -> Result<u64> {
    let maps = process.descriptor_figures(["map_id:", "memlock:"])?;
    let by_id: HashMap<u64, u64> = maps.into_iter().map(Into::into).collect();
    Ok(by_id.values().sum())
}

/// The part of the process's RSS that is eBPF maps. It counts each ring buffer twice, since that is mapped twice.
fn mapped_map_bytes(process: &Process) -> Result<u64> {
    let smaps = fs::read_to_string(format!("/proc/{}/smaps", process.0.id()))?;
    let resident =
        |mapping: &str| mapping.split_once("Rss:")?.1.split_whitespace().next()?.parse::<u64>().ok();
    Ok(1_024 * smaps.split("anon_inode:bpf-map").skip(1).filter_map(resident).sum::<u64>())
}

pub fn idle(options: &Options) -> Result<()> {
    const LENGTH: Duration = Duration::from_secs(10);
    table(
        "Open connections | CPU, % of a core | RSS, MB | Of that in maps, MB | Maps, MB | In all, MB | Peak RSS, MB",
    );
    let counts = [0, 200];
    let samples = interleave(options.runs, counts, |count, _| {
        let lab = Lab::new(Line::default())?;
        let (_web, running) =
            (Web::start(&lab.server)?, Peer::Ownband.start(&lab, options, 50_000_000, "upload: 10mbit")?);
        let _open =
            (0..count).map(|_| lab.tv.connect(SERVER.port(Family::V4, 80))).collect::<Result<Vec<_>, _>>()?;
        thread::sleep(Duration::from_secs(3));
        let before = running.cpu_seconds()?;
        thread::sleep(LENGTH);
        let process = running.process().context("Ownband is a process")?;
        let cpu = 100.0 * (running.cpu_seconds()? - before) / LENGTH.as_secs_f64();
        let [rss, rings, maps, peak] = [
            process.memory("VmRSS")?,
            mapped_map_bytes(process)?,
            map_bytes(process)?,
            process.memory("VmHWM")?,
        ]
        .map(|bytes| bytes as f64 / MB);
        Ok([cpu, rss, rings, maps, rss - rings + maps, peak])
    })?;
    for (count, [cpu, memory @ ..]) in counts.iter().zip(samples) {
        println!("| {count} | {} | {} |", cpu.show(3), memory.map(|sample| sample.show(1)).join(" | "));
    }
    Ok(())
}
