//! What the API gives the page, as plain data. Times are Unix seconds.

use std::net::IpAddr;

use serde::Serialize;

use super::{
    controls::{QuotaReport, Standing},
    flow::FlowReport,
    line::{BothWays, LineState},
    subject::Identity,
};
use crate::{
    config::{DeviceId, Hours, Mode},
    credits::CreditReport,
    line::Finding,
    policy::{Setting, Settings},
    usage::Sample,
};

#[derive(Debug, Serialize)]
pub struct Now {
    pub shaping: bool,
    pub mode: Mode,
    /// Whether this router watches, and has never shaped.
    pub is_first_run: bool,
    pub line: BothWays<LineState>,
    pub findings: Vec<Finding>,
    pub warnings: Vec<String>,
    /// Whether a significant share of the traffic goes around Ownband. The warnings then say how.
    pub has_gaps: bool,
    pub rate_bps: u64,
    pub limit_bps: u64,
    pub limit_min_bps: u64,
    pub limit_max_bps: u64,
    pub upload_rate_bps: u64,
    pub upload_limit_bps: Option<u64>,
    pub has_ledger: bool,
    /// The home's quota, and any other that is low or spent.
    pub quotas: Vec<QuotaReport>,
    /// The points of the page's chart, the oldest first.
    pub samples: Vec<Sample>,
}

/// One app on one device.
#[derive(Debug, Serialize)]
pub struct Activity {
    pub app: Option<String>,
    pub category: &'static str,
    pub rate_bps: u64,
    pub upload_rate_bps: u64,
    /// The lowest of the caps on its app, category and device.
    pub limit_bps: Option<u64>,
}

/// A device, with those that were merged into it.
#[derive(Debug, Serialize)]
pub struct Device {
    pub id: DeviceId,
    #[serde(flatten)]
    pub identity: Identity,
    pub is_renamed: bool,
    pub merged: Vec<DeviceId>,
    pub addresses: Vec<IpAddr>,
    /// The seconds since the device was last seen, or `None` if it was not seen since the daemon started.
    pub idle_seconds: Option<u64>,
    pub rate_bps: u64,
    pub upload_rate_bps: u64,
    /// For how many more seconds the device comes first, if it was put first.
    pub first_seconds: Option<u64>,
    pub settings: Settings,
    pub upload_limit_bps: Setting<Option<u64>>,
    pub standing: Standing,
    /// The device's active apps, the busiest first.
    pub apps: Vec<Activity>,
}

#[derive(Debug, Serialize)]
pub struct Flows {
    /// How many flows there are, which may be more than are listed.
    pub count: usize,
    pub flows: Vec<FlowReport>,
}

/// A category or an app.
#[derive(Debug, Serialize)]
pub struct Priority {
    pub name: String,
    /// The name as people spell it.
    pub title: String,
    pub aliases: Vec<String>,
    pub is_game: bool,
    pub category: &'static str,
    pub settings: Settings,
    pub upload_limit_bps: Setting<Option<u64>>,
}

/// One of the household's corrections.
#[derive(Debug, Serialize)]
pub struct Corrected {
    pub host: String,
    pub app: String,
    pub category: &'static str,
    pub is_own_app: bool,
}

/// What a device may see of itself without a login.
#[derive(Debug, Serialize)]
pub struct Visitor {
    pub id: DeviceId,
    pub standing: Standing,
    pub time: i64,
    pub utc_offset_seconds: i64,
}

#[derive(Debug, Serialize)]
pub struct Priorities {
    pub categories: Vec<Priority>,
    pub apps: Vec<Priority>,
}

#[derive(Debug, Serialize)]
pub struct Credits {
    #[serde(flatten)]
    pub report: CreditReport,
    pub important: Vec<Hours>,
    /// Whether the important hours were chosen on the page.
    pub is_important_chosen: bool,
    /// How far the router's local time is ahead of UTC. The important hours go by that time.
    pub utc_offset_seconds: i64,
}
