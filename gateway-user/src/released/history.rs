//! [`gateway_core::history`], with each pair of bytes as an array of the download and the upload.

use gateway_common::maps::PerDirection;
pub use gateway_core::history::{By, Query, Span};
use gateway_core::{
    config::DeviceId,
    history as core,
    stored::{Stored, Unusable},
};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct History(core::History);

#[derive(Debug, PartialEq, Eq)]
pub struct Row<'a> {
    pub device: Option<DeviceId>,
    pub app: Option<&'a str>,
    pub total: [u64; 2],
    pub buckets: Vec<(usize, [u64; 2])>,
}

#[derive(Debug)]
pub struct Table<'a> {
    pub starts: Vec<i64>,
    pub rows: Vec<Row<'a>>,
}

impl<'a> From<core::Row<'a>> for Row<'a> {
    fn from(core::Row { device, app, total, buckets }: core::Row<'a>) -> Self {
        let buckets = buckets.into_iter().map(|(place, bytes)| (place, [bytes.down, bytes.up])).collect();
        Self { device, app, total: [total.down, total.up], buckets }
    }
}

impl History {
    pub fn record<'a>(
        &mut self,
        time: i64,
        zone: &TimeZone,
        usage: impl Iterator<Item = (DeviceId, &'a str, [u64; 2])>,
    ) {
        self.0.record(
            time,
            zone,
            usage.map(|(device, app, [down, up])| (device, app, PerDirection { down, up })),
        );
    }

    pub fn table(
        &self,
        query: &Query,
        time: i64,
        zone: &TimeZone,
        principal: impl Fn(DeviceId) -> DeviceId,
    ) -> Table<'_> {
        let core::Table { starts, rows } = self.0.table(query, time, zone, principal);
        Table { starts, rows: rows.into_iter().map(Row::from).collect() }
    }
}

impl Stored for History {
    const NAME: &str = core::History::NAME;

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        core::History::decode(bytes).map(Self)
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        self.0.encode()
    }
}
