//! Puts the pauses and the DSCP settings that are in force into the form that the kernel programs read.

use std::collections::HashMap;

use gateway_common::{
    maps::{DeviceKey, Gate, Pauses, duties},
    mark::{AppId, Category, Evidence, Mark},
};

use crate::{
    config::{
        BACKGROUND_APP, URGENT_APP, VIDEO_APP,
        controls::{DEFAULT_CODES, Rule},
    },
    policy::{Member, Policy},
};

#[derive(Clone, Debug, Default)]
pub struct Gates {
    /// All but the lease, and the strangers' pauses, which go by the LANs' slots.
    pub gate: Gate,
    /// The pauses of a device with no setting: on each interface that is in a group, and on any other.
    strangers: (HashMap<String, Pauses>, Pauses),
    pub devices: HashMap<DeviceKey, Pauses>,
    /// The partial pauses that cover each app that has any.
    pub apps: HashMap<AppId, Pauses>,
}

impl Gates {
    /// While Ownband is only watching, no packet is dropped or changed.
    pub fn new(policy: &Policy, is_watching: bool) -> Self {
        let regime = policy.regime();
        let (controls, home) = (regime.controls, &regime.controls.home);
        let is_partial = |(_, rule): &(usize, &Rule)| rule.pause && !rule.is_whole();
        let partial: Vec<(usize, &Rule)> = controls.rules.iter().enumerate().filter(is_partial).collect();
        let those = |is_wanted: &dyn Fn(usize, &Rule) -> bool| {
            let wanted = partial.iter().enumerate().filter(|(_, (place, rule))| is_wanted(*place, rule));
            wanted.map(|(number, _)| Pauses::partial(number)).fold(Pauses::NONE, Pauses::and)
        };
        let of = |member: Member<'_>| match regime.is_paused(member) {
            true => Pauses::WHOLE,
            false if regime.pause_by_hand(member).is_some() => Pauses::NONE,
            false => {
                let holding: Vec<usize> = regime.rules(member).map(|(place, _)| place).collect();
                those(&|place, _| holding.contains(&place))
            }
        };
        let interfaces = controls.groups.values().flat_map(|group| group.interfaces());
        let by_interface: HashMap<_, _> =
            interfaces.map(|name| (name.clone(), of(regime.stranger(Some(name))))).collect();
        let elsewhere = of(regime.stranger(None));
        let mut devices: HashMap<_, _> =
            policy.named_devices().map(|id| (id.into(), of(policy.member(id)))).collect();
        let is_pausing =
            devices.values().chain(by_interface.values()).chain([&elsewhere]).any(|any| *any != Pauses::NONE);
        devices.retain(|_, _| is_pausing);
        let apps = [AppId::UNKNOWN].into_iter().chain(policy.app_ids());
        let apps = apps.map(|id| {
            let app = policy.apps().get(id);
            (id, those(&|_, rule| rule.names(&app.name, app.category, app.is_game)))
        });
        let duties = [
            (duties::PAUSE, is_pausing && !is_watching),
            (duties::LOCATE, !by_interface.is_empty()),
            (duties::SET_DSCP, home.sets_dscp == Some(true) && !is_watching),
            (duties::TRUST_DSCP, home.trusts_dscp == Some(true)),
        ];
        // The weakest evidence, so that any rule for the flow wins.
        let [video, urgent, background] = [VIDEO_APP, URGENT_APP, BACKGROUND_APP]
            .map(|name| policy.app_id(name))
            .map(|app| Mark::new(app, policy.category(app), Evidence::Port));
        let codes = controls.dscp_codes.unwrap_or(DEFAULT_CODES);
        let gate = Gate {
            duties: duties.into_iter().filter(|(_, is_on)| *is_on).map(|(duty, _)| duty).sum(),
            video,
            urgent,
            background,
            dscp: std::array::from_fn(|code| codes.get(code).copied().flatten().unwrap_or(Gate::KEEP_DSCP)),
            demoted: those(&|_, rule| rule.covers_category(Category::Download)),
            ..Gate::default()
        };
        let apps = apps.filter(|(_, pauses)| *pauses != Pauses::NONE).collect();
        Self { gate, strangers: (by_interface, elsewhere), devices, apps }
    }

    /// The pauses of a device that has no setting, on this LAN.
    pub fn of_stranger(&self, lan: &str) -> Pauses {
        self.strangers.0.get(lan).copied().unwrap_or(self.strangers.1)
    }
}
