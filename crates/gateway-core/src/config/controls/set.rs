//! One whole set of controls: the config's, the page's, or the two together.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    checks::{cap, check_cap, check_name, of_field},
    dscp::Codes,
    holder::Holder,
    quota::{Quota, check_quota},
    rule::{MAX_RULES, Rule},
    settings::{DeviceControls, GroupControls, HomeControls, Pause, TrafficControls},
};
use crate::config::device_id::DeviceId;

/// The most groups in the config, and the most that the page has settings for.
pub const MAX_GROUPS: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Controls {
    pub home: HomeControls,
    pub groups: BTreeMap<String, GroupControls>,
    pub devices: BTreeMap<DeviceId, DeviceControls>,
    pub apps: BTreeMap<String, TrafficControls>,
    pub categories: BTreeMap<String, TrafficControls>,
    /// The config's rules come first, and then the page's, each in their order.
    pub rules: Vec<Rule>,
    /// Each category's DSCP, if the config gives others than the default ones.
    #[serde(skip)]
    pub dscp_codes: Option<Codes>,
}

fn cover_all<K: Ord + Clone, T: Default>(
    lower: &mut BTreeMap<K, T>,
    upper: &BTreeMap<K, T>,
    cover: fn(&mut T, &T),
) {
    upper.iter().for_each(|(key, value)| cover(lower.entry(key.clone()).or_default(), value));
}

impl Controls {
    /// Returns these controls with `upper` laid over them.
    pub fn under(&self, upper: &Self) -> Self {
        let mut both = self.clone();
        both.home.cover(&upper.home);
        cover_all(&mut both.groups, &upper.groups, GroupControls::cover);
        cover_all(&mut both.devices, &upper.devices, DeviceControls::cover);
        cover_all(&mut both.apps, &upper.apps, TrafficControls::cover);
        cover_all(&mut both.categories, &upper.categories, TrafficControls::cover);
        both.rules.extend(upper.rules.iter().cloned());
        both
    }

    pub fn is_empty(&self) -> bool {
        self.count() == 0
    }

    /// For how many things these controls have settings.
    pub fn count(&self) -> usize {
        let named = self.groups.len() + self.devices.len() + self.apps.len() + self.categories.len();
        usize::from(self.home != HomeControls::default()) + named + self.rules.len()
    }

    /// Checks the values of controls that come from the API or from a file. The error starts with a field's name.
    pub fn check(&self) -> Result<(), String> {
        if self.groups.len() > MAX_GROUPS {
            return Err(format!("the page has {MAX_GROUPS} groups already; remove one"));
        }
        if self.rules.len() > MAX_RULES {
            return Err(format!("the page has {MAX_RULES} rules already; remove one"));
        }
        check_quota(self.home.quota)?;
        self.groups.iter().try_for_each(|(name, group)| check_name(name).and_then(|()| group.check()))?;
        self.devices.values().try_for_each(|device| check_quota(device.quota))?;
        of_field("upload_limit_bps", self.upload_limits().try_for_each(check_cap))?;
        self.rules.iter().try_for_each(Rule::check)
    }

    fn upload_limits(&self) -> impl Iterator<Item = Option<u64>> {
        let traffic = self.apps.values().chain(self.categories.values());
        let devices = self.devices.values().map(|device| device.upload_limit_bps);
        traffic.map(|traffic| traffic.upload_limit_bps).chain(devices)
    }

    /// Whether a cap can come into force, at any hour or past any quota.
    pub fn has_caps(&self) -> bool {
        let groups = self.groups.values().flat_map(|group| [group.limit_bps, group.upload_limit_bps]);
        let rules = self.rules.iter().flat_map(|rule| [rule.limit_bps, rule.upload_limit_bps]);
        let quotas = self.quotas().map(|(_, quota)| quota.then_bps);
        self.upload_limits().chain(groups).chain(rules).chain(quotas).any(|bits| cap(bits).is_some())
    }

    pub fn quotas(&self) -> impl Iterator<Item = (Holder, Quota)> {
        let groups =
            self.groups.iter().filter_map(|(name, group)| Some((Holder::Group(name.clone()), group.quota?)));
        let devices =
            self.devices.iter().filter_map(|(id, device)| Some((Holder::Device(*id), device.quota?)));
        let home = self.home.quota.map(|quota| (Holder::Home, quota));
        home.into_iter().chain(groups).chain(devices).filter(|(_, quota)| quota.size_bytes > 0)
    }

    pub fn quota(&self, holder: &Holder) -> Option<Quota> {
        let quota = match holder {
            Holder::Home => self.home.quota,
            Holder::Group(name) => self.groups.get(name)?.quota,
            Holder::Device(id) => self.devices.get(id)?.quota,
        };
        quota.filter(|quota| quota.size_bytes > 0)
    }

    /// What was set by hand, for each group and device that has such a setting.
    pub fn pauses(&self) -> impl Iterator<Item = (Holder, Pause)> {
        let groups =
            self.groups.iter().filter_map(|(name, group)| Some((Holder::Group(name.clone()), group.pause?)));
        groups
            .chain(self.devices.iter().filter_map(|(id, device)| Some((Holder::Device(*id), device.pause?))))
    }

    /// Sets a pause, or takes it back.
    pub fn set_pause(&mut self, holder: &Holder, pause: Option<Pause>) {
        match holder {
            Holder::Home => {}
            Holder::Group(name) => self.groups.entry(name.clone()).or_default().pause = pause,
            Holder::Device(id) => self.devices.entry(*id).or_default().pause = pause,
        }
    }

    /// Forgets the devices, apps and categories that have no setting left. A group is there even without one, so it
    /// goes only if `beneath` has it too.
    pub fn tidy(&mut self, beneath: &Self) {
        self.groups
            .retain(|name, group| *group != GroupControls::default() || !beneath.groups.contains_key(name));
        self.devices.retain(|_, device| *device != DeviceControls::default());
        for traffic in [&mut self.apps, &mut self.categories] {
            traffic.retain(|_, traffic| *traffic != TrafficControls::default());
        }
    }
}
