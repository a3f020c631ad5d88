//! Carries out the API's calls: what the household sees, and what it chooses.

use std::{cmp::Reverse, collections::BTreeMap, time::Duration};

use futures_util::FutureExt;
use gateway_common::{
    maps::DeviceKey,
    mark::{AppId, Category, Os},
};
use hyper::StatusCode;
use tokio::sync::oneshot;

use super::Daemon;
use crate::{
    agent::{self, Agent},
    choices::{self, Choices, First},
    clock,
    config::DeviceId,
    history::Query,
    report::{
        page::{Activity, Credits, Device, Flows, Now, Priorities, Priority},
        usage,
    },
    serve::{
        NO_LEDGER,
        api::{Answer, Call, Choosing, Refusal},
    },
    store::Written,
    week,
};

/// Of one device. The busiest are listed.
const MAX_FLOWS: usize = 200;

fn once_written(written: Written, otherwise: &'static str) -> Answer {
    let refusal = move |why| Refusal::new(StatusCode::INSUFFICIENT_STORAGE, format!("{otherwise}: {why}"));
    Answer::Pending(written.outcome().map(move |outcome| outcome.map_err(refusal)).boxed())
}

impl Daemon {
    pub(super) async fn answer(&mut self, call: Call) -> Result<Answer, Refusal> {
        match call {
            Call::Status => Answer::json(&self.status().await?),
            Call::Now => Answer::json(&self.now().await?),
            Call::Devices => Answer::json(&self.devices().await?),
            Call::Flows(device) => {
                let mut flows = self.flow_reports(Some(device.into())).await?;
                let count = flows.len();
                flows.truncate(MAX_FLOWS);
                Answer::json(&Flows { count, flows })
            }
            Call::Priorities => Answer::json(&self.priorities()),
            Call::History { query, is_csv } => self.history(&query, is_csv),
            Call::EraseHistory => {
                Ok(once_written(self.records.erase_history(), "the history will be back after a restart"))
            }
            Call::Credits => Answer::json(&self.credits()?),
            Call::Wish(request) => self.wish(request),
            Call::Choose(choosing) => {
                let is_for_agent = matches!(choosing, Choosing::Important(_) | Choosing::Category(..));
                self.adopt(self.chosen(choosing)?);
                if is_for_agent {
                    self.configure_agent().await?;
                }
                self.spread_policy().await?;
                let written =
                    self.records.scribe.save(&self.records.choices_file, self.settings.policy.choices());
                Ok(once_written(written, "the change holds, but only until a restart"))
            }
        }
    }

    /// The choices, after this change.
    fn chosen(&self, choosing: Choosing) -> Result<Choices, Refusal> {
        let (policy, mut choices) = (&self.settings.policy, self.settings.policy.choices().clone());
        match choosing {
            Choosing::Category(name, _) if Category::ALL.iter().all(|category| category.name() != name) => {
                return Err(Refusal::missing("there is no such category"));
            }
            Choosing::App(name, _)
                if policy.app_id(&name) == AppId::UNKNOWN && !choices.apps.contains_key(&name) =>
            {
                return Err(Refusal::missing("there is no such app"));
            }
            Choosing::Category(name, change) => {
                choices::amend_named(&mut choices.categories, &name, change).map_err(Refusal::wrong)?
            }
            Choosing::App(name, change) => {
                choices::amend_named(&mut choices.apps, &name, change).map_err(Refusal::wrong)?
            }
            Choosing::Device(device, change) => {
                choices.amend_device(device, change).map_err(Refusal::wrong)?
            }
            Choosing::First(first) => {
                let seconds = |length: Duration| length.as_secs() as u32;
                let until = |length| week::wall_time() + i64::from(seconds(length));
                choices.first = first.map(|(device, length)| First {
                    device,
                    seconds: seconds(length),
                    until: until(length),
                });
            }
            Choosing::Recording(is_on) => {
                choices.history = is_on.filter(|is_on| *is_on != self.config.history)
            }
            Choosing::Important(hours) => choices.important = self.agent().map(|_| hours)?,
        }
        Ok(choices)
    }

    /// A device comes first by the clock that cannot be set. The date counts only across a restart,
    /// and then for no longer than was asked.
    pub(super) fn adopt(&mut self, choices: Choices) {
        if choices.first != self.settings.policy.choices().first {
            let left = |first: First| {
                first.until.saturating_sub(week::wall_time()).clamp(0, first.seconds.into()) as u64
            };
            self.first_until = choices.first.map(|first| clock::now() + Duration::from_secs(left(first)));
        }
        self.settings.policy = self.settings.policy.with_choices(choices).into();
    }

    pub(super) async fn end_first(&mut self) -> anyhow::Result<()> {
        self.adopt(Choices { first: None, ..self.settings.policy.choices().clone() });
        self.records.scribe.save(&self.records.choices_file, self.settings.policy.choices());
        self.spread_policy().await
    }

    async fn now(&mut self) -> anyhow::Result<Now> {
        let ((traffic, uploads), range) = (self.traffic().await?, self.limit.float.range());
        Ok(Now {
            shaping: self.is_shaping(),
            warnings: self.warnings(),
            has_gaps: !self.gaps.open.is_empty(),
            rate_bps: traffic.totals.categories.iter().map(|category| category.rate_bps).sum(),
            limit_bps: self.settings.limit.bits(),
            limit_min_bps: range.min.bits(),
            limit_max_bps: range.max.bits(),
            upload_rate_bps: uploads.map(|rates| rates.values().sum()),
            upload_limit_bps: self.config.upload.map(|limit| limit.bits()),
            has_ledger: self.agent.is_some(),
            samples: self.records.samples(),
        })
    }

    fn blank_device(&self, id: DeviceId) -> Device {
        let (policy, key) = (&self.settings.policy, DeviceKey::from(id));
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
            upload_rate_bps: self.config.upload.map(|_| 0),
            first_seconds: self
                .first_until
                .filter(|_| is_first)
                .map(|until| until.saturating_sub(clock::now()).as_secs()),
            settings: policy.device_settings(key),
            apps: Vec::new(),
        }
    }

    /// The busiest first, and then the most recently seen.
    async fn devices(&mut self) -> anyhow::Result<Vec<Device>> {
        let (traffic, uploads) = self.traffic().await?;
        let (policy, now, mut devices) = (&self.settings.policy, clock::now(), BTreeMap::new());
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
            let upload = uploads.as_ref().and_then(|rates| rates.get(&Some(*class))).copied().unwrap_or(0);
            device.rate_bps += state.rate_bps;
            device.upload_rate_bps = device.upload_rate_bps.map(|sum| sum + upload);
            device.idle_seconds =
                if state.rate_bps + upload > 0 { Some(0) } else { device.idle_seconds.or(Some(0)) };
            device
                .addresses
                .extend(Some(state.address).filter(|address| !device.addresses.contains(address)));
            let app = (class.app != AppId::UNKNOWN).then(|| policy.app_name(class.app).to_owned());
            let category = policy.class_category(*class).name();
            match device.apps.iter_mut().find(|other| other.app == app && other.category == category) {
                Some(other) => other.rate_bps += state.rate_bps,
                None => {
                    let limit_bps = policy.terms(*class).caps.iter().map(|(_, rate)| rate.bits()).min();
                    device.apps.push(Activity { app, category, rate_bps: state.rate_bps, limit_bps });
                }
            }
        }
        let mut devices: Vec<Device> = devices.into_values().collect();
        for device in &mut devices {
            device.apps.sort_by(|a, b| (b.rate_bps, &a.app).cmp(&(a.rate_bps, &b.app)));
        }
        devices.sort_by_key(|device| (Reverse(device.rate_bps), device.idle_seconds.unwrap_or(u64::MAX)));
        Ok(devices)
    }

    fn priorities(&self) -> Priorities {
        let policy = &self.settings.policy;
        let category = |category: &Category| Priority {
            name: category.name().to_owned(),
            category: category.name(),
            settings: policy.category_settings(*category),
        };
        let app = |id: AppId| Priority {
            name: policy.app_name(id).to_owned(),
            category: policy.category(id).name(),
            settings: policy.app_settings(id),
        };
        Priorities {
            categories: Category::ALL.iter().map(category).collect(),
            apps: policy.app_ids().map(app).collect(),
        }
    }

    fn history(&self, query: &Query, is_csv: bool) -> Result<Answer, Refusal> {
        let (choices, zone) = (self.settings.policy.choices(), &self.records.zone);
        let table = self
            .records
            .recorder
            .history()
            .table(query, week::wall_time(), zone, |device| choices.principal(device));
        let name = |device: DeviceId| self.identity(device.into(), Os::Unknown).device;
        match is_csv {
            true => Ok(Answer::Csv(usage::csv(&table, query.by, name, zone)?)),
            false => Answer::json(&usage::summary(&table, name, zone, self.is_recording())),
        }
    }

    fn agent(&self) -> Result<&Agent, Refusal> {
        self.agent.as_ref().ok_or_else(|| Refusal::missing(NO_LEDGER))
    }

    fn credits(&self) -> Result<Credits, Refusal> {
        let chosen = self.settings.policy.choices().important.clone();
        Ok(Credits {
            report: self.agent()?.report(),
            is_important_chosen: chosen.is_some(),
            important: chosen
                .or_else(|| Some(self.config.ledger.as_ref()?.important.clone()))
                .unwrap_or_default(),
            utc_offset_seconds: week::offset(week::wall_time(), &self.records.zone),
        })
    }

    fn wish(&self, request: agent::Request) -> Result<Answer, Refusal> {
        let (reply, outcome) = oneshot::channel();
        self.agent()?.wish(request, reply);
        let outcome =
            outcome.map(|outcome| outcome.unwrap_or_else(|_| Err("the agent is busy; try again".to_owned())));
        let refusal = |why| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, why);
        Ok(Answer::Pending(outcome.map(move |outcome| outcome.map(drop).map_err(refusal)).boxed()))
    }
}
