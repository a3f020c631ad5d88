//! Keeps the days that the history no longer holds, for 13 months and in less detail.
//!
//! The archive has a file of its own, which is written about every three weeks: it copies the history's days well
//! before the history drops them. So it costs little flash, and a power cut loses nothing of it.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::buckets::{Bucket, Cell, History, Index, MAX_NAMES, OTHER, Tier};
use crate::{
    config::DeviceId,
    stored::{Stored, Unusable},
};

const MAGIC: &[u8] = b"ownband archive\n";
const FORMAT: u8 = 1;
/// Thirteen months of days. The cells keep the file under 550 kB, whatever the traffic, and hold each device's total
/// in a home of up to 48.
pub(super) const DAYS: Tier = Tier { seconds: 86_400, buckets: 400, cells: 64 };
/// The days are copied once this many are missing. That leaves a week in which to try again after a failed write.
const BATCH: usize = 24;

/// The file is this struct's postcard encoding, so any change of its fields changes the format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Archive {
    pub(super) devices: Vec<DeviceId>,
    pub(super) apps: Vec<String>,
    /// The days, keyed by their start in Unix seconds.
    pub(super) days: BTreeMap<i64, Bucket>,
}

impl Archive {
    /// Copies the history's days if that is due, and returns whether it was.
    pub fn follow(&mut self, history: &History, time: i64, zone: &TimeZone) -> bool {
        let (recent, today) = (&history.tiers[2], DAYS.start(time, zone));
        // Days beyond the archive's room come from a wrong clock, and would be missing for good.
        let is_missing = |start: &&i64| **start <= today && !self.days.contains_key(start);
        let oldest =
            self.days.range(..today).nth_back(DAYS.buckets - 2).map_or(i64::MIN, |(start, _)| *start);
        if recent.keys().filter(is_missing).filter(|start| **start > oldest).count() < BATCH {
            return false;
        }
        let old = std::mem::take(self);
        let older = old.days.iter().map(|(start, day)| (*start, (day, &old.devices, &old.apps)));
        let mut days: BTreeMap<_, _> = older
            .chain(recent.iter().map(|(start, day)| (*start, (day, &history.devices, &history.apps))))
            .collect();
        DAYS.make_room(&mut days, today);
        let (mut devices, mut apps) = (Index::new(&mut self.devices), Index::new(&mut self.apps));
        // The newest days come first, so that it is the oldest names that find no room.
        for (start, (day, its_devices, its_apps)) in days.into_iter().rev() {
            let (mut coarse, copy) = (day.clone(), self.days.entry(start).or_default());
            coarse.fit(DAYS.cells);
            for Cell { key, bytes } in coarse.0 {
                let device = its_devices.get(usize::from(key.0)).map_or(OTHER, |id| devices.place(*id));
                let app = its_apps.get(usize::from(key.1)).map_or(OTHER, |name| apps.place(name.clone()));
                copy.add(Cell { key: (device, app), bytes });
            }
        }
        true
    }
}

impl Stored for Archive {
    const NAME: &str = "history.archive";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        let archive: Self = match bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first) {
            Some((&FORMAT, rest)) => postcard::from_bytes(rest).or(Err(Unusable::Damaged))?,
            Some((format, _)) if *format > FORMAT => return Err(Unusable::OfALaterRelease),
            _ => return Err(Unusable::Damaged),
        };
        let is_sound = archive.days.len() <= 2 * DAYS.buckets
            && archive.devices.len().max(archive.apps.len()) <= MAX_NAMES;
        if is_sound { Ok(archive) } else { Err(Unusable::Damaged) }
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        postcard::to_extend(self, [MAGIC, &[FORMAT]].concat()).map_err(anyhow::Error::msg)
    }
}
