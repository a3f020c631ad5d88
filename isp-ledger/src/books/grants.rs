//! What each gateway of a segment is owed now, for those who enforce it.

use anyhow::Result;
use credit_core::{Credits, wire::Slot};
use serde::{Deserialize, Serialize};

use super::{
    closing,
    sales::Sale,
    segments::{self, PAGE, Segment},
};
use crate::store::{Tx, Value};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub name: String,
    /// `None` if no slot is running, or the gateway did not bid for it. Its home then has an equal share.
    pub granted: Option<Credits>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grants {
    pub now: i64,
    /// Like `homes`, this is as it was when the running slot was sold.
    pub capacity_mbit: Credits,
    pub homes: u32,
    /// The slot that is running, if one is and it was settled.
    pub slot: Option<Slot>,
    pub open_slot: Slot,
    pub gateways: Vec<Grant>,
    /// The `after` of the next page, if there may be one.
    pub next: Option<i64>,
}

/// A page of the gateways with a higher id than `after`.
pub fn page(tx: &mut Tx<'_>, segment: &str, after: i64) -> Result<Grants> {
    let (id, now) = (segments::id_of(tx, segment)?, tx.now()?);
    let (segment, running) = (Segment::get(tx, id)?, closing::running(tx, id, now)?);
    let sale = running.map(|(slot, _)| Sale::read(tx, id, slot)).transpose()?.flatten();
    let sql = "SELECT id, name, (
                   SELECT granted FROM balances WHERE segment = $1 AND seq = $2 AND gateway = gateways.id
                   AND EXISTS (SELECT 1 FROM spends WHERE segment = $1 AND slot = $5 AND gateway = gateways.id)
               ) FROM gateways WHERE segment = $1 AND id > $3 ORDER BY id LIMIT $4";
    let (start, seq) = running.map_or((0, 0), |(slot, seq)| (slot.start, seq));
    let rows = tx.query(sql, &[id, seq, after, PAGE, start].map(Value::Int))?;
    let gateways =
        rows.iter().map(|row| Ok(Grant { name: row.text(1)?.to_owned(), granted: row.credits_if_any(2)? }));
    Ok(Grants {
        now,
        capacity_mbit: sale.map_or(segment.settings.capacity_mbit, |sale| sale.capacity),
        homes: sale.map_or(segment.settings.homes, |sale| sale.homes),
        slot: running.map(|(slot, _)| slot),
        open_slot: segment.open,
        gateways: gateways.collect::<Result<_>>()?,
        next: rows.get(PAGE as usize - 1).map(|row| row.int(0)).transpose()?,
    })
}
