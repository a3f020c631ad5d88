//! `ownband-ledger simulate`

use std::{fs, path::PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use credit_core::settlement::Rule;
use credit_sim::{Recipe, Setup, Strategy, Workload};

use super::{
    console::{read_text, say},
    progress::Progress,
};
use crate::simulate::{Comparison, report};

const MAX_WORKLOAD: usize = 512 * 1024 * 1024;

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    /// Ours, which is cooperative
    Default,
    /// The paper's Algorithms 1 and 2
    Paper,
    /// The same spend in every slot
    Equal,
    /// Each gateway plans for itself alone
    Selfish,
    /// All gateways together, with full foresight
    Optimum,
}

#[derive(Args)]
pub struct Options {
    /// A JSON file of needs [default: a week made as the options below say]
    #[arg(long, conflicts_with_all = ["gateways", "days", "sigma", "seed"])]
    workload: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t = Policy::Default)]
    policy: Policy,
    /// The settlement's rule: the paper's, or the service's default
    #[arg(long, default_value = "plain", value_parser = ["plain", "guarded"])]
    rule: String,
    /// Credits in circulation over the capacity
    #[arg(long, default_value_t = 1.0)]
    beta: f64,
    /// The last so many gateways post nothing
    #[arg(long, default_value_t = 0)]
    silent: usize,
    /// This gateway, counted from 0, plans for itself alone
    #[arg(long)]
    defector: Option<usize>,
    /// Print one line of JSON
    #[arg(long)]
    json: bool,
    /// Where the HTML report goes [default: simulation.html, or none with --json]
    #[arg(long)]
    report: Option<PathBuf>,
    #[arg(long, default_value_t = 16)]
    gateways: usize,
    #[arg(long, default_value_t = 7)]
    days: usize,
    /// How much demand varies: the deviation of its logarithm
    #[arg(long, default_value_t = 1.0)]
    sigma: f64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub fn run(options: Options) -> Result<()> {
    let Options { gateways, days, sigma, seed, beta, silent, defector, .. } = options;
    let (workload, source) = match &options.workload {
        Some(path) => {
            let workload = read_text(path, MAX_WORKLOAD, None).and_then(|text| Workload::from_json(&text));
            (
                workload.with_context(|| format!("cannot use the workload {}", path.display()))?,
                path.display().to_string(),
            )
        }
        None => (
            Recipe { gateways, days, sigma, seed }.workload()?,
            format!("synthetic, sigma {sigma}, seed {seed}"),
        ),
    };
    let strategy = match options.policy {
        Policy::Default => Strategy::Default,
        Policy::Paper => Strategy::Paper,
        Policy::Equal => Strategy::Equal,
        Policy::Selfish => Strategy::Selfish,
        Policy::Optimum => Strategy::Optimum,
    };
    let setup = Setup {
        strategy,
        rule: if options.rule == "plain" { Rule::Plain } else { Rule::Guarded },
        beta,
        silent,
        defector,
    };
    let comparison = Comparison::new(&workload, setup, |setup| {
        let progress = Progress::start(if setup.strategy == Strategy::Optimum {
            "Finding the optimum"
        } else {
            "Simulating slots"
        });
        setup.run(&workload, &|done| progress.set(done, workload.slots))
    })?;

    if options.json {
        say(serde_json::to_string(&comparison.summary)?)?;
    } else {
        say(comparison.summary.lines().map(|(label, figure)| format!("{label:14}{figure}")).join("\n"))?;
    }
    if let Some(path) = options.report.or_else(|| (!options.json).then(|| "simulation.html".into())) {
        fs::write(&path, report::html(&comparison, &source)?)
            .with_context(|| format!("cannot write the report {}", path.display()))?;
        eprintln!("The report is in {}.", path.display());
    }
    Ok(())
}
