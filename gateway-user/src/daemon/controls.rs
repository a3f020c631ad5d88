//! The daemon's part in the household's controls: it renews the pauses, tells the controller the time and where the
//! devices are, and counts for the quotas.

use std::time::Duration;

use anyhow::Result;
use gateway_common::maps::{ClassKey, Counter, PerDirection};
use gateway_core::controller::Event;

use super::shell::{self, Daemon};
use crate::{clock, date, kernel::gates::LEASE};

/// The time between counts while a quota may run out at any moment. It is overrun by this much traffic at most.
const NEAR_COUNT: Duration = Duration::from_millis(500);
/// Fewer bytes than this, which is 2% of the smallest quota, can wait for the usual count.
const WORTH_COUNTING: u64 = 20_000;
/// The seconds between readings of the time zone.
const ZONE_POLL: u64 = 60;

/// Does what is due. Call it each second, with the seconds since the start.
pub async fn tend(daemon: &mut Daemon, seconds: u64) -> Result<()> {
    daemon.kernel.renew_gates(clock::now() + LEASE)?;
    if daemon.kernel.gates.is_locating() {
        let moves = daemon.classifier.flows.counter(Counter::MOVES);
        if std::mem::replace(&mut daemon.monitor.moves, moves) != moves {
            daemon.handle(Event::Whereabouts(daemon.kernel.whereabouts())).await?;
        }
    }
    if seconds.is_multiple_of(ZONE_POLL) {
        daemon.handle(Event::Zone(date::local_zone())).await?;
    }
    if daemon.controller.wants_timer(shell::now()) {
        daemon.handle(Event::Timer).await?;
    }
    Ok(())
}

/// When [`count_if_busy`] is due, besides the usual counts.
pub fn next_count(daemon: &Daemon) -> Option<Duration> {
    daemon.monitor.is_a_quota_near.then(|| daemon.monitor.counted_at + NEAR_COUNT)
}

/// Counts, unless next to nothing has passed since the last such count.
pub async fn count_if_busy(daemon: &mut Daemon) -> Result<()> {
    let hooked = daemon.classifier.flows.hooked_bytes().total();
    if hooked.saturating_sub(daemon.monitor.hooked_at_count) < WORTH_COUNTING {
        daemon.monitor.counted_at = clock::now();
        return Ok(());
    }
    daemon.monitor.hooked_at_count = hooked;
    count(daemon).await
}

/// Takes the bytes of both paths, and charges them to the quotas. They are kept for [`take_counted`].
async fn count(daemon: &mut Daemon) -> Result<()> {
    let usage = daemon.shapers.take_bytes().await?;
    daemon.monitor.counted_at = clock::now();
    if !usage.is_empty() && daemon.controller.has_quotas() {
        let used = usage.iter().map(|(class, bytes)| (class.device.into(), bytes.total()));
        daemon.handle(Event::Used(used.collect())).await?;
    }
    daemon.monitor.counted.extend(usage);
    daemon.monitor.is_a_quota_near = daemon.controller.is_a_quota_near();
    Ok(())
}

/// What each class has carried since the last call. A class may come several times.
pub async fn take_counted(daemon: &mut Daemon) -> Result<Vec<(ClassKey, PerDirection<u64>)>> {
    count(daemon).await?;
    Ok(std::mem::take(&mut daemon.monitor.counted))
}
