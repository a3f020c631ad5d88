//! Gathers the answers to `status`, `flows` and `devices` from the proxy and the kernel.

use std::{cmp::Reverse, collections::HashMap, time::Duration};

use anyhow::Result;
use gateway_common::{
    maps::{ClassKey, Counter, DeviceKey, Direction, Flow, FlowKey, Path, capacity, flow_flags},
    mark::{AppId, Category, Os},
};

use super::Daemon;
use crate::{
    agent::Agent,
    clock,
    fault::Fault,
    proxy::{ClassState, ProxiedFlow, Snapshot},
    report::{
        ClassReport, Classified, DeviceReport, FlowReport, Identity, LanReport, MapUse, Status, Subject, Use,
    },
    scheduler::leaves::MAX_OWN_LEAVES,
    strain,
};

/// Counting a map takes a system call an entry, and anyone may ask for metrics.
const MAP_COUNT_LIFE: Duration = Duration::from_secs(5);
/// An unproxied flow is listed for this long after its last packet, or briefly
/// if it has ended.
const LISTED_IDLE: Duration = Duration::from_secs(60);
const LISTED_ENDED: Duration = Duration::from_secs(2);

/// Bits a second. The queues that classes share have no key.
type Uploads = HashMap<Option<ClassKey>, u64>;

#[derive(Default)]
pub struct Reloads {
    done: u64,
    failed: u64,
    last_fault: Option<String>,
}

impl Reloads {
    pub fn record(&mut self, outcome: Result<(), String>) {
        match outcome {
            Ok(()) => self.done += 1,
            Err(_) => self.failed += 1,
        }
        self.last_fault = outcome.err();
    }
}

#[derive(Default)]
pub struct MapCounts {
    good_until: Duration,
    flows: usize,
}

impl Daemon {
    /// What both paths carry now, and each class's upload if that is limited.
    pub(super) async fn traffic(&mut self) -> Result<(Snapshot, Option<Uploads>)> {
        let mut traffic = match &self.proxy {
            Some(proxy) => proxy.snapshot().await?,
            None => Snapshot::default(),
        };
        self.add_kernel_path(&mut traffic);
        let uploads = self.kernel_path.leaves(Direction::Up).map(|leaves| {
            leaves.rates(clock::now()).fold(Uploads::new(), |mut rates, (class, rate)| {
                *rates.entry(class).or_default() += rate;
                rates
            })
        });
        Ok((traffic, uploads))
    }

    pub(super) fn is_shaping(&self) -> bool {
        !self.gaps.open.iter().any(|gap| gap.is_total)
            && self.kernel.lans().iter().any(|lan| lan.attached.is_ok())
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let (lans, mut warnings) = (self.kernel.lans(), self.config.warnings.clone());
        warnings.extend(self.gaps.open.iter().map(ToString::to_string));
        warnings.extend(
            lans.iter().filter_map(|lan| {
                Some(format!("{} is not shaped: {}", lan.name, lan.attached.as_ref().err()?))
            }),
        );
        warnings.extend(self.reloads.last_fault.iter().map(|why| format!("the last reload failed: {why}")));
        warnings.extend(lans.iter().filter_map(|lan| lan.xdp.clone()?.err()));
        warnings.extend(self.kernel.port_fault());
        warnings.extend(self.proxy.as_ref().and_then(|proxy| proxy.fault()).map(str::to_owned));
        let faults = [&self.proxy_fault, &self.listen_fault, &self.leases.fault];
        warnings.extend(faults.into_iter().chain(&self.kernel_path.faults).filter_map(Fault::get));
        let credits = self.agent.as_ref().map(Agent::report);
        warnings
            .extend(credits.into_iter().flat_map(|credits| [credits.fault, credits.state_fault]).flatten());
        warnings.extend(self.records.faults());
        warnings
    }

    pub(super) async fn status(&mut self) -> Result<Status> {
        let ((proxy, uploads), lans) = (self.traffic().await?, self.kernel.lans());
        let reasons = Path::ALL.iter().filter(|path| **path != Path::Proxied);
        Ok(Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_seconds: clock::now().saturating_sub(self.started).as_secs(),
            shaping: self.is_shaping(),
            warnings: self.warnings(),
            gaps: self.gaps.open.clone(),
            lans: lans
                .into_iter()
                .map(|lan| LanReport {
                    name: lan.name,
                    attached: lan.attached.is_ok(),
                    hook: match lan.xdp {
                        Some(Ok(true)) => "xdp",
                        Some(Ok(false)) => "xdp_generic",
                        _ => "tc",
                    }
                    .to_owned(),
                })
                .collect(),
            limit_bps: self.settings.limit.bits(),
            limit_min_bps: self.limit.float.range().min.bits(),
            limit_max_bps: self.limit.float.range().max.bits(),
            queue_delay_ms: self.limit.queue_delay.map(|delay| delay.as_micros() as f64 / 1e3),
            credits: self.agent.as_ref().map(Agent::report),
            rate_bps: proxy.totals.categories.iter().map(|category| category.rate_bps).sum(),
            upload_limit_bps: self.config.upload.map(|limit| limit.bits()),
            upload_rate_bps: uploads.as_ref().map(|rates| rates.values().sum()),
            proxy: self.proxy.is_some() && self.config.proxy,
            queues: self.kernel_path.queue_kind().map(str::to_owned),
            drops_down: self.kernel_path.drops(Direction::Down).await,
            drops_up: self.kernel_path.drops(Direction::Up).await,
            connections: proxy.connections,
            max_connections: self.settings.max_connections,
            connections_total: proxy.connections_total,
            pipes_in_use: proxy.pipes_in_use,
            socket_memory_bytes: proxy.socket_memory,
            socket_memory_limit_bytes: self.settings.memory,
            bypasses: reasons
                .map(|path| (path.name().to_owned(), self.flows.counter(Counter::bypasses(*path as u8))))
                .collect(),
            bypassed_bytes_down: self.flows.counter(Counter::BYPASSED_DOWN),
            bypassed_bytes_up: self.flows.counter(Counter::BYPASSED_UP),
            samples: self.samples.taken,
            lost_samples: self.flows.counter(Counter::LOST_SAMPLES),
            strains: strain::counts(),
            page_settings: self.settings.policy.choices().count(),
            reloads: self.reloads.done,
            failed_reloads: self.reloads.failed,
            maps: self.map_use(proxy.steering_entries),
            classes: self.class_reports(&proxy, uploads.as_ref()),
            categories: proxy.totals.by_category(),
            apps: proxy.totals.by_app(&self.settings.policy),
        })
    }

    /// Adds the kernel path's bytes, download rates and classes to the proxy's.
    fn add_kernel_path(&mut self, snapshot: &mut Snapshot) {
        let (policy, now) = (&self.settings.policy, clock::now());
        snapshot.totals.merge(self.kernel_path.count(policy));
        for direction in Direction::BOTH {
            for (class, rate_bps) in
                self.kernel_path.leaves(direction).iter().flat_map(|leaves| leaves.rates(now))
            {
                let rate_bps = if direction == Direction::Down { rate_bps } else { 0 };
                let (app, category) = class.map_or((AppId::UNKNOWN, Category::Other), |class| {
                    (class.app, policy.class_category(class))
                });
                if rate_bps > 0 {
                    snapshot.totals.add(app, category, Use { rate_bps, ..Use::default() });
                }
                if let Some((class, record)) =
                    class.and_then(|class| Some((class, self.kernel_path.classes.get(&class)?)))
                {
                    let idle = ClassState { address: record.address.into(), flows: 0, rate_bps: 0 };
                    snapshot.classes.entry(class).or_insert(idle).rate_bps += rate_bps;
                }
            }
        }
    }

    pub(super) fn map_use(&mut self, steering: usize) -> Vec<MapUse> {
        let now = clock::now();
        if now >= self.map_counts.good_until {
            self.map_counts = MapCounts { good_until: now + MAP_COUNT_LIFE, flows: self.flows.entries() };
        }
        let leaves =
            |direction| self.kernel_path.leaves(direction).map_or(0, |leaves| leaves.classes().count());
        let maps = [
            ("steering", steering, self.steering_capacity),
            ("flows", self.map_counts.flows, capacity::FLOWS),
            ("devices", self.inspector.devices.iter().count(), capacity::DEVICES),
            ("local", self.kernel.local_networks(), capacity::LOCAL),
            ("classes", self.kernel_path.classes.entries(), capacity::CLASSES),
            ("leaves_down", leaves(Direction::Down), MAX_OWN_LEAVES as u32),
            ("leaves_up", leaves(Direction::Up), MAX_OWN_LEAVES as u32),
        ];
        let maps = maps.into_iter().chain(self.kernel.rules.usage());
        maps.map(|(name, entries, capacity)| MapUse { name: name.to_owned(), entries, capacity }).collect()
    }

    /// `own` is the system that one of its flows named.
    pub(super) fn identity(&self, key: DeviceKey, own: Os) -> Identity {
        let devices = &self.inspector.devices;
        Identity::new(
            &self.settings.policy,
            key,
            devices.name(key),
            devices.os_of_flow(key, own),
            devices.kind(key),
        )
    }

    /// The busiest first.
    fn class_reports(&self, snapshot: &Snapshot, uploads: Option<&Uploads>) -> Vec<ClassReport> {
        let policy = &self.settings.policy;
        let reports = snapshot.classes.iter().map(|(key, class)| {
            let terms = policy.terms(*key);
            ClassReport {
                subject: Subject::new(policy, *key, self.identity(key.device, Os::Unknown), class.address),
                weight: terms.weight.as_f64(),
                limit_bps: terms.caps.iter().map(|(_, rate)| rate.bits()).min(),
                flows: class.flows,
                rate_bps: class.rate_bps,
                upload_rate_bps: uploads.map(|rates| rates.get(&Some(*key)).copied().unwrap_or(0)),
            }
        });
        let mut reports: Vec<ClassReport> = reports.collect();
        reports.sort_by_key(|class| Reverse((class.rate_bps, class.upload_rate_bps, class.flows)));
        reports
    }

    /// Of one device or of all, the busiest first.
    pub(super) async fn flow_reports(&mut self, device: Option<DeviceKey>) -> Result<Vec<FlowReport>> {
        self.take_samples();
        let proxied = match &self.proxy {
            Some(proxy) => proxy.flows().await?,
            None => Vec::new(),
        };
        let (records, now) = (self.flows.all(), clock::now());
        let policy = &self.settings.policy;
        let report = |key: &FlowKey, flow: &Flow, path: Path, rate_bps: Option<u64>| {
            let owner = DeviceKey::new(flow.mac, key.client);
            if device.is_some_and(|device| policy.principal(device) != policy.principal(owner)) {
                return None;
            }
            let own = Os::from_code(flow.os).unwrap_or(Os::Unknown);
            let identity = self.identity(owner, own);
            let facts = self.inspector.facts(key, flow.isn);
            Some(FlowReport {
                flow: Classified::new(policy, key, flow, facts, identity),
                path: path.name().to_owned(),
                rate_bps,
            })
        };
        let proxied = proxied.iter().filter_map(
            |ProxiedFlow { key, steering, mark, bytes_down, bytes_up, rate_bps }| {
                // The mark and the bytes are the proxy's own: those are what it goes by.
                let record = records.get(key).copied().unwrap_or_default();
                let flow = Flow {
                    mac: steering.client_mac,
                    isn: steering.isn,
                    mark: *mark,
                    flags: 0,
                    bytes: [*bytes_up, *bytes_down],
                    ..record
                };
                report(key, &flow, Path::Proxied, Some(*rate_bps))
            },
        );
        let others = records.iter().filter_map(|(key, flow)| {
            let path = Path::from_code(flow.path).filter(|path| *path != Path::Proxied)?;
            let listed_for = if flow.has(flow_flags::ENDED) { LISTED_ENDED } else { LISTED_IDLE };
            (now <= Duration::from_nanos(flow.last_seen) + listed_for)
                .then(|| report(key, flow, path, None))?
        });
        let mut reports: Vec<FlowReport> = proxied.chain(others).collect();
        reports.sort_by_key(|report| Reverse((report.rate_bps, report.flow.bytes_down)));
        Ok(reports)
    }

    /// The most recently seen first.
    pub(super) fn device_reports(&mut self) -> Vec<DeviceReport> {
        self.take_samples();
        self.notice_devices(&self.flows.all());
        let now = clock::now();
        let reports = self.inspector.devices.iter().map(|(key, device)| DeviceReport {
            identity: self.identity(*key, Os::Unknown),
            os_evidence: device.clue.map(|clue| clue.origin.name().to_owned()),
            addresses: device.addresses.clone(),
            idle_seconds: now.saturating_sub(device.last_seen).as_secs(),
        });
        let mut reports: Vec<DeviceReport> = reports.collect();
        reports.sort_by_key(|device| (device.idle_seconds, device.identity.mac.clone()));
        reports
    }
}
