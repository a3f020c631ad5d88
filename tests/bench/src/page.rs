//! How long a page of 50 objects takes on an idle line.

use std::{fs::File, process::Stdio, time::Instant};

use anyhow::{Result, ensure};
use lab::{Family, Lab, Web};

use crate::{
    latency::{LIMIT, line},
    options::Options,
    peer::Peer,
    sample::{interleave, table},
};

const OBJECTS: u64 = 50;
/// The objects' sizes in kB, taken in turn, and the connections that fetch them.
const CASES: [(&[u64], u32); 4] =
    [(&[10], 6), (&[2, 5, 8, 15, 70], 6), (&[2, 5, 8, 15, 70], 50), (&[2, 8, 20, 50, 170], 6)];

pub fn run(options: &Options) -> Result<()> {
    table("Page, MB | Connections | No limiter, ms | Ownband, ms | Slower by");
    for (sizes, connections) in CASES {
        let sizes = || sizes.iter().cycle().take(OBJECTS as usize).map(|size| size * 1_000);
        let [[plain], [shaped]] = interleave(options.runs, [Peer::Nothing, Peer::Ownband], |peer, _| {
            let lab = Lab::new(line(LIMIT))?;
            let (web, _running) = (Web::start(&lab.server)?, peer.start(&lab, options, LIMIT, "")?);
            File::create(web.file("index"))?.set_len(30_000)?;
            for (number, size) in (1..).zip(sizes()) {
                File::create(web.file(&format!("{number}")))?.set_len(size)?;
            }
            let start = Instant::now();
            for path in ["index".to_owned(), format!("[1-{OBJECTS}]")] {
                let mut curl = Web::curl(Family::V4, &format!("https://www.example.net/{path}"));
                curl.args(["--parallel", "--parallel-immediate", "--parallel-max", &connections.to_string()]);
                ensure!(
                    lab.laptop.output(curl.stdout(Stdio::null()))?.status.success(),
                    "the page did not load"
                );
            }
            Ok([start.elapsed().as_secs_f64() * 1e3])
        })?;
        let (size, slower) =
            (sizes().sum::<u64>() as f64 / 1e6, 100.0 * (shaped.median() / plain.median() - 1.0));
        println!("| {size} | {connections} | {} | {} | {slower:.1}% |", plain.show(0), shaped.show(0));
    }
    Ok(())
}
