//! Replays a segment's journal from its checkpoint, and checks each entry against the rows that it stands for.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use credit_core::Credits;

use super::{
    checkpoint::{self, Books, Member},
    closing,
    journal::{self, Entry, Settled},
    sales::Sale,
};
use crate::store::{Tx, Value};

#[derive(Default)]
pub struct Replay {
    segment: i64,
    pub books: Books,
    /// The last entry that the checkpoint covers, or 0 without one.
    pub checkpoint: i64,
    /// Like `spends` and `balances`, this counts those that were replayed, and so come after the checkpoint.
    pub slots: u64,
    pub spends: u64,
    pub balances: u64,
    /// The gateways that have left since the checkpoint. Their last spends stay in the journal.
    departed: HashSet<i64>,
}

impl Replay {
    pub fn resume(tx: &mut Tx<'_>, segment: i64) -> Result<Self> {
        let books = checkpoint::load(tx, segment)?;
        Ok(Self { segment, checkpoint: books.entries, books, ..Self::default() })
    }

    /// Replays entries up to the journal's end, or until `goes_on` says no after one of them.
    pub fn run(&mut self, tx: &mut Tx<'_>, mut goes_on: impl FnMut(&Self, &Entry) -> bool) -> Result<()> {
        while let page @ [_, ..] = &journal::read(tx, self.segment, self.books.entries)?[..] {
            for (seq, entry) in page {
                self.books.entries += 1;
                ensure!(*seq == self.books.entries, "entry {} is missing", self.books.entries);
                self.apply(tx, entry).with_context(|| format!("entry {seq}"))?;
                if !goes_on(self, entry) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Checks that no slots or balances but the replayed ones lie between the checkpoint and entry `through`.
    pub fn check_counts(&self, tx: &mut Tx<'_>, through: i64) -> Result<()> {
        let after = if self.checkpoint == 0 { i64::MIN } else { self.checkpoint };
        for (table, expected) in [("slots", self.slots), ("balances", self.balances)] {
            let sql = format!("SELECT count(*) FROM {table} WHERE segment = $1 AND seq > $2 AND seq <= $3");
            let found = tx.one(&sql, &[self.segment, after, through].map(Value::Int))?.int(0)?;
            ensure!(
                found as u64 == expected,
                "it has {found} {table}, but the journal accounts for {expected}"
            );
        }
        Ok(())
    }

    fn member(&mut self, gateway: i64) -> Result<&mut Member> {
        self.books.gateways.get_mut(&gateway).context("its gateway is not there")
    }

    fn apply(&mut self, tx: &mut Tx<'_>, entry: &Entry) -> Result<()> {
        let books = &mut self.books;
        match entry {
            Entry::Checkpointed { through, .. } => {
                ensure!(*through <= self.checkpoint, "its checkpoint is missing");
            }
            _ if books.is_removed => bail!("it follows the segment's removal"),
            Entry::Configured { settings, .. } => books.settings = settings.clone(),
            Entry::Joined { name, minted } => {
                let share = books.settings.terms(0).share;
                ensure!(*minted == share, "{minted} were minted for a share of {share}");
                let member =
                    Member { name: name.clone(), has_token: true, budget: share, ..Member::default() };
                books.gateways.insert(books.entries, member);
                books.issued += i128::from(minted.units());
            }
            Entry::Left { gateway, retired } => {
                let budget =
                    books.gateways.remove(gateway).context("a gateway left that was not there")?.budget;
                ensure!(*retired == budget, "{retired} were retired for a budget of {budget}");
                books.issued -= i128::from(retired.units());
                self.departed.insert(*gateway);
            }
            Entry::Removed { retired } => {
                let held: Credits = books.gateways.values().map(|member| member.budget).sum();
                ensure!(*retired == held, "{retired} were retired for budgets of {held}");
                books.issued -= i128::from(retired.units());
                books.gateways.clear();
                books.is_removed = true;
            }
            Entry::TokenIssued { gateway } => self.member(*gateway)?.has_token = true,
            Entry::TokenRevoked { gateway } => self.member(*gateway)?.has_token = false,
            Entry::PlanSet { gateway, plan } => self.member(*gateway)?.plan = *plan,
            Entry::Settled(settled) => self.settle(tx, settled)?,
        }
        Ok(())
    }

    /// Reads a slot's spends, and checks that each came from a gateway that could afford it.
    pub fn covered_spends(&self, tx: &mut Tx<'_>, slot: i64) -> Result<HashMap<i64, Credits>> {
        let spends = closing::spends(tx, self.segment, slot)?;
        for (id, spend) in &spends {
            let member = self.books.gateways.get(id);
            let has_joined = member.is_some() || self.departed.contains(id);
            ensure!(has_joined, "gateway {id} spent on slot {slot}, but never joined");
            let is_covered = member.is_none_or(|member| *spend <= member.budget);
            ensure!(is_covered, "gateway {id} spent {spend} on slot {slot}, more than its budget");
        }
        Ok(spends)
    }

    fn settle(&mut self, tx: &mut Tx<'_>, recorded: &Settled) -> Result<()> {
        let (segment, slot) = (self.segment, recorded.slot);
        let spends = self.covered_spends(tx, slot.start)?;
        let books = &mut self.books;
        let listed = closing::settled_before(tx, segment, slot.end)?;
        ensure!(
            listed == Some((slot, books.entries)),
            "slot {} is not listed as settled by it alone",
            slot.start
        );
        let (settings, accounts, plans) = (&books.settings, books.accounts(), books.plans());
        let (settled, outcomes) = match recorded.bidders {
            Some(_) => closing::compute_clearing(settings, slot, books.rounds, &accounts, &spends, &plans),
            None => closing::compute_settlement(settings, slot, books.rounds, &accounts, &spends),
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
        compare("the balance", &closing::outcomes(tx, segment, books.entries)?, &outcomes)?;

        // The checks below are independent of the settlement's code, so they would catch a fault in it.
        books.issued += i128::from(recorded.minted.units()) - i128::from(recorded.retired.units());
        let held: Credits = outcomes.iter().map(|(_, outcome)| outcome.account.budget).sum();
        ensure!(
            i128::from(held.units()) == books.issued,
            "the budgets add up to {held}, which is not what was issued"
        );
        ensure!(recorded.granted <= books.settings.capacity_mbit, "it grants more than the capacity");
        for (id, outcome) in &outcomes {
            let is_within = plans.get(id).is_none_or(|plan| outcome.granted <= *plan);
            ensure!(is_within, "it grants gateway {id} more than its plan");
        }

        for (member, (_, outcome)) in books.gateways.values_mut().zip(&outcomes) {
            (member.budget, member.idle_slots) = (outcome.account.budget, outcome.account.idle_slots);
        }
        books.rounds += 1;
        books.spends += settled.spends;
        self.slots += 1;
        self.spends += settled.spends;
        self.balances += outcomes.len() as u64;
        Ok(())
    }
}

pub fn compare<T: PartialEq + std::fmt::Debug>(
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
