//! Feeds the router's counters and settings to [`Coverage`], and pauses the proxy while flows are offloaded.

use anyhow::Result;
use gateway_common::maps::Counter;
use tracing::{info, warn};

use super::Daemon;
use crate::{
    clock,
    coverage::{Counters, Coverage, Gap},
    kernel::{self, statistics},
};

#[derive(Default)]
pub struct Gaps {
    coverage: Coverage,
    /// The gaps that stand now. Each was logged as it opened.
    pub open: Vec<Gap>,
    /// The bytes that both paths have taken so far, by `Direction`.
    pub shaped: [u64; 2],
}

impl Gaps {
    fn refresh(&mut self) {
        let gaps = self.coverage.gaps();
        let lacks = |list: &[Gap], gap: &Gap| list.iter().all(|other| other.message != gap.message);
        gaps.iter().filter(|gap| lacks(&self.open, gap)).for_each(|gap| warn!("{gap}"));
        for gap in self.open.iter().filter(|gap| lacks(&gaps, gap)) {
            info!("this no longer holds: {}", gap.message);
        }
        self.open = gaps;
    }
}

impl Daemon {
    pub(super) fn follow_layout(&mut self) {
        self.gaps.coverage.set_layout(&self.kernel.layout);
        self.gaps.refresh();
    }

    /// Call it just after the bytes were tallied, so that all counters are of one moment.
    pub(super) async fn follow_coverage(&mut self) -> Result<()> {
        let (coverage, now) = (&mut self.gaps.coverage, clock::now());
        if let Some(offloading) = kernel::offloading() {
            coverage.set_offloading(offloading, now);
        }
        if coverage.is_due(now) {
            let counters = Counters {
                interfaces: statistics::interfaces(),
                hooked: [Counter::HOOKED_UP, Counter::HOOKED_DOWN].map(|counter| self.flows.counter(counter)),
                shaped: self.gaps.shaped,
                one_way_packets: self.flows.counter(Counter::ONE_WAY_PACKETS),
                forwarded_packets: statistics::forwarded_packets(),
            };
            let download = self.settings.limit;
            coverage.observe(
                counters,
                [self.config.upload.unwrap_or(download).bytes(), download.bytes()],
                now,
            );
        }
        let is_offloading = coverage.is_offloading();
        self.gaps.refresh();
        if std::mem::replace(&mut self.settings.is_paused, is_offloading) != is_offloading {
            self.configure_proxy().await;
        }
        let guards_ports = match &self.proxy {
            Some(proxy) if is_offloading => proxy.snapshot().await?.connections > 0,
            _ => false,
        };
        if std::mem::replace(&mut self.kernel.guards_ports, guards_ports) != guards_ports {
            self.reconcile().await?;
        }
        Ok(())
    }
}
