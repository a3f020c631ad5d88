//! Reads the history as a table.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
};

use gateway_common::maps::PerDirection;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{
    archive::Archive,
    buckets::{Bucket, History, TIERS},
    period::Period,
};
use crate::config::DeviceId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Span {
    Hour,
    #[default]
    Day,
    Week,
    Month,
}

impl Span {
    /// The index in [`TIERS`] of this span's buckets, and how many it has.
    pub(crate) fn tier_and_count(self) -> (usize, usize) {
        match self {
            Self::Hour => (0, 60),
            Self::Day => (1, 24),
            Self::Week => (2, 7),
            Self::Month => (2, 30),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum By {
    #[default]
    Device,
    App,
    Both,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Query {
    pub span: Span,
    pub by: By,
    pub device: Option<DeviceId>,
    pub app: Option<String>,
}

/// The usage of one device, one app, or one pair of them. If the query does not group by a field, that field is
/// `None`. If it does, `None` stands for the "others" that were too small to keep apart.
#[derive(Debug, PartialEq, Eq)]
pub struct Row<'a> {
    pub device: Option<DeviceId>,
    pub app: Option<&'a str>,
    pub total: PerDirection<u64>,
    /// The bytes of each bucket that has any, with that bucket's index in [`Table::starts`].
    pub buckets: Vec<(usize, PerDirection<u64>)>,
}

#[derive(Debug)]
pub struct Table<'a> {
    /// Each bucket's start in Unix seconds, the oldest first.
    pub starts: Vec<i64>,
    /// The rows, the largest first.
    pub rows: Vec<Row<'a>>,
}

impl History {
    /// Answers a query for the span that ends at `time`. `principal` maps a device to the one that it was merged
    /// into, or to itself.
    pub fn table(
        &self,
        query: &Query,
        time: i64,
        zone: &TimeZone,
        principal: impl Fn(DeviceId) -> DeviceId,
    ) -> Table<'_> {
        let (tier, count) = query.span.tier_and_count();
        let start = |time: i64| TIERS[tier].start(time, zone);
        let mut starts: Vec<i64> =
            std::iter::successors(Some(start(time)), |later| Some(start(later - 1))).take(count).collect();
        starts.reverse();
        let buckets = self.tiers[tier].range(starts[0]..=time);
        tabulate(starts, buckets.map(|(start, bucket)| (*start, bucket, self.names())), query, principal)
    }

    /// As [`Self::table`], for the days of a period in place of the query's span. Older ones come from the archive.
    pub fn table_of_days<'a>(
        &'a self,
        archive: &'a Archive,
        period: Period,
        query: &Query,
        zone: &TimeZone,
        principal: impl Fn(DeviceId) -> DeviceId,
    ) -> Table<'a> {
        let mut starts = period.edges(zone);
        let end = starts.pop().unwrap_or_default();
        let times = starts.first().copied().unwrap_or(end)..end;
        let names: Names<'a> = (&archive.devices, &archive.apps);
        let older = archive.days.range(times.clone()).map(|(start, day)| (*start, (day, names)));
        let recent = self.tiers[2].range(times).map(|(start, day)| (*start, (day, self.names())));
        let days: BTreeMap<_, _> = older.chain(recent).collect();
        tabulate(starts, days.into_iter().map(|(start, (day, names))| (start, day, names)), query, principal)
    }

    fn names(&self) -> Names<'_> {
        (&self.devices, &self.apps)
    }
}

/// The devices and the apps that the keys of a bucket's cells stand for.
type Names<'a> = (&'a [DeviceId], &'a [String]);

/// Adds up `buckets`, which come in the order of their starts. One from before a change of time zone goes where its
/// start falls.
fn tabulate<'a>(
    starts: Vec<i64>,
    buckets: impl Iterator<Item = (i64, &'a Bucket, Names<'a>)>,
    query: &Query,
    principal: impl Fn(DeviceId) -> DeviceId,
) -> Table<'a> {
    let (only, mut rows) = (query.device.map(&principal), HashMap::new());
    for (start, bucket, (devices, apps)) in buckets {
        let place = starts.partition_point(|other| *other <= start) - 1;
        for cell in &bucket.0 {
            let device = devices.get(usize::from(cell.key.0)).map(|device| principal(*device));
            let app = apps.get(usize::from(cell.key.1)).map(String::as_str);
            if only.is_some_and(|only| device != Some(only))
                || query.app.as_ref().is_some_and(|only| app != Some(only))
            {
                continue;
            }
            let (device, app) =
                (device.filter(|_| query.by != By::App), app.filter(|_| query.by != By::Device));
            let row = rows.entry((device, app)).or_insert(Row {
                device,
                app,
                total: PerDirection::ZERO,
                buckets: Vec::new(),
            });
            row.total += cell.bytes;
            match row.buckets.last_mut().filter(|(last, _)| *last == place) {
                Some((_, bytes)) => *bytes += cell.bytes,
                None => row.buckets.push((place, cell.bytes)),
            }
        }
    }
    let mut rows: Vec<Row<'_>> = rows.into_values().collect();
    rows.sort_by_key(|row| (Reverse(row.total), row.device, row.app));
    Table { starts, rows }
}
