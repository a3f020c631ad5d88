//! Prunes old history: audits it, replaces it with a checkpoint, and then deletes it.
//!
//! The age of an entry is not read from the clock alone, which may have jumped. It is the sum of the pauses
//! between the later entries, and a long pause counts only in part.

use std::{
    str::FromStr,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};

use super::{
    checkpoint::{self, Encoded},
    journal::{self, Entry},
    replay::Replay,
    segment_row::{Segment, all_with_removed},
    sweep,
};
use crate::{
    refusal::quoted,
    store::{Store, Tx, Value},
};

const DAY: i64 = 86_400;
/// A checkpoint is stored after about this many balances, so that no replay holds its snapshot for long.
const MAX_BALANCES: u64 = 1_000_000;
/// The same bound for a small segment, whose slots cost more than its balances.
const MAX_SLOTS: u64 = 2_000;
/// The shortest rest between two steps of deleting. SQLite's other writers poll for their turn about this often.
const REST: Duration = Duration::from_millis(25);

/// How long history is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retention {
    pub seconds: i64,
}

impl FromStr for Retention {
    type Err = String;

    /// There is no `m`: one who meant months would lose nearly all history.
    fn from_str(text: &str) -> Result<Self, String> {
        let read = |(unit, length): (char, i64)| {
            Some(i64::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * length)
        };
        let seconds =
            [('d', DAY), ('h', 3_600), ('s', 1)].into_iter().find_map(read).filter(|seconds| *seconds > 0);
        seconds.map(|seconds| Self { seconds }).ok_or_else(|| {
            "give a whole number of days, hours or seconds above zero, as in `90d` or `36h`".to_owned()
        })
    }
}

#[derive(Debug, Default)]
pub struct Pruned {
    pub slots: u64,
    pub spends: u64,
    /// Why a segment could not be pruned, for each that could not.
    pub faults: Vec<String>,
}

struct Pass<'a> {
    store: &'a Store,
    keep: i64,
    is_stopped: &'a dyn Fn() -> bool,
    /// The latest time that any segment's journal has shown to be old. A removed segment's own journal stands
    /// still, so it goes by this.
    old_time: Option<i64>,
    pruned: Pruned,
}

/// Prunes every segment, and can run while the service does. It ends early once `is_stopped` says so.
pub fn prune(store: &Store, keep: Retention, is_stopped: &dyn Fn() -> bool) -> Result<Pruned> {
    let mut pass = Pass { store, keep: keep.seconds, is_stopped, old_time: None, pruned: Pruned::default() };
    let mut segments = store.read(all_with_removed)?;
    segments.sort_by_key(|segment| segment.is_removed);
    for segment in segments.iter().take_while(|_| !is_stopped()) {
        if let Err(fault) = pass.prune(segment.id) {
            pass.pruned.faults.push(format!("segment {}: {fault:#}", quoted(&segment.name)));
        }
    }
    Ok(pass.pruned)
}

/// A checkpoint that has passed the audit, and is not yet stored.
struct Proposal {
    checkpoint: Encoded,
    /// What the checkpoint before it covered.
    follows: i64,
    last_entry: Option<Entry>,
    slots: u64,
    spends: u64,
}

impl Pass<'_> {
    fn prune(&mut self, id: i64) -> Result<()> {
        let store = self.store;
        self.sweep(id)?;
        while let Some(proposal) = store.read(|tx| self.propose(tx, id))?
            && store.write(|tx| proposal.store(tx, id))?
        {
            self.pruned.slots += proposal.slots;
            self.pruned.spends += proposal.spends;
            self.sweep(id)?;
        }
        Ok(())
    }

    fn sweep(&self, id: i64) -> Result<()> {
        let mut rest = Duration::ZERO;
        while !(self.is_stopped)() && self.store.read(|tx| sweep::is_due(tx, id))? {
            thread::sleep(rest);
            let start = Instant::now();
            self.store.write(|tx| sweep::step(tx, id))?;
            rest = start.elapsed().clamp(REST, 40 * REST);
        }
        Ok(())
    }

    /// Finds the number of the segment's latest entry that is old enough to go.
    fn last_old_entry(&mut self, tx: &mut Tx<'_>, segment: &Segment) -> Result<Option<i64>> {
        let now = tx.now()?;
        // Peak hours come daily, so a longer pause is downtime or a jump of the clock.
        let longest_pause = DAY.min(self.keep / 4).max(segment.settings.slot_seconds.into());
        let (mut age, mut later, mut before) = (0, now, i64::MAX);
        let sql = "SELECT seq, at FROM entries WHERE segment = $1 AND seq < $2 ORDER BY seq DESC LIMIT 10000";
        while let page @ [_, ..] = &tx.query(sql, &[segment.id, before].map(Value::Int))?[..] {
            for row in page {
                let (seq, at) = (row.int(0)?, row.int(1)?);
                age += later.saturating_sub(at).clamp(0, longest_pause);
                (later, before) = (at, seq);
                let is_shown_old = age > self.keep || (segment.is_removed && Some(at) <= self.old_time);
                if is_shown_old && at < now - self.keep {
                    self.old_time = self.old_time.max(Some(at));
                    return Ok(Some(seq));
                }
            }
        }
        Ok(None)
    }

    /// Finds the entry at which the next checkpoint should stand. That is a settlement, since every later spend
    /// then comes from a gateway that the checkpoint knows, or else the segment's removal.
    fn target(&mut self, tx: &mut Tx<'_>, id: i64) -> Result<Option<i64>> {
        let (segment, through) = (Segment::get(tx, id)?, checkpoint::through(tx, id)?);
        let Some(old) = self.last_old_entry(tx, &segment)? else { return Ok(None) };
        if segment.is_removed && old > segment.settled {
            let mut after = through.max(segment.settled);
            while let page @ [.., (last, _)] = &journal::read(tx, id, after)?[..] {
                let is_old_removal =
                    |(seq, entry): &&(i64, Entry)| *seq <= old && matches!(entry, Entry::Removed { .. });
                if let Some((seq, _)) = page.iter().find(is_old_removal) {
                    return Ok(Some(*seq));
                }
                after = *last;
            }
        }
        // The latest settlement stays, since its balances are the present budgets.
        let sql = "SELECT coalesce(max(seq), 0) FROM slots WHERE segment = $1 AND seq <= $2";
        let settlement = tx.one(sql, &[id, old.min(segment.settled - 1)].map(Value::Int))?.int(0)?;
        Ok(Some(settlement).filter(|seq| *seq > through))
    }

    /// Audits the next stretch of old entries. It takes no lock.
    fn propose(&mut self, tx: &mut Tx<'_>, id: i64) -> Result<Option<Proposal>> {
        let Some(target) = self.target(tx, id)? else { return Ok(None) };
        let (mut replay, mut can_stand) = (Replay::resume(tx, id)?, false);
        replay.run(tx, |replay, entry| {
            can_stand = matches!(entry, Entry::Settled(_) | Entry::Removed { .. });
            let is_enough = replay.balances >= MAX_BALANCES || replay.slots >= MAX_SLOTS;
            replay.books.entries < target && !(can_stand && is_enough) && !(self.is_stopped)()
        })?;
        if (self.is_stopped)() {
            return Ok(None);
        }
        ensure!(can_stand, "a slot is listed as settled by entry {target}, which settles none");
        replay.check_counts(tx, replay.books.entries)?;
        Ok(Some(Proposal {
            checkpoint: Encoded::of(&replay.books)?,
            follows: replay.checkpoint,
            last_entry: journal::entry(tx, id, replay.books.entries)?,
            slots: replay.slots,
            spends: replay.spends,
        }))
    }
}

impl Proposal {
    /// Stores the checkpoint, unless another replica or a restore has come between. Returns whether it did.
    fn store(&self, tx: &mut Tx<'_>, id: i64) -> Result<bool> {
        let Some(mut segment) = Segment::lock_any(tx, id)? else { return Ok(false) };
        let is_current = checkpoint::through(tx, id)? == self.follows
            && journal::entry(tx, id, self.checkpoint.through)? == self.last_entry;
        if is_current {
            self.checkpoint.store(tx, &mut segment)?;
        }
        Ok(is_current)
    }
}
