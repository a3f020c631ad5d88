//! `ownband-ledger simulate`

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, ValueEnum};
use credit_core::{market::Allocation, settlement::Rule};
use credit_sim::{Experiment, Recipe, Scenario, Setup, Strategy, Workload};

use super::{
    console::{read_text, say},
    progress::Progress,
};
use crate::{
    import::{self, rates},
    settings::allocation_named,
    simulate::{Comparison, report, usage},
};

/// The most numbers and the most lists in a JSON workload. They are counted first, since each takes up to twenty
/// times its text in memory. That is enough for 800,000 gateways times slots.
const MAX_NUMBERS: usize = 4_500_000;
const MAX_LISTS: usize = 1_000_000;

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    /// What gateways run: cooperative at the fixed price, and selfish in proportion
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
    /// A CSV file of your homes' usage (home, time, Mbit/s), or a JSON file of needs [default: a week made as
    /// the options below say]
    #[arg(long, visible_alias = "usage", conflicts_with_all = ["gateways", "days", "sigma", "seed", "idle"])]
    workload: Option<PathBuf>,
    /// For a file that is not UTF-8 or UTF-16, as in windows-1252
    #[arg(long, requires = "workload")]
    encoding: Option<String>,
    /// The link under a CSV file's usage, as in 500mbit [default: 80% of its busiest slot]
    #[arg(long, requires = "workload")]
    capacity: Option<String>,
    /// What a bid buys: 1 Mbit/s a credit, or its part of the link
    #[arg(long, default_value = "fixed", value_parser = ["fixed", "proportional"])]
    allocation: String,
    /// The rate of every home's plan, as in 100mbit [default: none]
    #[arg(long)]
    plan: Option<String>,
    /// Count the spare capacity that the enforcer lends. --idle, a CSV file and proportional allocation imply it
    #[arg(long)]
    lend: bool,
    /// With --idle or a CSV file, let gateways know their coming needs in place of forecasting them
    #[arg(long)]
    foresight: bool,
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
    /// The part of the slots in which a home is idle, as in 0.8
    #[arg(long)]
    idle: Option<f64>,
}

/// Reads the rate of an option, in Mbit/s.
fn rate(option: &str, text: &str, homes: u32) -> Result<f64> {
    let rate = rates::read(text, None).and_then(|rate| rate.for_homes(homes));
    let mbit = rate.map_err(|message| anyhow!("--{option}: {message}"))?.as_f64();
    ensure!(mbit > 0.0, "--{option} must be above zero");
    Ok(mbit)
}

impl Options {
    fn read_scenario(&self, path: &Path) -> Result<Scenario> {
        let text = read_text(path, import::MAX_BYTES, self.encoding.as_deref())?;
        if !text.trim_start().starts_with(['{', '[']) {
            let measurements = usage::read(&text)?;
            drop(text);
            let homes = measurements.iter().map(|each| each.home + 1).max().unwrap_or(1);
            let capacity = self.capacity.as_ref().map(|text| rate("capacity", text, homes)).transpose()?;
            let mut scenario = credit_sim::usage::scenario(measurements, capacity)?;
            // The link stays what it is, so a higher beta means more credits.
            scenario.workload.credits *= self.beta;
            scenario.workload.cap = scenario.workload.cap.map(|cap| cap * self.beta);
            return Ok(scenario);
        }
        ensure!(self.capacity.is_none(), "--capacity is for a CSV file; a JSON workload has `B`");
        let count = |sign: u8| text.bytes().filter(|byte| *byte == sign).count();
        ensure!(
            count(b',') <= MAX_NUMBERS && count(b'[') <= MAX_LISTS,
            "a workload can have {MAX_NUMBERS} numbers in {MAX_LISTS} lists"
        );
        Ok(Workload::from_json(&text)?.into())
    }

    /// Returns the scenario, and words that say where it is from.
    fn scenario(&self) -> Result<(Scenario, String)> {
        let Self { gateways, days, sigma, seed, .. } = *self;
        let (recipe, synthetic) =
            (Recipe { gateways, days, sigma, seed }, format!("synthetic, sigma {sigma}, seed {seed}"));
        match (&self.workload, self.idle) {
            (Some(path), _) => {
                let scenario = self.read_scenario(path);
                Ok((
                    scenario.with_context(|| format!("cannot use the workload {}", path.display()))?,
                    path.display().to_string(),
                ))
            }
            (None, Some(idle)) => Ok((recipe.with_idle_homes(idle)?, format!("{synthetic}, idle {idle}"))),
            (None, None) => Ok((recipe.workload()?.into(), synthetic)),
        }
    }
}

pub fn run(options: Options) -> Result<()> {
    let Options { beta, silent, defector, .. } = options;
    let (mut scenario, source) = options.scenario()?;
    let allocation = allocation_named(&options.allocation).unwrap_or_default();
    // Only the paper's own setting gives foresight, and only there does nothing need to be lent.
    let lends = options.lend || !scenario.has_foresight || allocation == Allocation::Proportional;
    scenario.has_foresight |= options.foresight;
    scenario.plan = options.plan.as_ref().map_or(Ok(f64::INFINITY), |text| rate("plan", text, 1))?;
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
    let experiment = Experiment { lends, ..Experiment::new(setup, allocation) };
    let comparison = Comparison::new(&scenario, experiment, |experiment| {
        let progress = Progress::start(if experiment.setup.strategy == Strategy::Optimum {
            "Finding the optimum"
        } else {
            "Simulating slots"
        });
        experiment.run(&scenario, &|done| progress.set(done, scenario.workload.slots))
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
