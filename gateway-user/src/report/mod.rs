//! The daemon's state as plain data: the JSON of `status` and `flows`, and the
//! source of the metrics.

mod credits;
mod flow;
pub mod metrics;
pub mod page;
mod totals;
pub mod usage;

use std::{borrow::Cow, collections::BTreeMap, net::IpAddr};

pub use credits::{CreditReport, Planned, Standing, Wish, WishKind};
pub use flow::{Classified, FlowReport};
use gateway_common::{
    maps::DeviceKey,
    mark::{AppId, Os},
};
use gateway_inspect::devices::Kind;
use serde::{Deserialize, Serialize};
pub use totals::{Totals, Traffic, Untold, Use};

use crate::{config::MacAddress, coverage::Gap, policy::Policy, scheduler::ClassKey};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    pub uptime_seconds: u64,
    /// Whether at least one LAN is shaped, and no gap leaves next to nothing to shape.
    pub shaping: bool,
    pub warnings: Vec<String>,
    /// The ways by which traffic goes around Ownband. Each is among the warnings too.
    #[serde(default)]
    pub gaps: Vec<Gap>,
    pub lans: Vec<LanReport>,
    pub limit_bps: u64,
    /// What the limit floats between. Both equal it if it is fixed.
    pub limit_min_bps: u64,
    pub limit_max_bps: u64,
    /// The standing queue before the home, if the limit can float and a server shows it.
    pub queue_delay_ms: Option<f64>,
    /// `None` without a ledger.
    pub credits: Option<CreditReport>,
    pub rate_bps: u64,
    pub upload_limit_bps: Option<u64>,
    /// Known while uploads are limited.
    pub upload_rate_bps: Option<u64>,
    /// Whether TCP is proxied.
    pub proxy: bool,
    /// The kernel path's leaves, `fq_codel` or `fifo`; `None` if it cannot run.
    pub queues: Option<String>,
    /// Packets that those have dropped.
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
    /// What the kernel passed to the daemon to classify, and what it could not.
    pub samples: u64,
    pub lost_samples: u64,
    /// How often each strain has begun.
    pub strains: BTreeMap<String, u64>,
    /// How many were made on the page, and so win over the config.
    pub page_settings: usize,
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
    /// Where it is classified: `tc`, `xdp` or `xdp_generic`.
    pub hook: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MapUse {
    pub name: String,
    pub entries: usize,
    pub capacity: u32,
}

/// Who a device is. `None` stands for unknown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub mac: Option<String>,
    /// The name from the config, the lease file or DHCP.
    pub device: Option<String>,
    pub os: Option<String>,
    pub kind: Option<String>,
}

impl Identity {
    /// `name` is the one from the network.
    pub fn new(policy: &Policy, key: DeviceKey, name: Option<&str>, os: Os, kind: Option<Kind>) -> Self {
        Self {
            mac: key.mac().map(|mac| MacAddress(mac).to_string()),
            device: policy.device_name(key).or(name).map(str::to_owned),
            os: (os != Os::Unknown).then(|| os.name().to_owned()),
            kind: kind.map(|kind| kind.name().to_owned()),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceReport {
    #[serde(flatten)]
    pub identity: Identity,
    /// What the OS was judged by.
    pub os_evidence: Option<String>,
    /// The newest last.
    pub addresses: Vec<IpAddr>,
    pub idle_seconds: u64,
}

/// Whose traffic it is, and of what.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subject {
    pub client_ip: IpAddr,
    #[serde(flatten)]
    pub identity: Identity,
    pub app: Option<String>,
    pub category: String,
}

impl Subject {
    pub fn new(policy: &Policy, class: ClassKey, identity: Identity, client_ip: IpAddr) -> Self {
        Self {
            client_ip,
            identity,
            app: (class.app != AppId::UNKNOWN).then(|| policy.app_name(class.app).to_owned()),
            category: policy.class_category(class).name().to_owned(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClassReport {
    #[serde(flatten)]
    pub subject: Subject,
    pub weight: f64,
    /// The lowest of the limits on its app, category and device.
    pub limit_bps: Option<u64>,
    /// Its proxied connections.
    pub flows: usize,
    pub rate_bps: u64,
    pub upload_rate_bps: Option<u64>,
}

/// Text from a user or the network, made safe for a terminal or a log: control
/// characters, and those that reorder a line, become escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect::<String>()
        .into()
}
