//! Twenty minutes of connections that come and go, under reloads.

use std::{
    fs,
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow, ensure};
use lab::{
    Family, Host, Lab, Line, Load, Ownband, SERVER, Way,
    pair::{self, carry},
    wait_for,
};

use crate::{options::Options, sample::table};

const ROUNDS: u32 = 10;
const ROUND: Duration = Duration::from_secs(120);
/// The tables of flows fill in the first rounds. Growth is counted from the end of this one.
const WARM: u32 = 3;
const WORKERS: u16 = 16;
const RELOAD: Duration = Duration::from_secs(3);
const CONFIGS: [&str; 4] = [
    "download: 100mbit\nupload: 100mbit",
    "download: 40mbit\napps: {some: {ports: [5000-5007], weight: 9, limit: 20mbit}}",
    "download: {min: 50mbit, max: 150mbit}\nupload: 50mbit\nproxy: false",
    "download: 100mbit\ncategories: {other: {weight: wrong}}",
];

#[derive(Default)]
struct Tally {
    connections: AtomicU64,
    bytes: AtomicU64,
    reloads: AtomicU64,
}

fn open(client: &Host, listener: &TcpListener, family: Family) -> Result<(TcpStream, TcpStream)> {
    pair::open(client, listener, SERVER.port(family, listener.local_addr()?.port()))
}

/// Opens one connection after another. Each carries from a byte to a megabyte each way, and one in
/// four is then abandoned in mid-download.
fn churn(client: &Host, listener: &TcpListener, seed: u64, end: Instant, tally: &Tally) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(seed);
    while Instant::now() < end {
        let (mut near, mut far) = open(client, listener, Family::BOTH[random.usize(..2)])?;
        let [up, down] = [(); 2].map(|()| (random.f64() * 20.0).exp2() as usize);
        carry(&near, &far, up)?;
        carry(&far, &near, down)?;
        if random.u8(..4) == 0 {
            far.write_all(&[0; 9_000])?;
            near.read_exact(&mut [0])?;
        } else {
            far.shutdown(Shutdown::Write)?;
            ensure!(near.read(&mut [0])? == 0, "bytes came that were never sent");
        }
        tally.connections.fetch_add(1, Relaxed);
        tally.bytes.fetch_add((up + down) as u64, Relaxed);
    }
    Ok(())
}

fn round(lab: &Lab, daemon: &Ownband<'_>, number: u32, tally: &Tally) -> Result<()> {
    let end = Instant::now() + ROUND;
    let _flood = Load::flood(lab, &lab.laptop, Family::V4, 6_000 + number as u16, Way::Down, 2_000_000)?;
    thread::scope(|scope| {
        let work = |worker: u16| {
            let (client, seed) = (
                [&lab.tv, &lab.laptop][usize::from(worker % 2)],
                u64::from(number) << 16 | u64::from(worker),
            );
            scope.spawn(move || churn(client, &lab.server.listen(5_000 + worker)?, seed, end, tally))
        };
        let workers: Vec<_> = (0..WORKERS).map(work).collect();
        for config in CONFIGS.iter().cycle().take_while(|_| Instant::now() < end) {
            thread::sleep(RELOAD);
            daemon.reload(&format!("lan: br-lan\n{config}"))?;
            tally.reloads.fetch_add(1, Relaxed);
        }
        workers.into_iter().try_for_each(|worker| worker.join().map_err(|_| anyhow!("a client panicked"))?)
    })
}

pub fn run(options: &Options) -> Result<()> {
    let (lab, tally) = (Lab::new(Line::default())?, Tally::default());
    let config = format!("lan: br-lan\n{}", CONFIGS[0]);
    let daemon = Ownband::start(&lab.gateway, &options.ownband, &config)?;
    let lasting = open(&lab.tv, &lab.server.listen(80)?, Family::V4)?;
    table(
        "Minute | Connections | Of them proxied | GB compared | Reloads | RSS at rest, MB | Descriptors at rest",
    );
    let mut at_rest = Vec::new();
    for number in 1..=ROUNDS {
        round(&lab, &daemon, number, &tally)?;
        daemon.reload(&config)?;
        carry(&lasting.1, &lasting.0, 100_000)?;
        wait_for("the connections to end", || daemon.count("/connections").ok().filter(|open| *open == 1))?;
        thread::sleep(Duration::from_secs(5));
        let rss = daemon.process.memory("VmRSS")? as f64 / 1e6;
        let descriptors = fs::read_dir(format!("/proc/{}/fd", daemon.process.0.id()))?.count();
        println!(
            "| {} | {} | {} | {:.1} | {} | {rss:.2} | {descriptors} |",
            (number * ROUND).as_secs() / 60,
            tally.connections.load(Relaxed),
            daemon.count("/connections_total")?,
            tally.bytes.load(Relaxed) as f64 / 1e9,
            tally.reloads.load(Relaxed)
        );
        at_rest.push((rss, descriptors));
    }
    let (warm, last) = (at_rest[WARM as usize - 1], at_rest[at_rest.len() - 1]);
    println!(
        "\nNo byte was wrong. Since minute {}, RSS went from {:.2} to {:.2} MB, and descriptors from {} to {}.",
        (WARM * ROUND).as_secs() / 60,
        warm.0,
        last.0,
        warm.1,
        last.1
    );
    Ok(())
}
