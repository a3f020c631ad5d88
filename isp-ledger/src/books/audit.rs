//! Replays the journal, and checks every balance against what it gives.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, bail, ensure};
use credit_core::{Credits, settlement::Account};
use serde::Serialize;

use super::{
    closing,
    journal::{self, Entry, Settled},
    plans,
    sales::Sale,
    segments::{self, Segment},
};
use crate::{
    refusal::quoted,
    settings::Settings,
    store::{Store, Tx},
};

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub segments: u64,
    pub gateways: u64,
    pub slots: u64,
    pub spends: u64,
    pub balances: u64,
    /// The first fault of each segment that has any.
    pub faults: Vec<String>,
}

/// Audits every segment, and can run while the service does. `progress` is told how many segments are done,
/// of how many.
pub fn audit(store: &Store, progress: impl Fn(usize, usize)) -> Result<Report> {
    let ids: Vec<(i64, String)> =
        store.read(segments::all)?.into_iter().map(|segment| (segment.id, segment.name)).collect();
    let mut report = Report::default();
    for (done, (id, name)) in ids.iter().enumerate() {
        progress(done, ids.len());
        report.segments += 1;
        if let Err(fault) = store.read(|tx| Replay::default().check(tx, *id, &mut report)) {
            report.faults.push(format!("segment {}: {fault:#}", quoted(name)));
        }
    }
    let strays = store.query(
        "SELECT segment FROM entries WHERE seq = 1 AND segment NOT IN (SELECT id FROM segments)",
        &[],
    )?;
    for stray in strays {
        report.faults.push(format!("the journal has a segment {} that the ledger has lost", stray.int(0)?));
    }
    Ok(report)
}

#[derive(Default)]
struct Replay {
    settings: Settings,
    accounts: BTreeMap<i64, Account>,
    /// For each gateway that ever joined: its name, and whether it has a token.
    members: HashMap<i64, (String, bool)>,
    plans: HashMap<i64, Credits>,
    /// All that was minted, less all that was retired.
    issued: i128,
    entries: i64,
    rounds: i64,
    spends: u64,
    balances: u64,
}

impl Replay {
    fn check(mut self, tx: &mut Tx<'_>, id: i64, report: &mut Report) -> Result<()> {
        let segment = Segment::get(tx, id)?;
        while let page @ [_, ..] = &journal::read(tx, id, self.entries)?[..] {
            for (seq, entry) in page {
                self.entries += 1;
                ensure!(*seq == self.entries, "entry {} is missing", self.entries);
                self.apply(tx, id, entry).with_context(|| format!("entry {seq}"))?;
            }
        }
        ensure!(
            self.entries == segment.entries,
            "the journal has {} of its {} entries",
            self.entries,
            segment.entries
        );
        ensure!(self.settings == segment.settings, "its settings are not the journal's");
        let accounts = self.listed();
        compare("the present account", &closing::accounts(tx, &segment)?, &accounts)?;
        ensure!(
            (accounts.len() as i64, self.rounds) == (segment.gateways, segment.rounds),
            "its counts are not the journal's"
        );
        for row in tx.query("SELECT id, name, token_hash FROM gateways WHERE segment = $1", &[id.into()])? {
            let (gateway, member) = (row.int(0)?, (row.text(1)?.to_owned(), !row.is_null(2)));
            ensure!(
                self.members.get(&gateway) == Some(&member),
                "the name or token of gateway {gateway} is not the journal's"
            );
        }
        ensure!(plans::known(tx, id)? == self.plans, "its gateways' plans are not the journal's");
        let last = closing::settled_before(tx, id, segment.open.end)?;
        ensure!(
            last.is_none_or(|(slot, _)| slot.end <= segment.open.start),
            "its open slot is settled already"
        );
        self.spends += self.covered_spends(tx, id, segment.open.start)?.len() as u64;
        for (table, expected) in
            [("spends", self.spends), ("slots", self.rounds as u64), ("balances", self.balances)]
        {
            let found =
                tx.one(&format!("SELECT count(*) FROM {table} WHERE segment = $1"), &[id.into()])?.int(0)?;
            ensure!(
                found as u64 == expected,
                "it has {found} {table}, but the journal accounts for {expected}"
            );
        }
        report.gateways += accounts.len() as u64;
        report.slots += self.rounds as u64;
        report.spends += self.spends;
        report.balances += self.balances;
        Ok(())
    }

    fn listed(&self) -> Vec<(i64, Account)> {
        self.accounts.iter().map(|(id, account)| (*id, *account)).collect()
    }

    fn apply(&mut self, tx: &mut Tx<'_>, segment: i64, entry: &Entry) -> Result<()> {
        match entry {
            Entry::Configured { settings, .. } => self.settings = settings.clone(),
            Entry::Joined { name, minted } => {
                self.members.insert(self.entries, (name.clone(), true));
                let share = self.settings.terms(0).share;
                ensure!(*minted == share, "{minted} were minted for a share of {share}");
                self.accounts.insert(self.entries, Account { budget: share, idle_slots: 0 });
                self.issued += i128::from(minted.units());
            }
            Entry::Left { gateway, retired } => {
                let budget =
                    self.accounts.remove(gateway).context("a gateway left that was not there")?.budget;
                ensure!(*retired == budget, "{retired} were retired for a budget of {budget}");
                self.issued -= i128::from(retired.units());
                self.plans.remove(gateway);
            }
            Entry::TokenIssued { gateway } | Entry::TokenRevoked { gateway } => {
                let (_, has_token) = self.members.get_mut(gateway).context("its gateway never joined")?;
                *has_token = matches!(entry, Entry::TokenIssued { .. });
            }
            Entry::PlanSet { gateway, plan } => {
                ensure!(self.accounts.contains_key(gateway), "its gateway is not there");
                self.plans.remove(gateway);
                self.plans.extend(plan.map(|plan| (*gateway, plan)));
            }
            Entry::Settled(settled) => self.settle(tx, segment, settled)?,
        }
        Ok(())
    }

    fn covered_spends(&self, tx: &mut Tx<'_>, segment: i64, slot: i64) -> Result<HashMap<i64, Credits>> {
        let spends = closing::spends(tx, segment, slot)?;
        for (id, spend) in &spends {
            ensure!(self.members.contains_key(id), "gateway {id} spent on slot {slot}, but never joined");
            let is_covered = self.accounts.get(id).is_none_or(|account| *spend <= account.budget);
            ensure!(is_covered, "gateway {id} spent {spend} on slot {slot}, more than its budget");
        }
        Ok(spends)
    }

    fn settle(&mut self, tx: &mut Tx<'_>, segment: i64, recorded: &Settled) -> Result<()> {
        let slot = recorded.slot;
        let listed = closing::settled_before(tx, segment, slot.end)?;
        ensure!(
            listed == Some((slot, self.entries)),
            "slot {} is not listed as settled by it alone",
            slot.start
        );
        let spends = self.covered_spends(tx, segment, slot.start)?;
        let (settings, accounts) = (&self.settings, self.listed());
        let (settled, outcomes) = match recorded.bidders {
            Some(_) => {
                closing::compute_clearing(settings, slot, self.rounds, &accounts, &spends, &self.plans)
            }
            None => closing::compute_settlement(settings, slot, self.rounds, &accounts, &spends),
        };
        ensure!(
            settled == *recorded,
            "it records {}, but its spends give {}",
            serde_json::to_string(recorded)?,
            serde_json::to_string(&settled)?
        );
        ensure!(
            Sale::read(tx, segment, slot)? == Sale::of(settings, recorded),
            "slot {} is listed with other terms",
            slot.start
        );
        compare("the balance", &closing::outcomes(tx, segment, self.entries)?, &outcomes)?;

        // The checks below are independent of the settlement's code, so they would catch a fault in it.
        self.issued += i128::from(recorded.minted.units()) - i128::from(recorded.retired.units());
        let held: Credits = outcomes.iter().map(|(_, outcome)| outcome.account.budget).sum();
        ensure!(
            i128::from(held.units()) == self.issued,
            "the budgets add up to {held}, which is not what was issued"
        );
        ensure!(recorded.granted <= self.settings.capacity_mbit, "it grants more than the capacity");
        for (id, outcome) in &outcomes {
            let is_within = self.plans.get(id).is_none_or(|plan| outcome.granted <= *plan);
            ensure!(is_within, "it grants gateway {id} more than its plan");
        }

        (self.rounds, self.spends, self.balances) =
            (self.rounds + 1, self.spends + settled.spends, self.balances + outcomes.len() as u64);
        self.accounts = outcomes.into_iter().map(|(id, outcome)| (id, outcome.account)).collect();
        Ok(())
    }
}

fn compare<T: PartialEq + std::fmt::Debug>(
    what: &str,
    stored: &[(i64, T)],
    replayed: &[(i64, T)],
) -> Result<()> {
    if let Some((stored, (id, replayed))) =
        stored.iter().zip(replayed).find(|(stored, replayed)| stored != replayed)
    {
        ensure!(stored.0 == *id, "{what} of gateway {} is missing or stray", stored.0.min(*id));
        bail!("{what} of gateway {id} is {:?}, but the journal gives {replayed:?}", stored.1);
    }
    ensure!(
        stored.len() == replayed.len(),
        "{what} is there for {} gateways, not {}",
        stored.len(),
        replayed.len()
    );
    Ok(())
}
