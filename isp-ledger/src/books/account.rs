//! What a gateway may read: its own figures, and its segment's terms.

use anyhow::Result;
use credit_core::{
    Credits,
    market::Allocation,
    wire::{
        Schedule, Slot,
        answers::{Account, History, Proportional, Record},
    },
};

use super::{caller::Caller, checkpoint, closing, sales::Sale, segment_row::Segment};
use crate::{
    refusal::{Code, Refusal},
    store::{Tx, Value},
};

/// How many coming slots the schedule lists: four evenings at the default settings.
const SCHEDULED_SLOTS: usize = 48;
/// The most slots in one answer about history: four weeks at the default settings.
pub const MAX_HISTORY: usize = 336;

/// The refusal for a gateway that was removed after its token had been checked.
pub(super) fn has_left() -> Refusal {
    Code::Unauthorized.because("this gateway has left its segment")
}

pub struct Standing {
    pub name: String,
    pub budget: Credits,
    /// What it has spent on the open slot.
    pub spend: Option<Credits>,
}

pub fn standing(tx: &mut Tx<'_>, segment: &Segment, gateway: i64) -> Result<Standing> {
    let sql = "SELECT name,
                   coalesce((SELECT budget FROM balances WHERE segment = $1 AND seq = $3 AND gateway = $2), minted),
                   (SELECT amount FROM spends WHERE segment = $1 AND slot = $4 AND gateway = $2)
               FROM gateways WHERE segment = $1 AND id = $2";
    let values = [segment.id, gateway, segment.settled, segment.open.start].map(Value::Int);
    let row = tx.query(sql, &values)?.pop().ok_or_else(has_left)?;
    Ok(Standing { name: row.text(0)?.to_owned(), budget: row.credits(1)?, spend: row.credits_if_any(2)? })
}

/// Reads a gateway's part in a settled slot. `None` if the gateway joined later.
fn record(tx: &mut Tx<'_>, segment: i64, gateway: i64, (slot, seq): (Slot, i64)) -> Result<Option<Record>> {
    let sql = "SELECT granted, inflow, budget, (SELECT amount FROM spends WHERE segment = $1 AND slot = $4 AND gateway = $2)
               FROM balances WHERE segment = $1 AND seq = $3 AND gateway = $2";
    let rows = tx.query(sql, &[segment.into(), gateway.into(), seq.into(), slot.start.into()])?;
    let Some(row) = rows.first() else { return Ok(None) };
    let (granted, spend) = (row.credits(0)?, row.credits_if_any(3)?);
    let sale = Sale::read(tx, segment, slot)?.filter(|sale| sale.allocation == Allocation::Proportional);
    Ok(Some(Record {
        slot,
        granted: granted.min(spend.unwrap_or_default()),
        inflow: row.credits(1)?,
        budget: row.credits(2)?,
        spend,
        proportional: sale.map(|Sale { price, bidders, .. }| Proportional { granted, price, bidders }),
    }))
}

pub fn account(tx: &mut Tx<'_>, caller: Caller) -> Result<Account> {
    let (segment, now) = (Segment::get(tx, caller.segment)?, tx.now()?);
    let Standing { name, budget, spend } = standing(tx, &segment, caller.gateway)?;
    let running = closing::running(tx, segment.id, now)?;
    let terms = segment.settings.terms(segment.gateways as usize);
    Ok(Account {
        now,
        segment: segment.name,
        gateway: name,
        gateways: segment.gateways as u32,
        budget,
        share: terms.share,
        cap: terms.cap,
        beta: segment.settings.beta,
        allocation: segment.settings.allocation,
        open_slot: segment.open,
        spend,
        current: running
            .map(|settled| record(tx, segment.id, caller.gateway, settled))
            .transpose()?
            .flatten(),
    })
}

pub fn schedule(tx: &mut Tx<'_>, caller: Caller) -> Result<Schedule> {
    let Segment { settings, open, .. } = Segment::get(tx, caller.segment)?;
    let slots =
        [open].into_iter().chain(settings.calendar()?.after(open.end - 1)).take(SCHEDULED_SLOTS).collect();
    Ok(Schedule {
        now: tx.now()?,
        time_zone: settings.time_zone,
        peak_hours: settings.peak_hours,
        slot_seconds: settings.slot_seconds,
        slots,
    })
}

/// Returns a gateway's records of the last `limit` settled slots that start before `before`. That defaults
/// to now, since a clock that was wrong may have left settled slots in the future.
pub fn history(
    tx: &mut Tx<'_>,
    segment: i64,
    gateway: i64,
    before: Option<i64>,
    limit: usize,
) -> Result<History> {
    let (mut slots, before) = (Vec::new(), before.map_or_else(|| tx.now().map(|now| now + 1), Ok)?);
    for settled in checkpoint::kept_slots(tx, segment, before, limit)? {
        slots.extend(record(tx, segment, gateway, settled)?);
    }
    Ok(History { slots })
}
