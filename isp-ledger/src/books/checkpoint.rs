//! A segment's books as they stood after one entry, from which the audit starts once the earlier ones are pruned.
//!
//! A checkpoint is stored in parts: the totals, and then the gateways. A later entry of the journal, its seal,
//! holds the hash of them all.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, ensure};
use credit_core::{Credits, settlement::Account, wire::Slot};
use ring::digest;
use serde::{Deserialize, Serialize};

use super::{
    closing,
    journal::{self, Entry},
    segment_row::Segment,
};
use crate::{
    settings::Settings,
    store::{Tx, Value},
    token::hex,
};

/// The most gateways in one part. It keeps a row under 400 kB, even with the longest names.
const PART: usize = 1_000;

/// All that a replay of the journal needs to go on.
#[derive(Default, Serialize, Deserialize)]
pub struct Books {
    pub settings: Settings,
    pub is_removed: bool,
    /// All that was minted, less all that was retired.
    pub issued: i128,
    /// Like `rounds` and `spends`, this counts from the segment's beginning.
    pub entries: i64,
    pub rounds: i64,
    pub spends: u64,
    #[serde(skip)]
    pub gateways: BTreeMap<i64, Member>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    pub has_token: bool,
    pub plan: Option<Credits>,
    pub budget: Credits,
    pub idle_slots: u32,
}

impl Books {
    /// Every gateway's account, by rising id.
    pub fn accounts(&self) -> Vec<(i64, Account)> {
        let account = |&Member { budget, idle_slots, .. }| Account { budget, idle_slots };
        self.gateways.iter().map(|(id, member)| (*id, account(member))).collect()
    }

    pub fn plans(&self) -> HashMap<i64, Credits> {
        self.gateways.iter().filter_map(|(id, member)| Some((*id, member.plan?))).collect()
    }
}

/// A checkpoint that is ready to be stored, so that its segment is locked only for the writing.
pub struct Encoded {
    pub through: i64,
    parts: Vec<String>,
    hash: String,
}

fn hash<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let mut context = digest::Context::new(&digest::SHA256);
    parts.into_iter().for_each(|part| context.update(part.as_bytes()));
    hex(context.finish().as_ref())
}

impl Encoded {
    pub fn of(books: &Books) -> Result<Self> {
        let mut parts = vec![serde_json::to_string(books)?];
        for gateways in books.gateways.iter().collect::<Vec<_>>().chunks(PART) {
            parts.push(serde_json::to_string(gateways)?);
        }
        Ok(Self { through: books.entries, hash: hash(parts.iter().map(String::as_str)), parts })
    }

    /// Seals and stores the checkpoint of a locked segment, in place of the one before.
    pub fn store(&self, tx: &mut Tx<'_>, segment: &mut Segment) -> Result<()> {
        let entry = Entry::Checkpointed { through: self.through, hash: self.hash.clone() };
        let (seal, id, through) = (journal::append(tx, segment, &[entry])?, segment.id, self.through);
        for (part, body) in (0_i64..).zip(&self.parts) {
            tx.insert(
                "checkpoints",
                &[[id.into(), through.into(), part.into(), seal.into(), body.as_str().into()]],
            )?;
        }
        tx.query("DELETE FROM checkpoints WHERE segment = $1 AND seq < $2", &[id, through].map(Value::Int))
            .map(drop)
    }
}

/// The last entry that the segment's checkpoint covers, or 0 if it has none.
pub fn through(tx: &mut Tx<'_>, segment: i64) -> Result<i64> {
    tx.one("SELECT coalesce(max(seq), 0) FROM checkpoints WHERE segment = $1", &[segment.into()])?.int(0)
}

/// Does what [`closing::last_settled`] does, but leaves out the pruned slots, whose rows may be half deleted.
pub fn kept_slots(tx: &mut Tx<'_>, segment: i64, before: i64, limit: usize) -> Result<Vec<(Slot, i64)>> {
    let (through, mut slots) = (through(tx, segment)?, closing::last_settled(tx, segment, before, limit)?);
    slots.retain(|(_, seq)| *seq > through);
    Ok(slots)
}

/// Reads the segment's checkpoint, and checks it against its seal. Without one, the books are empty.
pub fn load(tx: &mut Tx<'_>, segment: i64) -> Result<Books> {
    let through = through(tx, segment)?;
    let sql = "SELECT seal, body FROM checkpoints WHERE segment = $1 AND seq = $2 ORDER BY part";
    let rows = tx.query(sql, &[segment, through].map(Value::Int))?;
    let Some(first) = rows.first() else { return Ok(Books::default()) };
    let (seal, parts) = (first.int(0)?, rows.iter().map(|row| row.text(1)).collect::<Result<Vec<_>>>()?);
    let sealed = Entry::Checkpointed { through, hash: hash(parts.iter().copied()) };
    ensure!(
        journal::entry(tx, segment, seal)? == Some(sealed),
        "its checkpoint is not the one that entry {seal} sealed"
    );

    let mut books: Books = serde_json::from_str(parts[0]).context("its checkpoint is damaged")?;
    for part in &parts[1..] {
        books
            .gateways
            .extend(serde_json::from_str::<Vec<(i64, Member)>>(part).context("its checkpoint is damaged")?);
    }
    let held: i128 = books.gateways.values().map(|member| i128::from(member.budget.units())).sum();
    ensure!((books.entries, books.issued) == (through, held), "its checkpoint does not add up");
    Ok(books)
}
