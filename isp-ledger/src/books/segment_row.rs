//! Reads, locks and saves a segment's row in the database.

use anyhow::{Context, Result};
use credit_core::wire::Slot;

use crate::{
    refusal::Code,
    settings::Settings,
    store::{Row, Tx, Value},
};

const SELECT: &str = "SELECT id, name, settings, entries, gateways, rounds, settled, open_start, open_end, opened_at, removed FROM segments";
/// The most segments or gateways in one page of a listing.
pub const PAGE: i64 = 1_000;

#[derive(Clone, Debug)]
pub struct Segment {
    pub id: i64,
    pub name: String,
    pub settings: Settings,
    pub entries: i64,
    pub gateways: i64,
    /// How many slots have been settled.
    pub rounds: i64,
    /// The number of the last settlement's journal entry, or 0 if there is none.
    pub settled: i64,
    pub open: Slot,
    pub opened_at: i64,
    /// A removed segment has no gateways and no slots, and nothing finds it by name. Only its journal remains.
    pub is_removed: bool,
}

impl Segment {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.int(0)?,
            name: row.text(1)?.to_owned(),
            settings: serde_json::from_str(row.text(2)?).context("a segment's settings are damaged")?,
            entries: row.int(3)?,
            gateways: row.int(4)?,
            rounds: row.int(5)?,
            settled: row.int(6)?,
            open: Slot { start: row.int(7)?, end: row.int(8)? },
            opened_at: row.int(9)?,
            is_removed: row.int(10)? != 0,
        })
    }

    pub fn get(tx: &mut Tx<'_>, id: i64) -> Result<Self> {
        Self::from_row(&tx.one(&format!("{SELECT} WHERE id = $1"), &[id.into()])?)
    }

    /// Locks a segment, even a removed one. `None` if a restore has taken it away.
    pub fn lock_any(tx: &mut Tx<'_>, id: i64) -> Result<Option<Self>> {
        tx.lock(&format!("{SELECT} WHERE id = $1"), &[id.into()])?.first().map(Self::from_row).transpose()
    }

    /// Locks a segment, unless it was removed since its id was read.
    pub fn lock_if_there(tx: &mut Tx<'_>, id: i64) -> Result<Option<Self>> {
        Ok(Self::lock_any(tx, id)?.filter(|segment| !segment.is_removed))
    }

    pub fn lock(tx: &mut Tx<'_>, id: i64) -> Result<Self> {
        Ok(Self::lock_if_there(tx, id)?
            .ok_or_else(|| Code::NotFound.because("the segment has just been removed"))?)
    }

    pub fn save(&self, tx: &mut Tx<'_>) -> Result<()> {
        let numbers = [
            self.id,
            self.entries,
            self.gateways,
            self.rounds,
            self.settled,
            self.open.start,
            self.open.end,
            self.opened_at,
        ];
        let settings = Value::Text(serde_json::to_string(&self.settings)?);
        let sql =
            "UPDATE segments SET entries = $2, gateways = $3, rounds = $4, settled = $5, open_start = $6,
                   open_end = $7, opened_at = $8, settings = $9 WHERE id = $1";
        tx.query(sql, &[&numbers.map(Value::Int)[..], &[settings]].concat()).map(drop)
    }
}

/// Lists one page of segments, starting with the first whose id is above `after`.
pub fn list(tx: &mut Tx<'_>, after: i64) -> Result<Vec<Segment>> {
    let rows = tx.query(
        &format!("{SELECT} WHERE id > $1 AND removed = 0 ORDER BY id LIMIT $2"),
        &[after.into(), PAGE.into()],
    )?;
    rows.iter().map(Segment::from_row).collect()
}

pub fn all(tx: &mut Tx<'_>) -> Result<Vec<Segment>> {
    Ok(all_with_removed(tx)?.into_iter().filter(|segment| !segment.is_removed).collect())
}

pub fn all_with_removed(tx: &mut Tx<'_>) -> Result<Vec<Segment>> {
    tx.query(&format!("{SELECT} ORDER BY id"), &[])?.iter().map(Segment::from_row).collect()
}
