//! The JSON of `ownband status` and `ownband devices`. The metrics are made from the same [`Status`].

use std::{collections::BTreeMap, net::IpAddr};

use serde::{Deserialize, Serialize};

use super::{
    controls::QuotaReport,
    line::{BothWays, LineState, SettingsReport},
    subject::{Identity, Subject},
};
use crate::{config::Mode, coverage::Gap, credits::CreditReport, line::Finding, usage::Traffic};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    pub uptime_seconds: u64,
    /// Whether at least one LAN is shaped, and no gap leaves next to nothing to shape.
    pub shaping: bool,
    #[serde(default)]
    pub mode: Mode,
    #[serde(default)]
    pub settings: SettingsReport,
    #[serde(default)]
    pub line: BothWays<LineState>,
    /// What is wrong with the line. All but a limit that wastes it are among the warnings too.
    #[serde(default)]
    pub findings: Vec<Finding>,
    pub warnings: Vec<String>,
    /// The ways by which traffic goes around Ownband. Each is among the warnings too.
    #[serde(default)]
    pub gaps: Vec<Gap>,
    pub lans: Vec<LanReport>,
    pub limit_bps: u64,
    /// The bounds that autorate keeps the download limit within. Both equal the limit if it is fixed.
    pub limit_min_bps: u64,
    pub limit_max_bps: u64,
    /// The bufferbloat on the download, if the last reading has measured it.
    pub queue_delay_ms: Option<f64>,
    /// What the home has bought and plans to buy, or `None` without a ledger.
    pub credits: Option<CreditReport>,
    pub rate_bps: u64,
    pub upload_limit_bps: Option<u64>,
    /// `None` only from a daemon of the first release that does not limit uploads.
    pub upload_rate_bps: Option<u64>,
    /// Whether TCP is proxied.
    pub proxy: bool,
    /// The kind of queue on the kernel path, `fq_codel` or `fifo`; `None` if that path cannot run.
    pub queues: Option<String>,
    /// The packets that the kernel path's queues have dropped.
    pub drops_down: u64,
    pub drops_up: u64,
    pub connections: usize,
    pub max_connections: u32,
    pub connections_total: u64,
    pub pipes_in_use: usize,
    /// The most that the busy connections' buffers can take now, and the budget.
    pub socket_memory_bytes: u64,
    pub socket_memory_limit_bytes: u64,
    /// Flows that took the kernel path, by reason.
    pub bypasses: BTreeMap<String, u64>,
    pub bypassed_bytes_down: u64,
    pub bypassed_bytes_up: u64,
    /// The packets that the kernel passed to the daemon to classify. `lost_samples` counts those that it could not
    /// pass.
    pub samples: u64,
    pub lost_samples: u64,
    /// How often each kind of incident has begun.
    #[serde(rename = "strains")]
    pub incidents: BTreeMap<String, u64>,
    /// How many settings were made on the page, and so win over the config.
    pub page_settings: usize,
    #[serde(default)]
    pub quotas: Vec<QuotaReport>,
    /// The packets that were dropped for a pause.
    #[serde(default)]
    pub paused_packets: u64,
    pub reloads: u64,
    pub failed_reloads: u64,
    pub categories: Vec<Traffic>,
    pub apps: Vec<Traffic>,
    pub classes: Vec<ClassReport>,
    pub maps: Vec<MapUse>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LanReport {
    pub name: String,
    pub attached: bool,
    /// Where the LAN's packets are classified: `tc`, `xdp` or `xdp_generic`.
    pub hook: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MapUse {
    pub name: String,
    pub entries: usize,
    pub capacity: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceReport {
    #[serde(flatten)]
    pub identity: Identity,
    /// What the OS was judged by.
    pub os_evidence: Option<String>,
    /// The device's addresses, the newest last.
    pub addresses: Vec<IpAddr>,
    pub idle_seconds: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClassReport {
    #[serde(flatten)]
    pub subject: Subject,
    pub weight: f64,
    /// The lowest of the limits on its app, category and device.
    pub limit_bps: Option<u64>,
    /// How many of the class's connections are in the proxy.
    pub flows: usize,
    pub rate_bps: u64,
    pub upload_rate_bps: Option<u64>,
}
