//! The terms on which a settled slot was sold. They hold until it ends, whatever the segment's settings become.

use anyhow::{Context, Result};
use credit_core::{Credits, market::Allocation, wire::Slot};

use super::journal::Settled;
use crate::{
    settings::{Settings, allocation_name, allocation_named},
    store::{Tx, Value},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sale {
    pub capacity: Credits,
    pub homes: u32,
    pub allocation: Allocation,
    pub bidders: u32,
    pub price: Credits,
}

impl Sale {
    /// `None` for a settlement of the journal's format 1, which kept no terms.
    pub fn of(settings: &Settings, settled: &Settled) -> Option<Self> {
        let (bidders, price) = settled.bidders.zip(settled.price)?;
        let Settings { capacity_mbit: capacity, homes, allocation, .. } = *settings;
        Some(Self { capacity, homes, allocation, bidders, price })
    }

    /// The bidders' equal shares, added up.
    pub fn for_sale(&self) -> Credits {
        let units =
            u128::from(self.capacity.units()) * u128::from(self.bidders) / u128::from(self.homes.max(1));
        Credits::from_units(units as u64)
    }

    /// Lists the slot as settled by journal entry `seq`.
    pub fn record(&self, tx: &mut Tx<'_>, segment: i64, slot: Slot, seq: i64) -> Result<()> {
        let row = [
            segment.into(),
            slot.start.into(),
            slot.end.into(),
            seq.into(),
            self.capacity.into(),
            i64::from(self.homes).into(),
            allocation_name(self.allocation).into(),
            i64::from(self.bidders).into(),
            self.price.into(),
        ];
        tx.insert("slots", &[row])
    }

    /// `None` if the slot was not settled, or was settled by a release that kept no terms.
    pub fn read(tx: &mut Tx<'_>, segment: i64, slot: Slot) -> Result<Option<Self>> {
        let sql =
            "SELECT capacity, homes, allocation, bidders, price FROM slots WHERE segment = $1 AND start = $2";
        let rows = tx.query(sql, &[segment, slot.start].map(Value::Int))?;
        let Some(row) = rows.first().filter(|row| !row.is_null(0)) else { return Ok(None) };
        Ok(Some(Self {
            capacity: row.credits(0)?,
            homes: row.int(1)?.try_into()?,
            allocation: allocation_named(row.text(2)?).context("a slot's allocation is damaged")?,
            bidders: row.int(3)?.try_into()?,
            price: row.credits(4)?,
        }))
    }
}
