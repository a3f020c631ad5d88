//! `ownband-ledger audit`, `backup`, `restore` and `prune`. They work whether the service runs or not.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::{console::say, database, progress::Progress};
use crate::books::{
    audit::{self, Report},
    backup::{self, Audited},
    retention::{self, Retention},
};

#[derive(Args)]
pub struct Backup {
    /// The file to write
    file: PathBuf,
    /// Overwrite the file if it is there
    #[arg(long)]
    replace: bool,
}

#[derive(Args)]
pub struct Restore {
    /// A file from `backup`, or the SQLite file of a ledger that is not running
    file: PathBuf,
    /// Discard what the database holds, if it is not empty
    #[arg(long)]
    replace: bool,
}

#[derive(Args)]
pub struct Prune {
    /// How much history stays, as in 90d
    #[arg(long, value_name = "TIME")]
    keep: Retention,
}

fn counts(report: &Report) -> String {
    let counts = format!(
        "Segments: {}, gateways: {}, settled slots: {}, spends: {}, balances: {}.",
        report.segments, report.gateways, report.slots, report.spends, report.balances
    );
    match report.pruned_slots {
        0 => counts,
        slots => format!("{counts} Pruned before those: slots: {slots}, spends: {}.", report.pruned_spends),
    }
}

pub fn audit(place: &str, json: bool) -> Result<()> {
    let progress = Progress::start("Auditing segments");
    let report = audit::audit(&database::open(place)?, |done, all| progress.set(done, all))?;
    drop(progress);
    if json {
        say(serde_json::to_string(&report)?)?;
    } else if report.faults.is_empty() {
        say(format_args!("The books are right. {}", counts(&report)))?;
    } else {
        say(report.faults.join("\n"))?;
    }
    ensure!(report.faults.is_empty(), "the audit failed");
    Ok(())
}

pub fn back_up(place: &str, Backup { file, replace }: Backup) -> Result<()> {
    let (store, progress) = (database::open_as_it_is(place)?, Progress::start("Copying and auditing"));
    let report = backup::back_up(&store, &file, replace)
        .with_context(|| format!("cannot back up to {}", file.display()))?;
    drop(progress);
    say(format_args!("Backed up and audited. {}", counts(&report)))
}

pub fn restore(place: &str, Restore { file, replace }: Restore) -> Result<()> {
    let progress = Progress::start("Auditing and restoring");
    let restore = || {
        let own = database::file(place)?.and_then(|own| fs::canonicalize(own).ok());
        ensure!(own.is_none() || own != fs::canonicalize(&file).ok(), "it is the database itself");
        let backup = Audited::open(&file, &database::workspace(place)?)?;
        backup.restore(&database::open_or_create(place)?, replace).map(|()| counts(&backup.report))
    };
    let counts = restore().with_context(|| format!("cannot restore {}", file.display()))?;
    drop(progress);
    say(format_args!("Audited and restored. {counts}"))
}

pub fn prune(place: &str, Prune { keep }: Prune) -> Result<()> {
    let (store, progress) = (database::open(place)?, Progress::start("Auditing and pruning"));
    let pruned = retention::prune(&store, keep, &|| false)?;
    drop(progress);
    say(format_args!("Pruned slots: {}, spends: {}.", pruned.slots, pruned.spends))?;
    pruned.faults.iter().try_for_each(say)?;
    ensure!(pruned.faults.is_empty(), "not every segment could be pruned");
    Ok(())
}
