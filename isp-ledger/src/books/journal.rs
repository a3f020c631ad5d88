//! The record of all that has happened to a segment. Spends and balances, which are
//! many, have tables of their own.

use anyhow::{Context, Result, ensure};
use credit_core::{Credits, wire::Slot};
use serde::{Deserialize, Serialize};

use super::segment_row::Segment;
use crate::{settings::Settings, store::Tx};

/// The format of an entry's JSON body. It is stored with each entry. Format 2 adds plans, the allocation, a
/// settlement's bidders and price, checkpoints, and the removal of a segment.
const VERSION: i64 = 2;
/// How many entries are read at once, so that a long journal need not fit in memory.
const PAGE: i64 = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Entry {
    Configured {
        name: String,
        settings: Settings,
    },
    /// A gateway joined. The entry's number becomes its id.
    Joined {
        name: String,
        minted: Credits,
    },
    Left {
        gateway: i64,
        retired: Credits,
    },
    TokenIssued {
        gateway: i64,
    },
    TokenRevoked {
        gateway: i64,
    },
    PlanSet {
        gateway: i64,
        plan: Option<Credits>,
    },
    Settled(Settled),
    /// The segment was removed, with all its gateways.
    Removed {
        retired: Credits,
    },
    /// A checkpoint with this SHA-256 hash has replaced the entries up to number `through`.
    Checkpointed {
        through: i64,
        hash: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settled {
    pub slot: Slot,
    pub spends: u64,
    pub asked: Credits,
    pub granted: Credits,
    pub minted: Credits,
    pub retired: Credits,
    /// Like the price, this is `None` in format 1, whose slots were settled among all gateways, silent or not.
    pub bidders: Option<u32>,
    pub price: Option<Credits>,
}

/// Appends the entries and saves the segment. Returns the number of the first.
pub fn append(tx: &mut Tx<'_>, segment: &mut Segment, entries: &[Entry]) -> Result<i64> {
    let (first, now) = (segment.entries + 1, tx.now()?);
    let row = |(seq, entry): (i64, &Entry)| {
        Ok([
            segment.id.into(),
            seq.into(),
            VERSION.into(),
            now.into(),
            serde_json::to_string(entry)?.as_str().into(),
        ])
    };
    tx.insert("entries", &(first..).zip(entries).map(row).collect::<Result<Vec<_>>>()?)?;
    segment.entries += entries.len() as i64;
    segment.save(tx).map(|()| first)
}

/// Reads the next entries after number `after`, with their numbers. The list is empty at the journal's end.
pub fn read(tx: &mut Tx<'_>, segment: i64, after: i64) -> Result<Vec<(i64, Entry)>> {
    read_up_to(tx, segment, after, PAGE)
}

pub fn entry(tx: &mut Tx<'_>, segment: i64, seq: i64) -> Result<Option<Entry>> {
    let next = read_up_to(tx, segment, seq.saturating_sub(1), 1)?.pop();
    Ok(next.filter(|(found, _)| *found == seq).map(|(_, entry)| entry))
}

fn read_up_to(tx: &mut Tx<'_>, segment: i64, after: i64, limit: i64) -> Result<Vec<(i64, Entry)>> {
    let sql = "SELECT seq, version, body FROM entries WHERE segment = $1 AND seq > $2 ORDER BY seq LIMIT $3";
    let mut entries = Vec::new();
    for row in tx.query(sql, &[segment.into(), after.into(), limit.into()])? {
        let (seq, version) = (row.int(0)?, row.int(1)?);
        ensure!(
            (1..=VERSION).contains(&version),
            "entry {seq} has format {version}, which needs a later release"
        );
        entries.push((
            seq,
            serde_json::from_str(row.text(2)?).with_context(|| format!("entry {seq} is damaged"))?,
        ));
    }
    Ok(entries)
}
