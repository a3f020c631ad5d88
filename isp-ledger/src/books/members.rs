//! What an operator may read about each gateway: its standing now, and its part in past slots.

use anyhow::{Context, Result};
use credit_core::{
    Credits,
    market::{Allocation, FIXED_PRICE},
    wire::Slot,
};
use serde::Serialize;

use super::{
    account, closing, gateways,
    segments::{self, PAGE, Segment},
};
use crate::store::{Row, Tx, Value};

#[derive(Debug, Serialize)]
pub struct Member {
    pub id: i64,
    pub name: String,
    pub budget: Credits,
    pub has_token: bool,
    pub plan_mbit: Option<Credits>,
    /// The grant in the running slot. `None` if there is none or the gateway did not bid for it. Its home then
    /// has an equal share.
    pub granted: Option<Credits>,
    pub last_contact: Option<i64>,
}

/// A gateway's part in a settled slot.
#[derive(Debug, Serialize)]
pub struct Part {
    pub slot: Slot,
    pub spend: Option<Credits>,
    /// The whole grant. `None` if the gateway did not bid, so that its home had an equal share.
    pub granted: Option<Credits>,
    pub allocation: Allocation,
    /// The credits that were charged for each Mbit/s.
    pub price: Credits,
    pub inflow: Credits,
    pub budget: Credits,
}

fn read(tx: &mut Tx<'_>, segment: &Segment, after: i64, limit: i64) -> Result<Vec<Member>> {
    let now = tx.now()?;
    let (start, seq) = closing::running(tx, segment.id, now)?.map_or((0, 0), |(slot, seq)| (slot.start, seq));
    let sql = "SELECT id, name, token_hash, plan,
                   coalesce((SELECT budget FROM balances WHERE segment = $1 AND seq = $2 AND gateway = gateways.id), minted),
                   (SELECT granted FROM balances WHERE segment = $1 AND seq = $5 AND gateway = gateways.id
                    AND EXISTS (SELECT 1 FROM spends WHERE segment = $1 AND slot = $6 AND gateway = gateways.id)),
                   (SELECT at FROM contacts WHERE segment = $1 AND gateway = gateways.id)
               FROM gateways WHERE segment = $1 AND id > $3 ORDER BY id LIMIT $4";
    let member = |row: &Row| {
        Ok(Member {
            id: row.int(0)?,
            name: row.text(1)?.to_owned(),
            has_token: !row.is_null(2),
            plan_mbit: Some(row.credits(3)?).filter(|plan| *plan > Credits::ZERO),
            budget: row.credits(4)?,
            granted: row.credits_if_any(5)?,
            last_contact: row.int(6).ok(),
        })
    };
    tx.query(sql, &[segment.id, segment.settled, after, limit, seq, start].map(Value::Int))?
        .iter()
        .map(member)
        .collect()
}

/// Lists one page of the segment's gateways, starting with the first whose id is above `after`.
pub fn list(tx: &mut Tx<'_>, segment: &str, after: i64) -> Result<Vec<Member>> {
    segments::named(tx, segment).and_then(|segment| read(tx, &segment, after, PAGE))
}

pub fn get(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<Member> {
    let segment = segments::named(tx, segment)?;
    let id = gateways::id_of(tx, &segment, name)?;
    read(tx, &segment, id - 1, 1)?.pop().context("a gateway is gone")
}

/// Returns a gateway's part in the last `limit` settled slots that start before `before`, the latest first.
pub fn history(
    tx: &mut Tx<'_>,
    segment: &str,
    name: &str,
    before: Option<i64>,
    limit: usize,
) -> Result<Vec<Part>> {
    let segment = segments::named(tx, segment)?;
    let gateway = gateways::id_of(tx, &segment, name)?;
    let records = account::history(tx, segment.id, gateway, before, limit)?.slots;
    let parts = records.into_iter().map(|record| Part {
        slot: record.slot,
        spend: record.spend,
        granted: record.spend.map(|_| record.rate()),
        allocation: record.proportional.map_or(Allocation::Fixed, |_| Allocation::Proportional),
        price: record.proportional.map_or(FIXED_PRICE, |sale| sale.price),
        inflow: record.inflow,
        budget: record.budget,
    });
    Ok(parts.collect())
}
