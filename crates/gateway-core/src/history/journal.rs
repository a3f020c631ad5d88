//! Saves the history with few writes to flash. What is new is added to a journal, and the whole
//! history is written only when the journal is long, and at the daemon's end.
//!
//! The journal is [`MAGIC`], a format byte, and the digest of the whole history that it continues.
//! Then come entries, each the postcard encoding of a [`History`] with its length and its digest. An entry
//! has no minutes, and its days are empty: each stands for the sum of the entry's hours in it.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Result;
use gateway_common::maps::PerDirection;
use jiff::tz::TimeZone;
use ring::digest::{SHA256, digest};

use super::buckets::{Cell, History, Index, OTHER, TIERS};
use crate::{
    config::DeviceId,
    stored::{Stored, Unusable},
};

const MAGIC: &[u8] = b"ownband journal\n";
const FORMAT: u8 = 1;
/// The time between writes, and so the most history that a power cut loses. Writing more often would wear the
/// flash, which takes a page or two for even the smallest write.
const INTERVAL: Duration = Duration::from_secs(30 * 60);
/// The journal stays under this size, which an ordinary home fills in about two days. A smaller one makes the whole
/// history be rewritten more often; a larger one takes more of a small flash.
const MAX_BYTES: usize = 400_000;

type Digest = [u8; 8];

fn digest_of(bytes: &[u8]) -> Digest {
    let whole = digest(&SHA256, bytes);
    std::array::from_fn(|place| whole.as_ref()[place])
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Journal {
    /// The digest of the history file that this journal continues. Any other history file either has these entries
    /// already or is unrelated, so they are not applied to it.
    base: Digest,
    entries: Vec<History>,
}

fn encode_entry(entry: &History) -> Result<Vec<u8>> {
    let bytes = postcard::to_allocvec(entry).map_err(anyhow::Error::msg)?;
    postcard::to_allocvec(&(&bytes, digest_of(&bytes))).map_err(anyhow::Error::msg)
}

impl Stored for Journal {
    const NAME: &str = "history.journal";

    /// Reads the entries up to the first that is not whole, since a power cut may have torn the last write.
    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        let (base, mut rest) = match bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first) {
            Some((&FORMAT, rest)) => rest.split_first_chunk().ok_or(Unusable::Damaged)?,
            Some((format, _)) if *format > FORMAT => return Err(Unusable::OfALaterRelease),
            _ => return Err(Unusable::Damaged),
        };
        let entries = std::iter::from_fn(|| {
            let (entry, sum): (&[u8], Digest);
            ((entry, sum), rest) = postcard::take_from_bytes(rest).ok()?;
            postcard::from_bytes((digest_of(entry) == sum).then_some(entry)?).ok().filter(History::is_sound)
        });
        Ok(Self { base: *base, entries: entries.collect() })
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = [MAGIC, &[FORMAT], &self.base].concat();
        for entry in &self.entries {
            bytes.extend(encode_entry(entry)?);
        }
        Ok(bytes)
    }
}

/// A write that the caller must make to the history's file or its journal.
#[derive(Debug)]
pub enum Write {
    ReplaceHistory(Vec<u8>),
    ReplaceJournal(Vec<u8>),
    AppendToJournal(Vec<u8>),
}

/// Holds the history, and decides what of it must be written to flash, and when.
#[derive(Debug, Default)]
pub struct Recorder {
    history: History,
    /// What was recorded since the last write.
    unsaved: History,
    /// The digest of the history's file and the journal's size, if the journal can take further entries.
    journal: Option<(Digest, usize)>,
    /// Whether the history in memory has anything that its file lacks.
    is_ahead: bool,
    saved_at: Duration,
}

impl Recorder {
    pub fn new(mut history: History, journal: &Journal, now: Duration) -> Self {
        let base =
            history.encode().ok().filter(|_| history != History::default()).map(|bytes| digest_of(&bytes));
        let is_ahead = base == Some(journal.base);
        if is_ahead {
            journal.entries.iter().for_each(|entry| history.merge(entry));
        }
        // Nothing is added to a journal that was found, since its end may be torn.
        let journal = base.filter(|_| !is_ahead).map(|base| (base, 0));
        Self { history, unsaved: History::default(), journal, is_ahead, saved_at: now }
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    /// Adds usage to the history, as [`History::record`] does, and keeps it for the next write.
    pub fn record(&mut self, time: i64, zone: &TimeZone, usage: &[(DeviceId, &str, PerDirection<u64>)]) {
        for history in [&mut self.history, &mut self.unsaved] {
            history.record(time, zone, usage.iter().copied());
        }
        self.is_ahead |= !usage.is_empty();
    }

    /// Says that a write has failed, so that the next one is of the whole history.
    pub fn distrust_files(&mut self) {
        (self.journal, self.is_ahead) = (None, true);
    }

    /// Returns the write that is due, if one is.
    pub fn poll(&mut self, now: Duration) -> Result<Option<Write>> {
        if now < self.saved_at + INTERVAL {
            return Ok(None);
        }
        self.saved_at = now;
        let Some((base, size)) = self.journal else { return self.finish() };
        let mut entry = std::mem::take(&mut self.unsaved);
        if entry == History::default() {
            return Ok(None);
        }
        // The minutes are left out: they would be most of the entry, and are shown for only an hour.
        entry.tiers[0] = BTreeMap::new();
        entry.tiers[2].values_mut().for_each(|day| day.0.clear());
        let bytes =
            if size == 0 { Journal { base, entries: vec![entry] }.encode()? } else { encode_entry(&entry)? };
        if size + bytes.len() > MAX_BYTES {
            return self.finish();
        }
        self.journal = Some((base, size + bytes.len()));
        Ok(Some(if size == 0 { Write::ReplaceJournal(bytes) } else { Write::AppendToJournal(bytes) }))
    }

    /// Returns the write that saves the whole history, or `None` if its file is up to date.
    pub fn finish(&mut self) -> Result<Option<Write>> {
        if !self.is_ahead {
            return Ok(None);
        }
        let bytes = self.history.encode()?;
        (self.unsaved, self.journal, self.is_ahead) =
            (History::default(), Some((digest_of(&bytes), 0)), false);
        Ok(Some(Write::ReplaceHistory(bytes)))
    }
}

impl History {
    /// Adds the hours of a journal's entry to the same hours here, and to their days.
    fn merge(&mut self, entry: &Self) {
        let (mut devices, mut apps) = (Index::new(&mut self.devices), Index::new(&mut self.apps));
        for (hour, bucket) in &entry.tiers[1] {
            let day = entry.tiers[2].range(..=hour).next_back().map_or(hour, |(day, _)| day);
            for (tier, start) in [(1, *hour), (2, *day)] {
                let (buckets, tier) = (&mut self.tiers[tier], TIERS[tier]);
                tier.prepare(buckets, start);
                for Cell { key, bytes } in &bucket.0 {
                    let device = entry.devices.get(usize::from(key.0)).map_or(OTHER, |id| devices.place(*id));
                    let app =
                        entry.apps.get(usize::from(key.1)).map_or(OTHER, |name| apps.place(name.clone()));
                    tier.add(buckets, start, Cell { key: (device, app), bytes: *bytes });
                }
            }
        }
    }
}
