//! Shows the household's controls: what is set, what is in force for a device and why, and what is left of each quota.
//! Times are Unix seconds.

use gateway_common::maps::Direction;
use jiff::ToSpan;
use ownband_units::Rate;
use serde::{Deserialize, Serialize};

use crate::{
    calendar,
    config::{
        DeviceId, Mode,
        controls::{Holder, Quota, Rule, cap},
    },
    controller::{Controller, Time},
    policy::{Membership, Regime, Setting, cap_setting},
    quotas::Level,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QuotaReport {
    pub holder: Holder,
    /// The name of the group, or of the device if it was given one.
    pub name: Option<String>,
    pub quota: Quota,
    /// Whether it was set on the page.
    pub is_chosen: bool,
    pub level: Level,
    pub used_bytes: u64,
    pub left_bytes: u64,
    /// `None` until the clock has been set.
    pub resets_at: Option<i64>,
    pub runs_out_at: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    Pause,
    /// A leave from all pauses.
    Allow,
    Limit,
    Weight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Hand,
    Quota,
    Rule,
    /// A cap that always holds.
    Cap,
}

/// One control that applies to a device now.
#[derive(Clone, Debug, Serialize)]
pub struct Restriction {
    pub effect: Effect,
    pub cause: Cause,
    pub holder: Holder,
    /// False if one before it in the list wins over it.
    pub is_in_force: bool,
    /// Whether it is a pause or a leave that was set on the page, which can take it back.
    pub is_chosen: bool,
    pub limit_bps: Option<u64>,
    pub upload_limit_bps: Option<u64>,
    pub rule: Option<Rule>,
    pub until: Option<i64>,
}

/// All that the controls mean for one device. It may be shown to the device itself, so it has nothing of any other.
#[derive(Clone, Debug, Serialize)]
pub struct Standing {
    pub group: Option<String>,
    pub membership: Option<Membership>,
    /// Whether it stays out of the default group.
    pub is_known: bool,
    /// Whether all its traffic is paused.
    pub is_paused: bool,
    pub restrictions: Vec<Restriction>,
    pub quota: Option<QuotaReport>,
}

#[derive(Debug, Serialize)]
pub struct PauseReport {
    pub is_paused: bool,
    pub is_chosen: bool,
    pub until: Option<i64>,
}

#[derive(Debug, Serialize)]
pub struct GroupReport {
    pub name: String,
    /// Whether the config has it, so that the page cannot remove it.
    pub is_configured: bool,
    pub weight: Option<f64>,
    pub limit_bps: Setting<Option<u64>>,
    pub upload_limit_bps: Setting<Option<u64>>,
    pub interfaces: Vec<String>,
    pub pause: Option<PauseReport>,
    pub quota: Option<QuotaReport>,
}

#[derive(Debug, Serialize)]
pub struct RuleReport {
    pub rule: Rule,
    pub holds: bool,
    pub until: Option<i64>,
}

#[derive(Debug, Serialize)]
pub struct ControlsReport {
    /// The router's time, and how far its local time is ahead of UTC.
    pub time: i64,
    pub utc_offset_seconds: i64,
    pub is_clock_set: bool,
    pub quota: Option<QuotaReport>,
    pub default_group: Option<String>,
    pub sets_dscp: bool,
    pub trusts_dscp: bool,
    pub groups: Vec<GroupReport>,
    pub rules: Vec<RuleReport>,
}

/// The controls at one moment.
#[derive(Clone, Copy)]
pub struct ControlsView<'a> {
    pub controller: &'a Controller,
    pub now: Time,
}

impl Restriction {
    fn new(effect: Effect, cause: Cause, holder: Holder, until: Option<i64>) -> Self {
        Self {
            effect,
            cause,
            holder,
            is_in_force: true,
            is_chosen: false,
            limit_bps: None,
            upload_limit_bps: None,
            rule: None,
            until,
        }
    }

    fn capped(self, [down, up]: [Option<Rate>; 2]) -> Self {
        Self { limit_bps: down.map(Rate::bits), upload_limit_bps: up.map(Rate::bits), ..self }
    }
}

const WAYS: [Direction; 2] = [Direction::Down, Direction::Up];

impl<'a> ControlsView<'a> {
    fn regime(self) -> Regime<'a> {
        self.controller.policy().regime()
    }

    fn rule_until(self, rule: &Rule) -> Option<i64> {
        let zone = self.controller.zone();
        let minutes = rule.minutes_left(calendar::minute_of_week(self.now.unix, zone))?;
        let start = calendar::local(self.now.unix - self.now.unix.rem_euclid(60), zone);
        calendar::unix(start.checked_add(i64::from(minutes).minutes()).ok()?, zone)
    }

    pub fn quota(self, holder: Holder) -> Option<QuotaReport> {
        let (policy, count) = (self.controller.policy(), self.controller.quota_count(&holder));
        let quota = self.regime().controls.quota(&holder)?;
        Some(QuotaReport {
            name: match &holder {
                Holder::Home => None,
                Holder::Group(name) => Some(name.clone()),
                Holder::Device(id) => policy.device_name((*id).into()).map(str::to_owned),
            },
            quota,
            is_chosen: policy.choices().controls.quota(&holder).is_some(),
            level: count.level(quota),
            used_bytes: count.used,
            left_bytes: quota.size_bytes.saturating_sub(count.used),
            resets_at: Some(count.until).filter(|until| *until != 0),
            runs_out_at: count.runs_out_at(quota, self.now.unix),
            holder,
        })
    }

    pub fn quotas(self) -> Vec<QuotaReport> {
        self.regime().controls.quotas().filter_map(|(holder, _)| self.quota(holder)).collect()
    }

    /// Lists what applies to a device, in the order in which one wins over the next.
    pub fn standing(self, device: DeviceId) -> Standing {
        let (policy, regime) = (self.controller.policy(), self.regime());
        let (member, principal) = (policy.member(device), policy.choices().principal(device));
        let by_hand = regime.pause_by_hand(member).map(|(holder, pause)| {
            let until = self.controller.pause_until(&holder, self.now);
            let is_chosen = policy.choices().controls.pauses().any(|(chosen, _)| chosen == holder);
            let effect = if pause.is_paused { Effect::Pause } else { Effect::Allow };
            Restriction { is_chosen, ..Restriction::new(effect, Cause::Hand, holder, until) }
        });
        let of_quotas = regime.spent_quotas(member).map(|(holder, quota)| {
            let until = Some(self.controller.quota_count(&holder).until).filter(|until| *until != 0);
            let effect = if quota.then_bps.is_some() { Effect::Limit } else { Effect::Pause };
            Restriction::new(effect, Cause::Quota, holder, until).capped([cap(quota.then_bps); 2])
        });
        let mut of_rules: Vec<Restriction> =
            regime.rules(member).map(|(_, rule)| self.of_rule(rule)).collect();
        of_rules.reverse();
        let group = member.group.and_then(|(name, _)| regime.controls.groups.get_key_value(name));
        let caps = [
            Some((Holder::Device(principal), WAYS.map(|way| policy.device_cap(principal.into(), way)))),
            group.map(|(name, group)| (Holder::Group(name.clone()), WAYS.map(|way| group.cap(way)))),
        ];
        let caps = caps.into_iter().flatten().filter(|(_, rates)| *rates != [None; 2]);
        let caps = caps
            .map(|(holder, rates)| Restriction::new(Effect::Limit, Cause::Cap, holder, None).capped(rates));

        let mut restrictions: Vec<Restriction> =
            by_hand.into_iter().chain(of_quotas).chain(of_rules).chain(caps).collect();
        restrictions.sort_by_key(|restriction| !matches!(restriction.effect, Effect::Pause | Effect::Allow));
        let is_shaping = self.controller.settings().mode == Mode::Shape;
        for place in 0..restrictions.len() {
            let is_overruled =
                restrictions[..place].iter().any(|earlier| wins_over(earlier, &restrictions[place]));
            restrictions[place].is_in_force = is_shaping && !is_overruled;
        }
        Standing {
            group: member.group.map(|(name, _)| name.to_owned()),
            membership: member.group.map(|(_, membership)| membership),
            is_known: regime.is_known(principal),
            is_paused: is_shaping && regime.is_paused(member),
            restrictions,
            quota: self.quota(Holder::Device(principal)),
        }
    }

    fn of_rule(self, rule: &Rule) -> Restriction {
        let caps = WAYS.map(|way| rule.cap(way));
        let effect = match caps {
            _ if rule.pause => Effect::Pause,
            [None, None] => Effect::Weight,
            _ => Effect::Limit,
        };
        let holder =
            rule.device.map(Holder::Device).or(rule.group.clone().map(Holder::Group)).unwrap_or(Holder::Home);
        let restriction = Restriction::new(effect, Cause::Rule, holder, self.rule_until(rule));
        Restriction { rule: Some(rule.clone()), ..restriction.capped(caps) }
    }

    fn group(self, name: &str) -> GroupReport {
        let (regime, holder) = (self.regime(), Holder::Group(name.to_owned()));
        let [configured, chosen, group] =
            [regime.configured, &self.controller.policy().choices().controls, regime.controls]
                .map(|controls| controls.groups.get(name).cloned().unwrap_or_default());
        GroupReport {
            name: name.to_owned(),
            is_configured: regime.configured.groups.contains_key(name),
            weight: group.weight,
            limit_bps: cap_setting(configured.limit_bps, chosen.limit_bps),
            upload_limit_bps: cap_setting(configured.upload_limit_bps, chosen.upload_limit_bps),
            interfaces: group.interfaces().to_vec(),
            pause: group.pause.map(|pause| PauseReport {
                is_paused: pause.is_paused,
                is_chosen: chosen.pause.is_some(),
                until: self.controller.pause_until(&holder, self.now),
            }),
            quota: self.quota(holder),
        }
    }

    pub fn report(self) -> ControlsReport {
        let Regime { controls, circumstances, .. } = self.regime();
        let rule = |rule: &Rule| {
            let holds = rule.holds_at(circumstances.minute);
            RuleReport { rule: rule.clone(), holds, until: self.rule_until(rule).filter(|_| holds) }
        };
        ControlsReport {
            time: self.now.unix,
            utc_offset_seconds: calendar::offset(self.now.unix, self.controller.zone()),
            is_clock_set: calendar::is_set(self.now.unix),
            quota: self.quota(Holder::Home),
            default_group: self.regime().stranger(None).group.map(|(name, _)| name.to_owned()),
            sets_dscp: controls.home.sets_dscp == Some(true),
            trusts_dscp: controls.home.trusts_dscp == Some(true),
            groups: controls.groups.keys().map(|name| self.group(name)).collect(),
            rules: controls.rules.iter().map(rule).collect(),
        }
    }

    /// Says why a control that is set does not hold. `lans` are the interfaces that are shaped.
    pub fn warnings(self, lans: &[String]) -> Vec<String> {
        let controls = self.regime().controls;
        let has_quotas = controls.quotas().next().is_some();
        let has_any =
            has_quotas || !controls.rules.is_empty() || controls.pauses().any(|(_, pause)| pause.is_paused);
        let has_times = has_quotas || controls.rules.iter().any(|rule| !rule.hours.is_empty());
        let general = [
            (
                has_any && self.controller.settings().mode == Mode::Watch,
                "pauses, rules and quotas do not hold while Ownband is only watching",
            ),
            (
                has_times && !calendar::is_set(self.now.unix),
                "the router's clock is not set, so no schedule holds and no quota is renewed; check NTP",
            ),
        ];
        let unshaped = controls.groups.iter().flat_map(|(name, group)| {
            let missing = group.interfaces().iter().filter(|interface| !lans.contains(interface));
            missing.map(move |interface| {
                format!("the group `{name}` has {interface}, which is not shaped; add it to `lan`")
            })
        });
        general
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, text)| text.to_owned())
            .chain(unshaped)
            .collect()
    }
}

/// Whether `later` makes no difference while `earlier` holds.
fn wins_over(earlier: &Restriction, later: &Restriction) -> bool {
    let scope = |restriction: &Restriction| {
        restriction
            .rule
            .as_ref()
            .filter(|rule| !rule.is_whole())
            .map(|rule| (rule.apps.clone(), rule.category.clone()))
    };
    earlier.is_in_force
        && match earlier.effect {
            Effect::Allow => later.effect == Effect::Pause,
            Effect::Pause => scope(earlier).is_none() || scope(earlier) == scope(later),
            Effect::Weight => later.effect == Effect::Weight && scope(earlier) == scope(later),
            Effect::Limit => false,
        }
}
