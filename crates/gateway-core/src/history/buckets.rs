//! Holds the history in time buckets of bounded size, and encodes its file.
//!
//! A *bucket* is one minute, hour or day, and a *cell* is the bytes of one app on one device in it. A bucket holds
//! a fixed number of cells. Beyond that, the smallest are merged into their device's "other apps", and if that is
//! not enough, into "other devices". So no byte is lost from a total.

use std::{
    collections::{BTreeMap, HashMap},
    hash::Hash,
};

use gateway_common::maps::PerDirection;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::{
    calendar,
    config::DeviceId,
    stored::{Stored, Unusable},
};

pub(super) const MAGIC: &[u8] = b"ownband history\n";
pub(super) const FORMAT: u8 = 1;
/// The most devices that the history names, and the most apps. Random MACs could otherwise grow the list without
/// end. Further ones count as "others" until old ones are forgotten.
pub(super) const MAX_NAMES: usize = 4_096;
/// The bucket that is being filled may hold this many times its tier's cells, so that a cell has time to grow
/// before the smallest are merged. A larger factor ranks them better, but takes more memory.
pub(super) const OPEN_ROOM: usize = 4;
/// The index that stands for "other devices" or "other apps".
pub(super) const OTHER: u16 = u16::MAX;

/// One resolution of the history: a bucket's length, how many buckets are kept, and how many cells each holds.
#[derive(Clone, Copy)]
pub(crate) struct Tier {
    pub(super) seconds: i64,
    pub(super) buckets: usize,
    pub(super) cells: usize,
}

/// An hour of minutes, a day of hours and a month of days. Longer buckets see more pairs of device and app, and so
/// get more cells. The counts keep the file under 900 kB, whatever the traffic.
pub(crate) const TIERS: [Tier; 3] = [
    Tier { seconds: 60, buckets: 60, cells: 128 },
    Tier { seconds: 3_600, buckets: 24, cells: 512 },
    Tier { seconds: 86_400, buckets: 31, cells: 1_024 },
];

impl Tier {
    /// The start of the bucket that holds this time, by the local clock.
    pub(crate) fn start(self, time: i64, zone: &TimeZone) -> i64 {
        let midnight = || zone.to_timestamp(calendar::local(time, zone).date().at(0, 0, 0, 0)).ok();
        match (self.seconds == TIERS[2].seconds).then(midnight).flatten() {
            Some(midnight) => midnight.as_second().min(time),
            None => time - (time + calendar::offset(time, zone)).rem_euclid(self.seconds),
        }
    }

    /// If the bucket at `start` is new, trims the others to their tier's cells, and drops buckets so that it fits.
    pub(super) fn prepare(self, buckets: &mut BTreeMap<i64, Bucket>, start: i64) {
        if !buckets.contains_key(&start) {
            buckets.values_mut().for_each(|bucket| bucket.fit(self.cells));
            self.make_room(buckets, start);
        }
    }

    pub(super) fn add(self, buckets: &mut BTreeMap<i64, Bucket>, start: i64, cell: Cell) {
        let bucket = buckets.entry(start).or_default();
        bucket.add(cell);
        if bucket.0.len() > OPEN_ROOM * self.cells {
            bucket.fit(OPEN_ROOM / 2 * self.cells);
        }
    }

    /// Drops buckets so that a new one at `start` fits. Buckets in the future have a quota of their own: either
    /// they or the present come from a wrong clock, and there is no telling which.
    pub(crate) fn make_room<T>(self, buckets: &mut BTreeMap<i64, T>, start: i64) {
        while buckets.range(..start).count() >= self.buckets {
            buckets.pop_first();
        }
        while buckets.range(start..).count() > self.buckets {
            buckets.pop_last();
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Cell {
    /// The cell's indices in the lists of devices and of apps. Either may be [`OTHER`].
    pub(super) key: (u16, u16),
    #[serde(with = "StoredBytes")]
    pub(super) bytes: PerDirection<u64>,
}

/// The layout of a cell's bytes in the file, which has the download first.
#[derive(Serialize, Deserialize)]
#[serde(remote = "PerDirection<u64>")]
struct StoredBytes {
    down: u64,
    up: u64,
}

/// The cells of one minute, hour or day, sorted by their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Bucket(pub(super) Vec<Cell>);

impl Bucket {
    pub(super) fn add(&mut self, cell: Cell) {
        match self.0.binary_search_by_key(&cell.key, |cell| cell.key) {
            Ok(place) => self.0[place].bytes += cell.bytes,
            Err(place) => self.0.insert(place, cell),
        }
    }

    /// Keeps the largest `kept` cells, and merges the rest under the less specific keys that `vaguer` gives them.
    fn blur(&mut self, kept: usize, vaguer: impl Fn((u16, u16)) -> (u16, u16)) {
        let mut cells = std::mem::take(&mut self.0);
        cells.sort_by_key(|cell| std::cmp::Reverse(cell.bytes.total()));
        for (rank, cell) in cells.into_iter().enumerate() {
            self.add(Cell { key: if rank < kept { cell.key } else { vaguer(cell.key) }, ..cell });
        }
    }

    pub(super) fn fit(&mut self, room: usize) {
        if self.0.len() > room {
            let devices = self.0.chunk_by(|a, b| a.key.0 == b.key.0).count();
            self.blur(room.saturating_sub(devices).max(room / 4), |(device, _)| (device, OTHER));
        }
        if self.0.len() > room {
            self.blur(room - 1, |_| (OTHER, OTHER));
        }
        self.0.shrink_to_fit();
    }
}

/// The bytes of each device and app over time. The file is this struct's postcard encoding, so any change of its
/// fields changes the format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    pub(super) devices: Vec<DeviceId>,
    pub(super) apps: Vec<String>,
    /// The buckets of each of [`TIERS`], keyed by their start in Unix seconds.
    pub(super) tiers: [BTreeMap<i64, Bucket>; 3],
}

/// Finds names in a list, and adds those that are missing.
pub(super) struct Index<'a, T>(&'a mut Vec<T>, HashMap<T, u16>);

impl<'a, T: Clone + Eq + Hash> Index<'a, T> {
    pub(super) fn new(names: &'a mut Vec<T>) -> Self {
        let places = names.iter().cloned().zip(0..).collect();
        Self(names, places)
    }

    pub(super) fn place(&mut self, name: T) -> u16 {
        match self.1.get(&name) {
            Some(place) => *place,
            None if self.0.len() >= MAX_NAMES => OTHER,
            None => {
                self.0.push(name.clone());
                *self.1.entry(name).or_insert(self.0.len() as u16 - 1)
            }
        }
    }
}

/// Drops the names that are not in use, and returns the new place of each that is.
fn keep_used<T>(names: &mut Vec<T>, used: &mut dyn Iterator<Item = u16>) -> impl Fn(u16) -> u16 + use<T> {
    let mut places = vec![OTHER; names.len()];
    used.for_each(|place| places.get_mut(usize::from(place)).into_iter().for_each(|place| *place = 0));
    places.iter_mut().filter(|place| **place != OTHER).zip(0..).for_each(|(place, new)| *place = new);
    let mut is_used = places.iter().map(|place| *place != OTHER);
    names.retain(|_| is_used.next().unwrap_or(false));
    move |old| places.get(usize::from(old)).copied().unwrap_or(OTHER)
}

impl History {
    /// Adds usage to the minute, the hour and the day that hold `time`. Each item is a device, an app, and its
    /// bytes.
    pub fn record<'a>(
        &mut self,
        time: i64,
        zone: &TimeZone,
        usage: impl Iterator<Item = (DeviceId, &'a str, PerDirection<u64>)>,
    ) {
        let mut usage = usage.filter(|(.., bytes)| *bytes != PerDirection::ZERO).peekable();
        if usage.peek().is_none() {
            return;
        }
        let starts = TIERS.map(|tier| tier.start(time, zone));
        for ((tier, buckets), start) in TIERS.iter().zip(&mut self.tiers).zip(starts) {
            tier.prepare(buckets, start);
        }
        if !self.tiers[1].contains_key(&starts[1]) {
            self.forget_unused_names();
        }
        let (mut devices, mut apps) = (Index::new(&mut self.devices), Index::new(&mut self.apps));
        for (device, app, bytes) in usage {
            let cell = Cell { key: (devices.place(device), apps.place(app.to_owned())), bytes };
            for ((tier, buckets), start) in TIERS.iter().zip(&mut self.tiers).zip(starts) {
                tier.add(buckets, start, cell);
            }
        }
    }

    /// Whether what was read from a file keeps to the bounds and the order that the rest relies on.
    pub(super) fn is_sound(&self) -> bool {
        let is_sound = |(tier, buckets): (&Tier, &BTreeMap<i64, Bucket>)| {
            buckets.len() <= 2 * tier.buckets
                && buckets.values().all(|bucket| bucket.0.is_sorted_by(|a, b| a.key < b.key))
        };
        TIERS.iter().zip(&self.tiers).all(is_sound) && self.devices.len().max(self.apps.len()) <= MAX_NAMES
    }

    fn cells(&mut self) -> impl Iterator<Item = &mut Cell> {
        self.tiers.iter_mut().flat_map(BTreeMap::values_mut).flat_map(|bucket| &mut bucket.0)
    }

    /// Drops the devices and apps that no cell refers to. The rest keep their order, so the cells stay sorted.
    fn forget_unused_names(&mut self) {
        let keys =
            || self.tiers.iter().flat_map(BTreeMap::values).flat_map(|bucket| &bucket.0).map(|cell| cell.key);
        let device = keep_used(&mut self.devices, &mut keys().map(|key| key.0));
        let app = keep_used(&mut self.apps, &mut keys().map(|key| key.1));
        self.cells().for_each(|cell| cell.key = (device(cell.key.0), app(cell.key.1)));
    }
}

impl Stored for History {
    const NAME: &str = "history.bin";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        let history: Self = match bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first) {
            Some((&FORMAT, rest)) => postcard::from_bytes(rest).or(Err(Unusable::Damaged))?,
            Some((format, _)) if *format > FORMAT => return Err(Unusable::OfALaterRelease),
            _ => return Err(Unusable::Damaged),
        };
        if history.is_sound() { Ok(history) } else { Err(Unusable::Damaged) }
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        postcard::to_extend(self, [MAGIC, &[FORMAT]].concat()).map_err(anyhow::Error::msg)
    }
}
