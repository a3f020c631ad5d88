//! Works out which of the household's controls are in force for a device, and which wins where they overlap.
//!
//! 1. What was set by hand decides whether a device is paused: the device's own setting, or else its group's.
//! 2. Without either, it is paused if a quota of its own, its group's or the home's is spent, or a rule says so.
//! 3. All caps hold together, so the lowest binds.
//! 4. Of several weights, the last rule's wins, then the device's or the app's own, and then the group's or the
//!    category's.

use std::collections::{BTreeMap, BTreeSet};

use gateway_common::{maps::Direction, mark::Category};

use crate::{
    config::{
        DeviceId, Rate, Weight,
        controls::{Controls, GroupControls, Holder, Pause, Quota, Rule, cap},
    },
    scheduler::CapKey,
};

/// What the controls depend on, besides their settings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Circumstances {
    /// The minute of the week by the local clock, or `None` while the clock is not set.
    pub minute: Option<u32>,
    /// Those whose quota is used up.
    pub spent: BTreeSet<Holder>,
    /// The interface that each device is on, if that belongs to a group.
    pub whereabouts: BTreeMap<DeviceId, String>,
}

/// Why a device is in its group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Membership {
    Own,
    Interface,
    Default,
}

/// A device, as the controls see it.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    /// `None` stands for any device that has no setting.
    pub device: Option<DeviceId>,
    pub group: Option<(&'a str, Membership)>,
}

/// An app's traffic, as a rule sees it. `counted_as` differs from `category` if it was demoted for its volume.
#[derive(Clone, Copy, Debug)]
pub struct Content<'a> {
    pub app: &'a str,
    pub category: Category,
    pub counted_as: Category,
    pub is_game: bool,
}

impl Member<'_> {
    /// Those whose quotas and pauses apply to it, the narrowest first.
    pub fn holders(self) -> impl Iterator<Item = Holder> {
        let group = self.group.map(|(name, _)| Holder::Group(name.to_owned()));
        [self.device.map(Holder::Device), group, Some(Holder::Home)].into_iter().flatten()
    }
}

impl Content<'_> {
    fn is_under(self, rule: &Rule) -> bool {
        rule.is_whole()
            || rule.names(self.app, self.category, self.is_game)
            || rule.covers_category(self.counted_as)
    }
}

/// A view of the controls at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Regime<'a> {
    /// The config's controls alone, and with the page's over them.
    pub configured: &'a Controls,
    pub controls: &'a Controls,
    pub circumstances: &'a Circumstances,
}

impl<'a> Regime<'a> {
    fn group_named(self, name: &str, membership: Membership) -> Option<(&'a str, Membership)> {
        self.controls.groups.get_key_value(name).map(|(name, _)| (name.as_str(), membership))
    }

    pub fn group_of_interface(self, interface: &str) -> Option<(&'a str, Membership)> {
        let has_it =
            |(_, group): &(&String, &GroupControls)| group.interfaces().iter().any(|own| own == interface);
        self.controls.groups.iter().find(has_it).map(|(name, _)| (name.as_str(), Membership::Interface))
    }

    fn default_group(self) -> Option<(&'a str, Membership)> {
        self.group_named(self.controls.home.default_group.as_deref()?, Membership::Default)
    }

    /// Any device with no setting, on this interface or on one of no group.
    pub fn stranger(self, interface: Option<&str>) -> Member<'a> {
        let group = interface.and_then(|interface| self.group_of_interface(interface));
        Member { device: None, group: group.or(self.default_group()) }
    }

    /// `device` is the one that was seen, and `principal` the one that it was merged into, or the same.
    pub fn member(self, device: DeviceId, principal: DeviceId) -> Member<'a> {
        let own = self.controls.devices.get(&principal).and_then(|settings| settings.group.as_deref());
        let is_known = own == Some("") || self.configured.devices.contains_key(&principal);
        let group = own
            .and_then(|name| self.group_named(name, Membership::Own))
            .or_else(|| self.group_of_interface(self.circumstances.whereabouts.get(&device)?))
            .or_else(|| self.default_group().filter(|_| !is_known));
        Member { device: Some(principal), group }
    }

    fn group(self, member: Member<'_>) -> Option<&'a GroupControls> {
        self.controls.groups.get(member.group?.0)
    }

    /// What was set by hand for the device, or else for its group.
    pub fn pause_by_hand(self, member: Member<'_>) -> Option<(Holder, Pause)> {
        let own =
            member.device.and_then(|id| Some((Holder::Device(id), self.controls.devices.get(&id)?.pause?)));
        own.or_else(|| Some((Holder::Group(member.group?.0.to_owned()), self.group(member)?.pause?)))
    }

    pub fn spent_quotas(self, member: Member<'_>) -> impl Iterator<Item = (Holder, Quota)> {
        let spent = &self.circumstances.spent;
        let holders = (!spent.is_empty()).then(|| member.holders()).into_iter().flatten();
        holders
            .filter(|holder| spent.contains(holder))
            .filter_map(move |holder| self.controls.quota(&holder).map(|quota| (holder, quota)))
    }

    /// The rules that hold for the device now, each with its place among all.
    pub fn rules(self, member: Member<'_>) -> impl Iterator<Item = (usize, &'a Rule)> {
        self.controls.rules.iter().enumerate().filter(move |(_, rule)| {
            rule.covers_device(member.device, member.group.map(|(name, _)| name))
                && rule.holds_at(self.circumstances.minute)
        })
    }

    /// Whether all of the device's traffic is paused.
    pub fn is_paused(self, member: Member<'_>) -> bool {
        match self.pause_by_hand(member) {
            Some((_, pause)) => pause.is_paused,
            None => {
                self.spent_quotas(member).any(|(_, quota)| quota.then_bps.is_none())
                    || self.rules(member).any(|(_, rule)| rule.pause && rule.is_whole())
            }
        }
    }

    /// The weight that rules give to the device, and the one that they give to this traffic of its.
    pub fn weights(self, member: Member<'_>, content: Content<'_>) -> [Option<Weight>; 2] {
        let mut weights = [None; 2];
        for (_, rule) in
            self.rules(member).filter(|(_, rule)| rule.weight.is_some() && content.is_under(rule))
        {
            weights[usize::from(!rule.is_whole())] = rule.weight.map(Weight::nearest);
        }
        weights
    }

    pub fn group_weight(self, member: Member<'_>) -> Option<Weight> {
        self.group(member)?.weight.map(Weight::nearest)
    }

    /// The caps on this traffic from the device's group, from spent quotas and from rules.
    pub fn caps(self, member: Member<'_>, content: Content<'_>, direction: Direction) -> Vec<(CapKey, Rate)> {
        let key = |holder: &Holder| match holder {
            Holder::Home => CapKey::HOME,
            Holder::Group(name) => {
                CapKey::group(self.controls.groups.keys().take_while(|other| *other != name).count())
            }
            Holder::Device(id) => CapKey::Device((*id).into()),
        };
        let of_group = member.group.zip(self.group(member)).and_then(|((name, _), group)| {
            group.cap(direction).map(|rate| (key(&Holder::Group(name.to_owned())), rate))
        });
        let of_quotas = self
            .spent_quotas(member)
            .filter_map(|(holder, quota)| Some((key(&holder), cap(quota.then_bps)?)));
        let of_rules = self.rules(member).filter_map(|(place, rule)| {
            rule.cap(direction).filter(|_| content.is_under(rule)).map(|rate| (CapKey::rule(place), rate))
        });
        of_group.into_iter().chain(of_quotas).chain(of_rules).collect()
    }
}
