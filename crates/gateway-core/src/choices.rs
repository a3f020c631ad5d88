//! What the household has chosen on the page. It wins over the config, and has a file of its
//! own, so the config is never written to.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    config::{
        DeviceId, Hours, MAX_DEVICES, Rate, Share, Weight,
        controls::{Controls, Holder, Rule, check_cap, check_name, check_weight},
    },
    corrections::{Correction, Corrections, Host, MAX_CORRECTIONS},
    settings::{LineChange, LineChoices, given},
    stored::{self, Stored, Unusable},
};

/// Format 2 adds the controls and the corrections. A file with neither is written as format 1, which the release
/// before can still read.
const FORMAT: u32 = 2;
/// The most apps that can have a choice. It is well above what the catalogue and one config define, because choices
/// for apps that a config no longer has are kept, in case they come back.
const MAX_APPS: usize = 2_048;

/// What was chosen for one category, app or device. `None` leaves a setting to the config.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// The cap, in bits a second. Zero lifts the config's cap.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit_bps: Option<u64>,
    /// The name that the household gave. Like `merged_into`, it is for devices only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merged_into: Option<DeviceId>,
}

/// A change to one [`Choice`], as the API takes it. A field that is absent stays as it is, and one that is null
/// goes back to the config.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Change {
    #[serde(deserialize_with = "given")]
    weight: Option<Option<f64>>,
    #[serde(deserialize_with = "given")]
    limit_bps: Option<Option<u64>>,
    #[serde(deserialize_with = "given")]
    name: Option<Option<String>>,
    #[serde(deserialize_with = "given")]
    merged_into: Option<Option<DeviceId>>,
    #[serde(deserialize_with = "given")]
    upload_limit_bps: Option<Value>,
    #[serde(deserialize_with = "given")]
    group: Option<Value>,
    #[serde(deserialize_with = "given")]
    quota: Option<Value>,
}

impl Change {
    /// The fields that belong to the controls, and not to a [`Choice`].
    pub fn of_controls(&self) -> Fields {
        let fields =
            [("upload_limit_bps", &self.upload_limit_bps), ("group", &self.group), ("quota", &self.quota)];
        fields.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value.clone()?))).collect()
    }
}

/// Some fields of one of the controls' settings, as the API takes them. A null one goes back to the config.
pub type Fields = serde_json::Map<String, Value>;

/// A change to the page's controls.
#[derive(Clone, Debug)]
pub enum ControlEdit {
    Home(Fields),
    /// Changes a group, or makes it.
    Group(String, Fields),
    RemoveGroup(String),
    Device(DeviceId, Fields),
    App(String, Fields),
    Category(String, Fields),
    /// Sets whether a group or a device is paused, and for how long, or leaves that to the rules again.
    Pause(Holder, Option<(bool, Option<Duration>)>),
    /// Replaces the rule with this id, or adds one.
    Rule(Option<u32>, Rule),
    RemoveRule(u32),
}

/// A change to the household's choices. `None` takes one back.
#[derive(Clone, Debug)]
pub enum Edit {
    Category(String, Change),
    App(String, Change),
    Device(DeviceId, Change),
    First(Option<(DeviceId, Duration)>),
    Line(LineChange),
    Recording(Option<bool>),
    Important(Option<Vec<Hours>>),
    Controls(ControlEdit),
    Correction(Host, Option<Correction>),
}

/// The device that comes before all others for a while. Times are Unix seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct First {
    pub device: DeviceId,
    pub seconds: u32,
    pub until: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Choices {
    /// The choices for categories. Like those for apps, they are keyed by name.
    pub categories: BTreeMap<String, Choice>,
    pub apps: BTreeMap<String, Choice>,
    pub devices: BTreeMap<DeviceId, Choice>,
    pub first: Option<First>,
    pub important: Option<Vec<Hours>>,
    /// Whether usage is recorded.
    pub history: Option<bool>,
    #[serde(skip_serializing_if = "LineChoices::is_empty")]
    pub line: LineChoices,
    #[serde(skip_serializing_if = "Controls::is_empty")]
    pub controls: Controls,
    #[serde(skip_serializing_if = "Corrections::is_empty")]
    pub corrections: Corrections,
}

impl Choice {
    /// Returns the config's `share` with this choice applied over it.
    pub fn over(&self, share: Share) -> Share {
        Share {
            weight: self.weight.map(Weight::nearest).or(share.weight),
            limit: self.limit_bps.map_or(share.limit, |limit| (limit > 0).then(|| Rate::from_bits(limit))),
        }
    }

    fn check(&self) -> Result<(), String> {
        check_weight(self.weight)?;
        check_cap(self.limit_bps)?;
        self.name.as_deref().map_or(Ok(()), check_name)
    }
}

fn amend<K: Ord>(
    choices: &mut BTreeMap<K, Choice>,
    key: K,
    change: Change,
    most: usize,
) -> Result<(), String> {
    let before = choices.get(&key).cloned().unwrap_or_default();
    let after = Choice {
        weight: change.weight.unwrap_or(before.weight),
        limit_bps: change.limit_bps.unwrap_or(before.limit_bps),
        name: change.name.unwrap_or(before.name).map(|name| name.trim().to_owned()),
        merged_into: change.merged_into.unwrap_or(before.merged_into),
    };
    after.check()?;
    if after == Choice::default() {
        choices.remove(&key);
    } else if choices.len() < most || choices.contains_key(&key) {
        choices.insert(key, after);
    } else {
        return Err(format!("{most} have settings already; reset some"));
    }
    Ok(())
}

/// Changes one of [`Choices::categories`] or [`Choices::apps`].
pub fn amend_named(choices: &mut BTreeMap<String, Choice>, name: &str, change: Change) -> Result<(), String> {
    if change.name.is_some() || change.merged_into.is_some() {
        return Err("only a device can be renamed or merged".to_owned());
    }
    amend(choices, name.to_owned(), change, MAX_APPS)
}

impl Choices {
    /// Returns the device that this one was merged into, or else the device itself.
    pub fn principal(&self, device: DeviceId) -> DeviceId {
        self.devices.get(&device).and_then(|choice| choice.merged_into).unwrap_or(device)
    }

    /// Changes a device's choice. Merges are kept one level deep: no device is ever merged into one that is itself
    /// merged.
    pub fn amend_device(&mut self, device: DeviceId, mut change: Change) -> Result<(), String> {
        let target = change.merged_into.flatten().map(|target| self.principal(target));
        if target == Some(device) {
            return Err("these two are one device already".to_owned());
        }
        change.merged_into = change.merged_into.map(|_| target);
        amend(&mut self.devices, device, change, MAX_DEVICES)?;
        let followers =
            self.devices.values_mut().filter(|choice| target.is_some() && choice.merged_into == Some(device));
        followers.for_each(|choice| choice.merged_into = target);
        Ok(())
    }

    /// How many settings win over the config.
    pub fn count(&self) -> usize {
        let choices = self.categories.values().chain(self.apps.values()).chain(self.devices.values());
        choices.count()
            + usize::from(self.important.is_some())
            + usize::from(self.history.is_some())
            + self.line.count()
            + self.controls.count()
            + self.corrections.len()
    }
}

impl Stored for Choices {
    const NAME: &str = "choices.json";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        let choices: Self = stored::from_json(bytes, FORMAT)?;
        let mut all =
            choices.categories.values().chain(choices.apps.values()).chain(choices.devices.values());
        let is_sound = all.all(|choice| choice.check().is_ok())
            && choices.controls.check().is_ok()
            && choices.corrections.len() <= MAX_CORRECTIONS;
        if is_sound { Ok(choices) } else { Err(Unusable::Damaged) }
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        stored::to_json(
            self,
            if self.controls.is_empty() && self.corrections.is_empty() { 1 } else { FORMAT },
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn device(number: u8) -> DeviceId {
        DeviceId::Mac([2, 0, 0, 0, 0, number])
    }

    fn change(choices: &mut Choices, number: u8, change: Value) -> Result<(), String> {
        choices.amend_device(device(number), serde_json::from_value(change).unwrap())
    }

    #[test]
    fn a_change_touches_only_its_fields_and_a_wrong_one_nothing() {
        let mut choices = Choices::default();
        change(&mut choices, 1, json!({"name": " TV ", "weight": 4})).unwrap();
        change(&mut choices, 1, json!({"weight": null, "limit_bps": 0})).unwrap();
        let expected = Choice { name: Some("TV".to_owned()), limit_bps: Some(0), ..Choice::default() };
        for wrong in [
            json!({"weight": 0}),
            json!({"limit_bps": 5}),
            json!({"name": " "}),
            json!({"name": "a\nb", "weight": 2}),
        ] {
            assert!(change(&mut choices, 1, wrong).is_err());
            assert_eq!(choices.devices[&device(1)], expected);
        }
        let capped = Share { weight: Some(Weight::ONE), limit: Some(Rate::MIN) };
        assert_eq!(expected.over(capped), Share { limit: None, ..capped });
        change(&mut choices, 1, json!({"name": null, "limit_bps": null})).unwrap();
        assert_eq!(choices, Choices::default());
    }

    /// Every release must read this stored file without losing anything.
    #[test]
    fn a_file_of_format_1_or_2_opens_whole() {
        let stored = json!({
            "version": 1,
            "categories": {"streaming": {"weight": 8.0}},
            "apps": {"steam": {"limit_bps": 5_000_000}},
            "devices": {"02:00:00:00:00:01": {"name": "TV", "limit_bps": 0}, "10.8.0.2": {"merged_into": "02:00:00:00:00:01"}},
            "first": {"device": "02:00:00:00:00:01", "seconds": 3_600, "until": 1_800_000_000},
            "important": ["fri,sat 20:00-22:00"],
            "history": false,
        });
        let mut with_line = stored.clone();
        with_line["line"] = json!({"mode": "watch", "download": "10 Mbit/s to 80 Mbit/s", "upload": "auto"});
        let mut with_controls = with_line.clone();
        let quota =
            json!({"size_bytes": 50_000_000_000_u64, "per": "month", "reset_day": 15, "then_bps": 1_000_000});
        let pause = json!({"is_paused": true, "term": {"seconds": 60, "until": 1_800_000_000}});
        (with_controls["version"], with_controls["controls"]) = (
            json!(2),
            json!({
                "home": {"quota": quota, "default_group": "guests", "sets_dscp": true, "trusts_dscp": false},
                "groups": {"guests": {"weight": 0.5, "limit_bps": 0, "upload_limit_bps": 8_000, "quota": quota, "interfaces": ["br-guest"], "pause": pause}},
                "devices": {"10.8.0.2": {"group": "", "upload_limit_bps": 0, "quota": quota, "pause": {"is_paused": false}}},
                "apps": {"steam": {"upload_limit_bps": 8_000}},
                "categories": {"web": {"upload_limit_bps": 8_000}},
                "rules": [{
                    "id": 3, "device": null, "group": "guests", "apps": ["steam"], "category": "games", "hours": ["sun 21:30-07:00"],
                    "pause": false, "weight": 2.0, "limit_bps": 8_000, "upload_limit_bps": null,
                }],
            }),
        );
        let mut with_corrections = stored.clone();
        (with_corrections["version"], with_corrections["corrections"]) = (
            json!(2),
            json!({"video.example.net": {"category": "streaming"}, "192.0.2.1": {"app": "steam"}, "2001:db8::1": {"app": "zoom"}}),
        );
        for stored in [stored, with_line, with_controls, with_corrections] {
            let choices = Choices::decode(stored.to_string().as_bytes()).unwrap();
            assert_eq!(serde_json::from_slice::<Value>(&choices.encode().unwrap()).unwrap(), stored);
        }
    }

    proptest! {
        #[test]
        fn merges_make_no_chain_and_no_circle(merges in prop::collection::vec((0..5_u8, prop::option::of(0..5_u8)), 0..30)) {
            let mut choices = Choices::default();
            for (from, into) in merges {
                let is_done = change(&mut choices, from, json!({"merged_into": into.map(device)})).is_ok();
                prop_assert!(!is_done || choices.principal(device(from)) == choices.principal(device(into.unwrap_or(from))));
                for principal in (0..5).map(|number| choices.principal(device(number))) {
                    prop_assert_eq!(choices.principal(principal), principal);
                }
            }
        }
    }
}
