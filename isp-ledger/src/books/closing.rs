//! Settles the open slot when it starts, and opens the next.
//!
//! Only the open slot takes spends, and a slot without any changes nothing. So after any
//! downtime there is at most one slot to settle.

use std::collections::HashMap;

use anyhow::{Context, Result};
use credit_core::{
    Credits,
    market::{Participant, clear},
    settlement::{Account, Outcome, Settlement, settle},
    wire::Slot,
};

use super::{
    journal::{self, Entry, Settled},
    plans,
    sales::Sale,
    segment_row::Segment,
};
use crate::{
    settings::Settings,
    store::{Tx, Value},
};

/// If the clock goes back by at most this many seconds, the open slot waits for it. After a larger jump the
/// clock was wrong, and waiting could take years.
const CLOCK_SLACK: i64 = 2 * 3_600;

/// The segments that [`advance`] would change.
pub fn due(tx: &mut Tx<'_>) -> Result<Vec<i64>> {
    let now = tx.now()?;
    let sql = "SELECT id FROM segments WHERE removed = 0 AND (open_start <= $1 OR opened_at > $2)";
    tx.query(sql, &[now.into(), (now + CLOCK_SLACK).into()])?.iter().map(|row| row.int(0)).collect()
}

/// Brings a locked segment up to the clock, and returns the time.
pub fn advance(tx: &mut Tx<'_>, segment: &mut Segment) -> Result<i64> {
    let now = tx.now()?;
    if now < segment.open.start && now + CLOCK_SLACK >= segment.opened_at {
        return Ok(now);
    }
    if next_free(tx, segment, now)? != segment.open {
        close(tx, segment)?;
    }
    (segment.open, segment.opened_at) = (next_free(tx, segment, now)?, now);
    segment.save(tx).map(|()| now)
}

/// Settles the open slot of a locked segment without waiting for it to start. The caller saves the segment.
pub fn close_and_reopen(tx: &mut Tx<'_>, segment: &mut Segment) -> Result<()> {
    close(tx, segment)?;
    let now = tx.now()?;
    (segment.open, segment.opened_at) = (next_free(tx, segment, now)?, now);
    Ok(())
}

/// Chooses the open slot anew after a change of settings. A slot that has taken a spend stays as it is.
pub fn reschedule(tx: &mut Tx<'_>, segment: &mut Segment) -> Result<()> {
    let sql = "SELECT gateway FROM spends WHERE segment = $1 AND slot = $2 LIMIT 1";
    if tx.query(sql, &[segment.id.into(), segment.open.start.into()])?.is_empty() {
        let now = tx.now()?;
        (segment.open, segment.opened_at) = (next_free(tx, segment, now)?, now);
    }
    Ok(())
}

/// The last settled slots that start before `time`, each with its entry. The latest is first.
pub fn last_settled(tx: &mut Tx<'_>, segment: i64, time: i64, limit: usize) -> Result<Vec<(Slot, i64)>> {
    let sql =
        "SELECT start, finish, seq FROM slots WHERE segment = $1 AND start < $2 ORDER BY start DESC LIMIT $3";
    let rows = tx.query(sql, &[segment, time, limit as i64].map(Value::Int))?;
    rows.iter().map(|row| Ok((Slot { start: row.int(0)?, end: row.int(1)? }, row.int(2)?))).collect()
}

pub fn settled_before(tx: &mut Tx<'_>, segment: i64, time: i64) -> Result<Option<(Slot, i64)>> {
    Ok(last_settled(tx, segment, time, 1)?.pop())
}

/// The settled slot that this time falls in, with its entry.
pub fn running(tx: &mut Tx<'_>, segment: i64, now: i64) -> Result<Option<(Slot, i64)>> {
    Ok(settled_before(tx, segment, now + 1)?.filter(|(slot, _)| now < slot.end))
}

/// The first slot after `now` that overlaps no settled one.
fn next_free(tx: &mut Tx<'_>, segment: &Segment, now: i64) -> Result<Slot> {
    let (calendar, mut after) = (segment.settings.calendar()?, now);
    loop {
        let slot = calendar.after(after).next().context("the clock is beyond the calendar")?;
        match settled_before(tx, segment.id, slot.end)? {
            Some((settled, _)) if settled.end > slot.start => after = settled.end - 1,
            _ => return Ok(slot),
        }
    }
}

/// Reads the spends that were posted for a slot, by gateway id.
pub fn spends(tx: &mut Tx<'_>, segment: i64, slot: i64) -> Result<HashMap<i64, Credits>> {
    let rows = tx.query(
        "SELECT gateway, amount FROM spends WHERE segment = $1 AND slot = $2",
        &[segment.into(), slot.into()],
    )?;
    rows.iter().map(|row| Ok((row.int(0)?, row.credits(1)?))).collect()
}

/// Reads the outcomes of the settlement at journal entry `seq`, by rising gateway id.
pub fn outcomes(tx: &mut Tx<'_>, segment: i64, seq: i64) -> Result<Vec<(i64, Outcome)>> {
    let sql = "SELECT gateway, granted, inflow, budget, idle_slots FROM balances WHERE segment = $1 AND seq = $2 ORDER BY gateway";
    let mut outcomes = Vec::new();
    for row in tx.query(sql, &[segment.into(), seq.into()])? {
        let account = Account { budget: row.credits(3)?, idle_slots: row.int(4)?.try_into()? };
        outcomes.push((row.int(0)?, Outcome { granted: row.credits(1)?, inflow: row.credits(2)?, account }));
    }
    Ok(outcomes)
}

/// Reads every gateway's present account, by rising id.
pub fn accounts(tx: &mut Tx<'_>, segment: &Segment) -> Result<Vec<(i64, Account)>> {
    let settled: HashMap<i64, Outcome> = outcomes(tx, segment.id, segment.settled)?.into_iter().collect();
    let mut accounts = Vec::new();
    for row in
        tx.query("SELECT id, minted FROM gateways WHERE segment = $1 ORDER BY id", &[segment.id.into()])?
    {
        let (id, first) = (row.int(0)?, Account { budget: row.credits(1)?, idle_slots: 0 });
        accounts.push((id, settled.get(&id).map_or(first, |outcome| outcome.account)));
    }
    Ok(accounts)
}

/// A slot's journal entry, and each gateway's outcome by rising id.
pub type Computed = (Settled, Vec<(i64, Outcome)>);

/// Computes a slot's journal entry and outcomes, and stores nothing. The spend of a gateway that has left
/// buys nothing.
pub fn compute_clearing(
    settings: &Settings,
    slot: Slot,
    round: i64,
    accounts: &[(i64, Account)],
    spends: &HashMap<i64, Credits>,
    plans: &HashMap<i64, Credits>,
) -> Computed {
    let participant = |(id, account): &(i64, Account)| Participant {
        account: *account,
        bid: spends.get(id).copied(),
        plan: plans.get(id).copied(),
    };
    let gateways: Vec<Participant> = accounts.iter().map(participant).collect();
    let clearing = clear(&settings.terms(accounts.len()), settings.allocation, &gateways, round as u64);
    let (settled, outcomes) = summarise(slot, accounts, spends, clearing.settlement);
    (Settled { bidders: Some(clearing.bidders), price: Some(clearing.price), ..settled }, outcomes)
}

/// Does what [`compute_clearing`] does, for an entry of the journal's format 1.
pub fn compute_settlement(
    settings: &Settings,
    slot: Slot,
    round: i64,
    accounts: &[(i64, Account)],
    spends: &HashMap<i64, Credits>,
) -> Computed {
    let posted: Vec<_> = accounts.iter().map(|(id, account)| (*account, spends.get(id).copied())).collect();
    summarise(slot, accounts, spends, settle(&settings.terms(accounts.len()), &posted, round as u64))
}

/// Another name for [`compute_settlement`].
pub use compute_settlement as reckon;

fn summarise(
    slot: Slot,
    accounts: &[(i64, Account)],
    spends: &HashMap<i64, Credits>,
    Settlement { outcomes, granted, minted, retired }: Settlement,
) -> Computed {
    let asked = accounts.iter().filter_map(|(id, _)| spends.get(id).copied()).sum();
    let settled = Settled {
        slot,
        spends: spends.len() as u64,
        asked,
        granted,
        minted,
        retired,
        bidders: None,
        price: None,
    };
    (settled, accounts.iter().map(|(id, _)| *id).zip(outcomes).collect())
}

fn close(tx: &mut Tx<'_>, segment: &mut Segment) -> Result<()> {
    let spends = spends(tx, segment.id, segment.open.start)?;
    if spends.is_empty() {
        return Ok(());
    }
    let (accounts, plans) = (accounts(tx, segment)?, plans::known(tx, segment.id)?);
    let (settled, outcomes) =
        compute_clearing(&segment.settings, segment.open, segment.rounds, &accounts, &spends, &plans);
    let seq = journal::append(tx, segment, &[Entry::Settled(settled)])?;
    (segment.settled, segment.rounds) = (seq, segment.rounds + 1);
    let sale = Sale::of(&segment.settings, &settled).context("a clearing has no terms")?;
    sale.record(tx, segment.id, segment.open, seq)?;
    let row = |(id, Outcome { granted, inflow, account }): (i64, Outcome)| {
        [
            segment.id.into(),
            seq.into(),
            id.into(),
            granted.into(),
            inflow.into(),
            account.budget.into(),
            i64::from(account.idle_slots).into(),
        ]
    };
    tx.insert("balances", &outcomes.into_iter().map(row).collect::<Vec<_>>())
}
