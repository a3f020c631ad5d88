//! Joins the policy, the known devices and the present traffic into the lists that people see.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use gateway_common::{
    maps::{DeviceKey, Flow, FlowKey, Path, PerDirection, flow_flags},
    mark::{AppId, Category, Os},
};
use gateway_inspect::Inspector;

use super::{
    controls::ControlsView,
    flow::{Classified, FlowReport, correctable},
    page::{Activity, Corrected, Device, Priorities, Priority},
    status::{ClassReport, DeviceReport},
    subject::{Identity, Subject},
};
use crate::{
    config::DeviceId,
    controller::{Controller, Time},
    corrections::{Correction, Host},
    policy::Policy,
    usage::{LiveTraffic, ProxiedFlow},
};

/// A flow on the kernel path is listed for this long after its last packet, since UDP has no end to go by. A
/// shorter time would hide flows that only pause; a longer one fills the list with dead ones.
const LISTED_IDLE: Duration = Duration::from_secs(60);
/// A flow that has ended is listed just long enough for the page's next refresh to show it.
const LISTED_ENDED: Duration = Duration::from_secs(2);

/// A view of the home at one moment.
pub struct Household<'a> {
    pub controller: &'a Controller,
    pub inspector: &'a Inspector,
    pub now: Time,
}

impl Household<'_> {
    fn policy(&self) -> &Policy {
        self.controller.policy()
    }

    /// Returns what is known of a device. If the report is of one flow, `flow_os` is the operating system that this
    /// flow showed.
    pub fn identity(&self, key: DeviceKey, flow_os: Os) -> Identity {
        let devices = &self.inspector.devices;
        Identity::new(
            self.policy(),
            key,
            devices.name(key),
            devices.os_of_flow(key, flow_os),
            devices.kind(key),
        )
    }

    fn blank_device(&self, id: DeviceId) -> Device {
        let (policy, key) = (self.policy(), DeviceKey::from(id));
        let is_first =
            policy.choices().first.is_some_and(|first| policy.choices().principal(first.device) == id);
        Device {
            id,
            identity: self.identity(key, Os::Unknown),
            is_renamed: policy.choices().devices.get(&id).is_some_and(|choice| choice.name.is_some()),
            merged: Vec::new(),
            addresses: Vec::new(),
            idle_seconds: None,
            rate_bps: 0,
            upload_rate_bps: 0,
            first_seconds: self
                .controller
                .next_timer()
                .filter(|_| is_first)
                .map(|until| until.saturating_sub(self.now.since_boot).as_secs()),
            settings: policy.device_settings(key),
            upload_limit_bps: policy.upload_setting(|controls| controls.devices.get(&id)?.upload_limit_bps),
            standing: ControlsView { controller: self.controller, now: self.now }.standing(id),
            apps: Vec::new(),
        }
    }

    /// Lists the devices for the page: the busiest first, and then the most recently seen.
    pub fn device_list(&self, traffic: &LiveTraffic) -> Vec<Device> {
        let (policy, now, mut devices) = (self.policy(), self.now.since_boot, BTreeMap::new());
        let seen = self
            .inspector
            .devices
            .iter()
            .map(|(key, _)| *key)
            .chain(traffic.classes.keys().map(|class| class.device));
        for id in seen.map(DeviceId::from).chain(policy.named_devices()) {
            let principal = policy.choices().principal(id);
            let device = devices.entry(principal).or_insert_with(|| self.blank_device(principal));
            if id != principal && !device.merged.contains(&id) {
                device.merged.push(id);
                let (known, other) = (&mut device.identity, self.identity(id.into(), Os::Unknown));
                (known.device, known.os, known.kind) = (
                    known.device.take().or(other.device),
                    known.os.take().or(other.os),
                    known.kind.take().or(other.kind),
                );
            }
        }
        for (key, seen) in self.inspector.devices.iter() {
            let Some(device) = devices.get_mut(&policy.principal(*key).into()) else { continue };
            let idle = now.saturating_sub(seen.last_seen).as_secs();
            device.idle_seconds = Some(device.idle_seconds.map_or(idle, |other| other.min(idle)));
            device.addresses.extend(&seen.addresses);
        }
        for (class, state) in &traffic.classes {
            let Some(device) = devices.get_mut(&policy.principal(class.device).into()) else { continue };
            let upload = traffic.upload_bps_of(*class);
            device.rate_bps += state.rate_bps;
            device.upload_rate_bps += upload;
            device.idle_seconds =
                if state.rate_bps + upload > 0 { Some(0) } else { device.idle_seconds.or(Some(0)) };
            device
                .addresses
                .extend(Some(state.address).filter(|address| !device.addresses.contains(address)));
            let app = (class.app != AppId::UNKNOWN).then(|| policy.app_name(class.app).to_owned());
            let category = policy.class_category(*class).name();
            match device.apps.iter_mut().find(|other| other.app == app && other.category == category) {
                Some(other) => {
                    other.rate_bps += state.rate_bps;
                    other.upload_rate_bps += upload;
                }
                None => {
                    let limit_bps = policy.terms(*class).caps.iter().map(|(_, rate)| rate.bits()).min();
                    device.apps.push(Activity {
                        app,
                        category,
                        rate_bps: state.rate_bps,
                        upload_rate_bps: upload,
                        limit_bps,
                    });
                }
            }
        }
        let mut devices: Vec<Device> = devices.into_values().collect();
        for device in &mut devices {
            device.apps.sort_by(|a, b| {
                (b.rate_bps + b.upload_rate_bps, &a.app).cmp(&(a.rate_bps + a.upload_rate_bps, &b.app))
            });
        }
        devices.sort_by_key(|device| {
            (Reverse(device.rate_bps + device.upload_rate_bps), device.idle_seconds.unwrap_or(u64::MAX))
        });
        devices
    }

    pub fn priorities(&self) -> Priorities {
        let policy = self.policy();
        let category = |category: &Category| Priority {
            name: category.name().to_owned(),
            title: category.name().to_owned(),
            aliases: Vec::new(),
            is_game: false,
            category: category.name(),
            settings: policy.category_settings(*category),
            upload_limit_bps: policy
                .upload_setting(|controls| controls.categories.get(category.name())?.upload_limit_bps),
        };
        let app = |id: AppId| Priority {
            name: policy.app_name(id).to_owned(),
            title: policy.apps().title(id).to_owned(),
            aliases: policy.apps().aliases(id),
            is_game: policy.apps().get(id).is_game,
            category: policy.category(id).name(),
            settings: policy.app_settings(id),
            upload_limit_bps: policy
                .upload_setting(|controls| controls.apps.get(policy.app_name(id))?.upload_limit_bps),
        };
        // An app that has gone is listed while it has settings, so that they can be reset.
        let is_listed = |id: &AppId| {
            let (app, choices) = (policy.apps().get(*id), policy.choices());
            app.is_defined
                || choices.apps.contains_key(&app.name)
                || choices.controls.apps.contains_key(&app.name)
        };
        Priorities {
            categories: Category::ALL.iter().map(category).collect(),
            apps: policy.app_ids().filter(is_listed).map(app).collect(),
        }
    }

    pub fn corrections(&self) -> Vec<Corrected> {
        let policy = self.policy();
        let report = |(host, correction): (&Host, &Correction)| {
            let app = correction.app_name(host);
            Corrected {
                host: host.to_string(),
                category: policy.category(policy.app_id(&app)).name(),
                app,
                is_own_app: matches!(correction, Correction::Category(_)),
            }
        };
        policy.choices().corrections.iter().map(report).collect()
    }

    /// Lists the classes that have traffic, the busiest first.
    pub fn classes(&self, traffic: &LiveTraffic) -> Vec<ClassReport> {
        let reports = traffic.classes.iter().map(|(key, class)| {
            let terms = self.policy().terms(*key);
            ClassReport {
                subject: Subject::new(
                    self.policy(),
                    *key,
                    self.identity(key.device, Os::Unknown),
                    class.address,
                ),
                weight: terms.weight.as_f64(),
                limit_bps: terms.caps.iter().map(|(_, rate)| rate.bits()).min(),
                flows: class.flows,
                rate_bps: class.rate_bps,
                upload_rate_bps: Some(traffic.upload_bps_of(*key)),
            }
        });
        let mut reports: Vec<ClassReport> = reports.collect();
        reports.sort_by_key(|class| Reverse((class.rate_bps, class.upload_rate_bps, class.flows)));
        reports
    }

    /// The flows of one device or of all, the busiest first. `records` is the kernel's flow map.
    pub fn flows(
        &self,
        proxied: &[ProxiedFlow],
        records: &HashMap<FlowKey, Flow>,
        device: Option<DeviceKey>,
    ) -> Vec<FlowReport> {
        let (policy, now) = (self.policy(), self.now.since_boot);
        let report = |key: &FlowKey, flow: &Flow, path: Path, rate_bps: Option<u64>| {
            let owner = DeviceKey::new(flow.mac, key.client);
            if device.is_some_and(|device| policy.principal(device) != policy.principal(owner)) {
                return None;
            }
            let own = Os::from_code(flow.os).unwrap_or(Os::Unknown);
            let identity = self.identity(owner, own);
            let facts = self.inspector.facts(key, flow.isn);
            let path = if flow.has(flow_flags::INTERACTIVE) { Path::INTERACTIVE } else { path.name() };
            Some(FlowReport {
                flow: Classified::new(policy, key, flow, facts, identity),
                path: path.to_owned(),
                rate_bps,
                correctable: correctable(policy, key, flow, facts).map(|host| host.to_string()),
            })
        };
        let proxied = proxied.iter().filter_map(|ProxiedFlow { key, steering, mark, used }| {
            // The mark and the byte counts come from the proxy and not from the kernel's record, since the proxy
            // schedules by its own.
            let record = records.get(key).copied().unwrap_or_default();
            let mut flow =
                Flow { mac: steering.client_mac, isn: steering.isn, mark: *mark, flags: 0, ..record };
            flow.set_traffic(PerDirection { down: used.bytes_down, up: used.bytes_up });
            report(key, &flow, Path::Proxied, Some(used.rate_bps))
        });
        let others = records.iter().filter_map(|(key, flow)| {
            let path = Path::from_code(flow.path).filter(|path| *path != Path::Proxied)?;
            let listed_for = if flow.has(flow_flags::ENDED) { LISTED_ENDED } else { LISTED_IDLE };
            (now <= Duration::from_nanos(flow.last_seen) + listed_for)
                .then(|| report(key, flow, path, None))?
        });
        let mut reports: Vec<FlowReport> = proxied.chain(others).collect();
        reports.sort_by_key(|report| Reverse((report.rate_bps, report.flow.bytes_down)));
        reports
    }

    /// The devices that have sent a packet, the most recently seen first.
    pub fn seen_devices(&self) -> Vec<DeviceReport> {
        let now = self.now.since_boot;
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
