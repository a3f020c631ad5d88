//! The daemon's periodic work. It polls what sends no notice when it changes: byte counters, flow offloading, the
//! DHCP lease file and how full the maps are.

use std::time::Duration;

use anyhow::{Result, ensure};
use gateway_common::maps::Counter;
use gateway_core::{controller::Event, coverage::Counters, report};

use super::{
    answers, controls, monitor,
    shell::{self, Daemon},
};
use crate::{
    clock,
    kernel::{self, ring::Wear, statistics},
};

/// The seconds between polls of flow offloading, the lease file and the byte counts. Offloading stalls proxied
/// connections until it is noticed, so a longer time means a longer stall, and a shorter one more work while idle.
const POLL: u64 = 2;
/// The seconds between sweeps of the flow map for ended flows. A sweep takes system calls for each entry, so it is
/// rare; a rarer one would leave dead records to fill the map.
const SWEEP: u64 = 60;
/// Idle queues are read once the hooks have seen what the lower limit carries in this time. Less than that in a
/// second is too little for the proxy to allow for.
const WORTH_READING: Duration = Duration::from_millis(10);
/// The seconds between tries of a restart in place, once a ring buffer is old. Each failed one costs a rehearsal,
/// but a flood of new flows could use the ring up within ten minutes.
const RENEWAL: u64 = 120;

/// Does the periodic work that is due. Call it each second, with the seconds since the start.
pub async fn run(daemon: &mut Daemon, seconds: u64) -> Result<()> {
    controls::tend(daemon, seconds).await?;
    if daemon.shapers.kernel_path.next_round.is_none() {
        tend_idle_queues(daemon).await?;
    }
    if seconds.is_multiple_of(POLL) {
        daemon.take_samples();
        let Daemon { classifier, controller, monitor, .. } = daemon;
        classifier
            .leases
            .follow(controller.config().lease_file.as_deref(), &mut classifier.inspector.devices);
        monitor.look(&classifier.flows);
        if monitor.should_check_maps(&classifier.flows, seconds.is_multiple_of(SWEEP)) {
            monitor::report_full_maps(answers::map_use(daemon, 0));
        }
        if seconds > 0 {
            count_usage(daemon).await?;
        }
        // The coverage check directly follows the count of usage, so that the counters that it compares are of one
        // moment.
        check_coverage(daemon).await?;
        if let Some(time) = daemon.monitor.cpu.look(daemon.controller.is_line_busy()) {
            daemon.handle(Event::ShortOfCpu(time)).await?;
        }
    }
    if seconds.is_multiple_of(SWEEP) {
        daemon.state.archive_when_due(daemon.controller.zone());
        daemon.classifier.sweep(&mut daemon.kernel.programs);
        kernel::bridge_filter::refresh();
    }
    ensure!(
        Wear::now() != Wear::Spent,
        "a ring buffer has carried all that it can on a 32-bit system; start Ownband again"
    );
    Ok(())
}

/// Whether to restart in place now, because a ring buffer's 32-bit position will soon wrap.
pub fn is_renewal_due(seconds: u64) -> bool {
    Wear::now() == Wear::Old && seconds.is_multiple_of(RENEWAL)
}

/// Renews the queues' lease, and spares an idle router the reading of their counters.
async fn tend_idle_queues(daemon: &mut Daemon) -> Result<()> {
    let (hooked, controller) = (daemon.classifier.flows.hooked_bytes().total(), &daemon.controller);
    let rates = controller.line_rates();
    let lower_limit = rates.up.min(rates.down);
    if hooked.saturating_sub(daemon.monitor.hooked_at_reading) < lower_limit.bytes_in(WORTH_READING) {
        return daemon.shapers.kernel_path.renew_lease();
    }
    daemon.monitor.hooked_at_reading = hooked;
    daemon.shapers.allocate().await.map(drop)
}

/// Gives the bytes of both paths to the quotas, the live chart, the history and the credit agent.
pub async fn count_usage(daemon: &mut Daemon) -> Result<()> {
    let (usage, now) = (controls::take_counted(daemon).await?, shell::now());
    let Daemon { controller, state, monitor, agent, .. } = daemon;
    let policy = controller.policy();
    monitor.throughput.add(&usage, policy, report::conditions(controller), now.since_boot);
    agent.iter().for_each(|agent| agent.tell_usage(monitor.throughput.downloaded));
    if controller.is_recording() {
        let named =
            usage.iter().map(|(class, bytes)| (class.device.into(), policy.app_name(class.app), *bytes));
        state.recorder.record(now.unix, controller.zone(), &named.collect::<Vec<_>>());
    }
    state.save_history_when_due();
    state.save_line_when_due(controller.record());
    Ok(())
}

/// Tells the controller what it needs to find traffic that goes around Ownband.
async fn check_coverage(daemon: &mut Daemon) -> Result<()> {
    if let Some(offloading) = kernel::offloading() {
        daemon.handle(Event::Offloading(offloading)).await?;
    }
    if daemon.controller.wants_counters(clock::now()) {
        let flows = &daemon.classifier.flows;
        let counters = Counters {
            interfaces: statistics::interfaces(),
            hooked: flows.hooked_bytes(),
            shaped: daemon.monitor.throughput.shaped,
            handed_back: flows.counter(Counter::HANDED_BACK_DOWN),
            one_way_packets: flows.counter(Counter::ONE_WAY_PACKETS),
            forwarded_packets: statistics::forwarded_packets(),
        };
        daemon.handle(Event::Counters(counters)).await?;
    }
    Ok(())
}
