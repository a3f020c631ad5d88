//! Replays each segment's journal, and checks every balance and the present state against what it gives.

use anyhow::{Result, ensure};
use serde::Serialize;

use super::{
    closing, plans,
    replay::{Replay, compare},
    segment_row::{Segment, all_with_removed},
};
use crate::{
    refusal::quoted,
    store::{Store, Tx},
};

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub segments: u64,
    pub gateways: u64,
    pub slots: u64,
    pub spends: u64,
    pub balances: u64,
    /// Like `pruned_spends`, this counts what checkpoints have replaced. The counts above leave that out.
    pub pruned_slots: u64,
    pub pruned_spends: u64,
    /// The first fault of each segment that has any.
    pub faults: Vec<String>,
}

/// Audits every segment, and can run while the service does. `progress` is told how many segments are done,
/// of how many.
pub fn audit(store: &Store, progress: impl Fn(usize, usize)) -> Result<Report> {
    let (segments, mut report) = (store.read(all_with_removed)?, Report::default());
    for (done, segment) in segments.iter().enumerate() {
        progress(done, segments.len());
        report.segments += u64::from(!segment.is_removed);
        if let Err(fault) = store.read(|tx| check(tx, segment.id, &mut report)) {
            report.faults.push(format!("segment {}: {fault:#}", quoted(&segment.name)));
        }
    }
    let strays = store.query(
        "SELECT segment FROM (SELECT segment FROM entries WHERE seq = 1 UNION SELECT segment FROM checkpoints) AS known
         WHERE segment NOT IN (SELECT id FROM segments)",
        &[],
    )?;
    for stray in strays {
        report.faults.push(format!("the journal has a segment {} that the ledger has lost", stray.int(0)?));
    }
    Ok(report)
}

fn check(tx: &mut Tx<'_>, id: i64, report: &mut Report) -> Result<()> {
    let (segment, mut replay) = (Segment::get(tx, id)?, Replay::resume(tx, id)?);
    replay.run(tx, |_, _| true)?;
    let books = &replay.books;
    ensure!(
        books.entries == segment.entries,
        "the journal has {} of its {} entries",
        books.entries,
        segment.entries
    );
    ensure!(books.settings == segment.settings, "its settings are not the journal's");
    ensure!(books.is_removed == segment.is_removed, "the journal disagrees on whether it was removed");
    let accounts = books.accounts();
    compare("the present account", &closing::accounts(tx, &segment)?, &accounts)?;
    ensure!(
        (accounts.len() as i64, books.rounds) == (segment.gateways, segment.rounds),
        "its counts are not the journal's"
    );
    for row in tx.query("SELECT id, name, token_hash FROM gateways WHERE segment = $1", &[id.into()])? {
        let (gateway, stored) = (row.int(0)?, (row.text(1)?, !row.is_null(2)));
        ensure!(
            books.gateways.get(&gateway).map(|member| (member.name.as_str(), member.has_token))
                == Some(stored),
            "the name or token of gateway {gateway} is not the journal's"
        );
    }
    ensure!(plans::known(tx, id)? == books.plans(), "its gateways' plans are not the journal's");
    let last = closing::settled_before(tx, id, segment.open.end)?;
    ensure!(last.is_none_or(|(slot, _)| slot.end <= segment.open.start), "its open slot is settled already");

    let spends = replay.spends + replay.covered_spends(tx, segment.open.start)?.len() as u64;
    // Those of slots that the checkpoint covers may not all be deleted yet.
    let sql = "SELECT (SELECT count(*) FROM spends WHERE segment = $1) - count(*) FROM spends
               WHERE segment = $1 AND slot IN (SELECT start FROM slots WHERE segment = $1 AND seq <= $2)";
    let found = tx.one(sql, &[id.into(), replay.checkpoint.into()])?.int(0)?;
    ensure!(found as u64 == spends, "it has {found} spends, but the journal accounts for {spends}");
    replay.check_counts(tx, i64::MAX)?;

    report.gateways += accounts.len() as u64;
    report.slots += replay.slots;
    report.spends += spends;
    report.balances += replay.balances;
    report.pruned_slots += books.rounds as u64 - replay.slots;
    report.pruned_spends += books.spends - replay.spends;
    Ok(())
}
