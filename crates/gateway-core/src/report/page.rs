//! What the API gives the page, as plain data. Times are Unix seconds.

use std::net::IpAddr;

use serde::Serialize;

use super::{flow::FlowReport, subject::Identity};
use crate::{
    config::{DeviceId, Hours},
    credits::CreditReport,
    policy::Settings,
    usage::Sample,
};

#[derive(Debug, Serialize)]
pub struct Now {
    pub shaping: bool,
    pub warnings: Vec<String>,
    /// Whether a real share of the traffic goes around Ownband. The warnings then say how.
    pub has_gaps: bool,
    pub rate_bps: u64,
    pub limit_bps: u64,
    pub limit_min_bps: u64,
    pub limit_max_bps: u64,
    pub upload_rate_bps: Option<u64>,
    pub upload_limit_bps: Option<u64>,
    pub has_ledger: bool,
    /// The oldest first.
    pub samples: Vec<Sample>,
}

/// One app on one device.
#[derive(Debug, Serialize)]
pub struct Activity {
    pub app: Option<String>,
    pub category: &'static str,
    pub rate_bps: u64,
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
    /// `None` if it was not seen since the start.
    pub idle_seconds: Option<u64>,
    pub rate_bps: u64,
    pub upload_rate_bps: Option<u64>,
    /// For how much longer it comes first.
    pub first_seconds: Option<u64>,
    pub settings: Settings,
    /// The busiest first.
    pub apps: Vec<Activity>,
}

#[derive(Debug, Serialize)]
pub struct Flows {
    /// There may be more than are listed.
    pub count: usize,
    pub flows: Vec<FlowReport>,
}

/// A category or an app.
#[derive(Debug, Serialize)]
pub struct Priority {
    pub name: String,
    pub category: &'static str,
    pub settings: Settings,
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
    /// Whether those were chosen on the page.
    pub is_important_chosen: bool,
    /// Of the router's clock, which the important hours go by.
    pub utc_offset_seconds: i64,
}
