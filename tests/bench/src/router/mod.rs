//! The cases on the emulated router, which has NAT, a firewall and a delayed line, and nothing else to do.

mod contender;
mod household;
mod profile;
mod rrul;

use std::{thread, time::Duration};

use anyhow::{Result, anyhow};
use lab::{
    Family, Line, Load, SERVER,
    router::{Board, Counter, RouterLab},
};

use self::{contender::Contender, profile::Profile};
use crate::{
    latency::{self, LIMIT, RTT},
    options::Options,
    sample::{Sample, table},
};

const FLOWS: [usize; 3] = [1, 8, 200];
const SHAPERS: [Contender; 3] = [Contender::Cake, Contender::KernelPath, Contender::Proxy];
/// With both directions full, the higher limit takes nearly all of the emulated CPU.
const RRUL_LIMITS: [u64; 2] = [LIMIT / 2, LIMIT];
/// The flows have found their shares after this long.
const WARM_UP: Duration = Duration::from_secs(5);
const LENGTH: Duration = Duration::from_secs(8);

/// The chosen board, with so few cores that the lab has one of this machine's to itself. Emulated cores that wait for
/// a real one add tens of milliseconds to every ping.
fn unhurried_board() -> Result<Board> {
    let (mut board, spare) = (Board::chosen()?, thread::available_parallelism()?.get() - 1);
    board.cores = board.cores.min(spare.try_into()?).max(1);
    Ok(board)
}

/// Downloads that all begin once all are connected. A loaded line would make the handshakes take minutes.
fn downloads(lab: &RouterLab, flows: usize) -> Result<Load> {
    let (listener, mut load) = (lab.server.listen(0)?, Load::default());
    let address = SERVER.port(Family::V4, listener.local_addr()?.port());
    let mut pairs = Vec::new();
    while pairs.len() < flows {
        let connected: Vec<_> = thread::scope(|scope| {
            let batch = (pairs.len()..flows).take(20).map(|_| scope.spawn(|| lab.laptop.connect(address)));
            batch.collect::<Vec<_>>().into_iter().map(|thread| thread.join()).collect()
        });
        for client in connected {
            pairs.push((client.map_err(|_| anyhow!("a client panicked"))??, listener.accept()?.0));
        }
    }
    pairs.into_iter().try_for_each(|(client, server)| load.add(server, client))?;
    Ok(load)
}

/// Calls `measure` with each contender on a newly booted router, and each run in turn. Returns the samples of
/// each contender's rows.
fn compare<const N: usize>(
    options: &Options,
    board: &Board,
    contenders: &[Contender],
    limit: u64,
    measure: impl Fn(&RouterLab, Contender) -> Result<Vec<[f64; N]>>,
) -> Result<Vec<Vec<[Sample; N]>>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..options.runs {
        for (contender, samples) in contenders.iter().zip(&mut samples) {
            // Plain forwarding is held to the limit by the ISP.
            let bare = Line { rtt: RTT, bottleneck: Some(limit) };
            let line = if *contender == Contender::Forwarding { bare } else { latency::line(limit) };
            let lab = RouterLab::new(board, line)?;
            let _daemon = contender.start(&lab.router, limit)?;
            let rows = measure(&lab, *contender)?;
            samples.resize_with(rows.len(), || [(); N].map(|()| Sample::default()));
            for (row, samples) in rows.into_iter().zip(samples) {
                samples.iter_mut().zip(row).for_each(|(sample, figure)| sample.push(figure));
            }
        }
    }
    Ok(samples)
}

pub fn cost(options: &Options) -> Result<()> {
    let mut board = Board::chosen()?;
    let (counter, contenders) = (Counter::fit(&mut board)?, options.contenders(&Contender::ALL));
    let profile = options.profile.then(|| Profile::of(&board, options.symbols.as_deref())).transpose()?;
    let flows = options.flows(&FLOWS);
    let samples = compare(options, &board, &contenders, LIMIT, |lab, contender| {
        let measure = |flows: &usize| {
            let load = downloads(lab, *flows)?;
            thread::sleep(WARM_UP);
            let before = (counter.read()?, load.received(), std::time::Instant::now());
            thread::sleep(LENGTH);
            let (counts, bytes, time) =
                (counter.read()?, (load.received() - before.1) as f64, before.2.elapsed());
            if let Some(profile) = &profile {
                println!("\n{contender}, {flows} flows: {}", profile.show(counts.since(&before.0), bytes));
            }
            let instructions: u64 = counts.since(&before.0).map(|(_, count)| count).sum();
            Ok([instructions as f64 / bytes, bytes * 8e-6 / time.as_secs_f64()])
        };
        flows.iter().map(measure).collect()
    })?;

    table("Flows | Limiter | Instructions a byte | Over CAKE's | Goodput, Mbit/s");
    let of_cake = contenders.iter().position(|each| *each == Contender::Cake).map(|place| &samples[place]);
    for (row, flows) in flows.iter().enumerate() {
        for (contender, samples) in contenders.iter().zip(&samples) {
            let [cost, goodput] = &samples[row];
            let ratio =
                of_cake.map_or(String::new(), |cake| format!("{:.2}", cost.median() / cake[row][0].median()));
            println!("| {flows} | {contender} | {} | {ratio} | {} |", cost.show(1), goodput.show(1));
        }
    }
    Ok(())
}

pub fn latency(options: &Options) -> Result<()> {
    let contenders = options.contenders(&SHAPERS);
    let cases = latency::cases(options);
    let samples = compare(options, &unhurried_board()?, &contenders, LIMIT, |lab, _| {
        let measure = |(flows, sender): &(usize, &str)| {
            lab.set_congestion_control(sender)?;
            Ok(latency::under_load([&lab.tv, &lab.laptop, &lab.server], *flows)?.1)
        };
        cases.iter().map(measure).collect()
    })?;
    latency::begin_table();
    for (row, case) in cases.iter().enumerate() {
        contenders
            .iter()
            .zip(&samples)
            .for_each(|(contender, rows)| latency::print_row(*case, contender, &rows[row]));
    }
    Ok(())
}

pub fn rrul(options: &Options) -> Result<()> {
    rrul::check_tools()?;
    let (mut board, contenders) = (unhurried_board()?, options.contenders(&SHAPERS));
    // Counting slows the emulator, so it is done only for a profile.
    let profiler = match options.profile {
        true => Some((Counter::fit(&mut board)?, Profile::of(&board, options.symbols.as_deref())?)),
        false => None,
    };
    table(&format!("Limits, Mbit/s | Limiter | {}", rrul::HEADINGS));
    for limit in options.limits(&RRUL_LIMITS) {
        let samples = compare(options, &board, &contenders, limit, |lab, contender| {
            lab.throttle_uplink(limit + limit / 5)?;
            let before = profiler.as_ref().map(|(counter, _)| counter.read()).transpose()?;
            let figures = rrul::measure(lab)?;
            if let Some(((counter, profile), before)) = profiler.as_ref().zip(before) {
                let bytes = rrul::bytes_of(&figures);
                println!("\n{contender}: {}", profile.show(counter.read()?.since(&before), bytes));
            }
            Ok(vec![figures])
        })?;
        for (contender, rows) in contenders.iter().zip(&samples) {
            let figures = rows[0].each_ref().map(|sample| sample.show(1)).join(" | ");
            println!("| {} | {contender} | {figures} |", limit / 1_000_000);
        }
    }
    Ok(())
}
