//! Counts what each class of traffic has carried. The lasting record is [`crate::history`].

mod live;
mod proxied;
mod throughput;
mod totals;

pub use live::{ClassState, LiveTraffic, ProxiedFlow};
pub use proxied::{ProxyUsage, Tally};
pub use throughput::{Conditions, Sample, Throughput};
pub use totals::{ClassBytes, Totals, Traffic, Use};
