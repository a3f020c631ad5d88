//! Joins the built-in catalogue, the config and the household's choices into a policy: which app a flow belongs to,
//! and what weight and caps each class has.

mod apps;
mod regime;
mod sources;
#[cfg(test)]
mod tests;

use std::{
    borrow::Cow,
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use anyhow::Result;
pub use apps::Apps;
use credit_core::utility::{APPS, priorities};
use gateway_common::{
    maps::{DeviceKey, Direction, Mac},
    mark::{AppId, Category, Mark},
};
use gateway_inspect::RuleBook;
pub use regime::{Circumstances, Member, Membership, Regime};
pub use sources::{Setting, Settings, cap_setting};

use self::{
    regime::Content,
    sources::{Source, settings},
};
pub use crate::config::UNKNOWN_APP;
use crate::{
    choices::Choices,
    config::{
        Config, Device, DeviceId, Priorities, Rate, Share, Weight,
        controls::{Controls, directed},
    },
    scheduler::{CapKey, ClassKey, Terms},
};

/// The categories that the paper has a utility for, in its order.
pub const PAPER_CATEGORIES: [Category; APPS] =
    [Category::Streaming, Category::Social, Category::Download, Category::Web];

/// Returns the weights of [`PAPER_CATEGORIES`] that get the most utility from this rate (the paper's Level 2). The
/// four weigh as much together as they do by default.
fn optimal_weights(rate: Rate) -> [Weight; APPS] {
    let total: f64 = PAPER_CATEGORIES.map(|category| default_weight(category).as_f64()).iter().sum();
    priorities(rate.bits() as f64 / 1e6).map(|part| Weight::nearest(part * total))
}

/// The device that is put first weighs this many times as much as the heaviest. By default even its downloads then
/// get several times the share of another device's video, yet no device is cut off.
const FIRST: Weight = Weight::whole(50);

/// Returns a category's weight if none is set. Each step doubles, in the order of how soon a user notices a
/// shortage. Unknown traffic weighs more than a download, so that demoting a bulk flow lowers its share.
fn default_weight(category: Category) -> Weight {
    Weight::whole(match category {
        Category::Realtime => 8,
        Category::Streaming => 4,
        Category::Social | Category::Web | Category::Other => 2,
        Category::Download => 1,
    })
}

#[derive(Clone, Debug)]
pub struct Policy {
    apps: Arc<Apps>,
    /// Under `priorities: auto`, the weights of [`PAPER_CATEGORIES`].
    optimal: Option<[Weight; APPS]>,
    categories: BTreeMap<Category, Share>,
    devices: Arc<HashMap<Mac, Device>>,
    /// The household's choices from the page, which win over the config and the automatic weights.
    choices: Arc<Choices>,
    /// The config's controls alone, and with the page's over them.
    configured: Arc<Controls>,
    controls: Arc<Controls>,
    circumstances: Arc<Circumstances>,
}

impl Policy {
    /// Makes the policy for a config. Apps keep the ids that they had in `earlier`, and its choices carry over.
    /// It also takes `ownband::config::Config`, which converts to this crate's.
    pub fn new<'a>(config: impl Into<Cow<'a, Config>>, earlier: Option<&Self>) -> Result<Self> {
        let config = config.into();
        let devices = Arc::new(config.devices.iter().map(|device| (device.mac.0, device.clone())).collect());
        let choices: Arc<Choices> = earlier.map(|earlier| earlier.choices.clone()).unwrap_or_default();
        Ok(Self {
            apps: Apps::new(&config, &choices.corrections, earlier.map(Self::apps))?.into(),
            optimal: (config.priorities == Priorities::Auto).then(|| optimal_weights(config.download.max)),
            categories: config.categories.clone(),
            devices,
            configured: config.controls.clone().into(),
            controls: Self::lay_over(&config.controls, &choices),
            circumstances: earlier.map(|earlier| earlier.circumstances.clone()).unwrap_or_default(),
            choices,
        })
    }

    /// Returns a copy of the policy in which any automatic weights are worked out for this rate.
    pub fn for_rate(&self, rate: Rate) -> Self {
        Self { optimal: self.optimal.map(|_| optimal_weights(rate)), ..self.clone() }
    }

    pub fn with_choices(&self, choices: Choices) -> Self {
        let apps = match choices.corrections == self.choices.corrections {
            true => self.apps.clone(),
            false => self.apps.corrected(&choices.corrections).into(),
        };
        Self {
            apps,
            controls: Self::lay_over(&self.configured, &choices),
            choices: choices.into(),
            ..self.clone()
        }
    }

    /// A rule for a device goes with it into the one that it was merged into.
    fn lay_over(configured: &Controls, choices: &Choices) -> Arc<Controls> {
        let mut controls = configured.under(&choices.controls);
        controls.rules.iter_mut().for_each(|rule| rule.device = rule.device.map(|id| choices.principal(id)));
        controls.into()
    }

    pub fn in_circumstances(&self, circumstances: Circumstances) -> Self {
        Self { circumstances: circumstances.into(), ..self.clone() }
    }

    pub fn regime(&self) -> Regime<'_> {
        Regime { configured: &self.configured, controls: &self.controls, circumstances: &self.circumstances }
    }

    pub fn member(&self, device: DeviceId) -> Member<'_> {
        self.regime().member(device, self.choices.principal(device))
    }

    pub fn choices(&self) -> &Choices {
        &self.choices
    }

    /// Returns the category's weight from the page or the config, or else its default, but never an automatic
    /// weight.
    pub fn importance(&self, category: Category) -> Weight {
        self.set_share(category).weight.unwrap_or(default_weight(category))
    }

    pub fn apps(&self) -> &Apps {
        &self.apps
    }

    pub fn rules(&self) -> &RuleBook {
        self.apps.rules()
    }

    /// Whether both have one reading of the config and the same corrections, so that the same flows get the same marks.
    pub fn has_rules_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.apps, &other.apps)
    }

    fn device(&self, key: DeviceKey) -> Option<&Device> {
        self.devices.get(&key.mac()?)
    }

    pub fn app_name(&self, id: AppId) -> &str {
        &self.apps.get(id).name
    }

    pub fn category(&self, id: AppId) -> Category {
        self.apps.get(id).category
    }

    pub fn app_id(&self, name: &str) -> AppId {
        self.apps.find(name).unwrap_or(AppId::UNKNOWN)
    }

    /// Returns only what the config or the page sets of a category's weight and cap.
    fn set_share(&self, category: Category) -> Share {
        let share = self.categories.get(&category).copied().unwrap_or_default();
        self.choices.categories.get(category.name()).map_or(share, |choice| choice.over(share))
    }

    fn optimal_weight(&self, category: Category) -> Option<Weight> {
        let place = PAPER_CATEGORIES.iter().position(|each| *each == category);
        self.optimal.zip(place).map(|(weights, place)| weights[place])
    }

    /// Returns a category's weight and cap. If no weight is set, it is the automatic or the default one.
    pub fn category_share(&self, category: Category) -> Share {
        let share = self.set_share(category);
        Share {
            weight: share.weight.or(self.optimal_weight(category)).or(Some(default_weight(category))),
            ..share
        }
    }

    /// Returns an app's weight and cap. If no weight is set, it is that of the app's category.
    pub fn app_share(&self, id: AppId) -> Share {
        let share = self.own_share(id);
        Share { weight: share.weight.or(self.category_share(self.category(id)).weight), ..share }
    }

    fn own_share(&self, id: AppId) -> Share {
        let app = self.apps.get(id);
        self.choices.apps.get(&app.name).map_or(app.share, |choice| choice.over(app.share))
    }

    /// Returns the device that this one was merged into on the page, or else the device itself.
    pub fn principal(&self, key: DeviceKey) -> DeviceKey {
        self.choices.principal(key.into()).into()
    }

    pub fn device_name(&self, key: DeviceKey) -> Option<&str> {
        let key = self.principal(key);
        let chosen = self.choices.devices.get(&key.into()).and_then(|choice| choice.name.as_deref());
        chosen.or_else(|| self.device(key)?.name.as_deref())
    }

    /// Returns the devices that the config or the page's choices mention. One may come more than once.
    pub fn named_devices(&self) -> impl Iterator<Item = DeviceId> {
        let chosen = self.choices.devices.iter().flat_map(|(id, choice)| [Some(*id), choice.merged_into]);
        let first = self.choices.first.map(|first| first.device);
        let controlled = self
            .controls
            .devices
            .keys()
            .copied()
            .chain(self.controls.rules.iter().filter_map(|rule| rule.device));
        self.devices
            .keys()
            .map(|mac| DeviceId::Mac(*mac))
            .chain(chosen.flatten())
            .chain(first)
            .chain(controlled)
    }

    /// Returns the id of every app except [`AppId::UNKNOWN`].
    pub fn app_ids(&self) -> impl Iterator<Item = AppId> {
        (1..self.apps.entries().len() as u16).map(AppId)
    }

    fn device_share(&self, key: DeviceKey) -> Share {
        let share = self.device(key).map(|device| device.share).unwrap_or_default();
        self.choices.devices.get(&key.into()).map_or(share, |choice| choice.over(share))
    }

    /// A device's own cap. That on its downloads holds for its uploads too, unless those have one.
    pub fn device_cap(&self, principal: DeviceKey, direction: Direction) -> Option<Rate> {
        let upload = self.controls.devices.get(&principal.into()).and_then(|device| device.upload_limit_bps);
        directed(self.device_share(principal).limit, upload, direction)
    }

    /// Whether any cap is set, even one that holds only at some hours or past a quota.
    pub fn has_caps(&self) -> bool {
        let categories = Category::ALL.iter().map(|category| self.set_share(*category));
        let devices = self.named_devices().map(|id| self.device_share(id.into()));
        categories.chain(devices).any(|share| share.limit.is_some())
            || self.controls.has_caps()
            || self.apps.entries().iter().any(|app| app.share.limit.is_some())
            || self.choices.apps.values().any(|choice| choice.limit_bps.is_some_and(|limit| limit > 0))
    }

    fn heaviest_device(&self) -> Weight {
        let weights =
            self.named_devices().filter_map(|id| self.device_share(self.principal(id.into())).weight);
        let groups = self.controls.groups.values().map(|group| group.weight);
        let rules = self.controls.rules.iter().filter(|rule| rule.is_whole()).map(|rule| rule.weight);
        weights.chain(groups.chain(rules).flatten().map(Weight::nearest)).fold(Weight::ONE, Weight::max)
    }

    /// The category under which a class is counted.
    pub fn class_category(&self, class: ClassKey) -> Category {
        if class.is_demoted() { Category::Download } else { self.category(class.app) }
    }

    /// Returns a class's weight, and the caps on its download.
    pub fn terms(&self, class: ClassKey) -> Terms {
        self.terms_for(class, Direction::Down)
    }

    /// Returns a class's weight and caps. The weight is its app's times its device's. A class that was demoted to a
    /// download for its volume never gains weight by that, nor escapes a cap.
    pub fn terms_for(&self, class: ClassKey, direction: Direction) -> Terms {
        let (regime, member, app) =
            (self.regime(), self.member(class.device.into()), self.apps.get(class.app));
        let content = Content {
            app: &app.name,
            category: app.category,
            counted_as: self.class_category(class),
            is_game: app.is_game,
        };
        let (share, principal) = (self.app_share(class.app), self.principal(class.device));
        let [ruled_device, ruled_app] = regime.weights(member, content);
        let mut of_app = ruled_app.or(share.weight);
        if class.is_demoted() {
            of_app = of_app.min(self.category_share(Category::Download).weight);
        }
        let first = self.choices.first.filter(|first| self.principal(first.device.into()) == principal);
        let of_device = (first.map(|_| self.heaviest_device().times(FIRST)))
            .or(ruled_device)
            .or(self.device_share(principal).weight)
            .or(regime.group_weight(member));

        let of_category = |category: Category| {
            let upload = self.controls.categories.get(category.name()).and_then(|own| own.upload_limit_bps);
            (CapKey::Category(category), directed(self.category_share(category).limit, upload, direction))
        };
        let upload = self.controls.apps.get(&app.name).and_then(|own| own.upload_limit_bps);
        let own = [
            (CapKey::App(class.app), directed(share.limit, upload, direction)),
            of_category(content.category),
            of_category(content.counted_as),
            (CapKey::Device(principal), self.device_cap(principal, direction)),
        ];
        let mut caps: Vec<(CapKey, Rate)> = Vec::new();
        for (key, rate) in own
            .into_iter()
            .filter_map(|(key, rate)| Some((key, rate?)))
            .chain(regime.caps(member, content, direction))
        {
            match caps.iter_mut().find(|(other, _)| *other == key) {
                Some((_, lowest)) => *lowest = rate.min(*lowest),
                None => caps.push((key, rate)),
            }
        }
        Terms {
            weight: [of_app, of_device].into_iter().flatten().fold(Weight::ONE, Weight::times),
            is_realtime: content.counted_as == Category::Realtime,
            caps,
        }
    }

    /// Returns the class that this one is scheduled as. A device's apps that have no terms of their own make one
    /// *pool* for each category, so that more apps win it no more than more connections do.
    pub fn pool(&self, class: ClassKey, direction: Direction) -> ClassKey {
        let app = Apps::pool(self.class_category(class));
        let pool = ClassKey::new(class.device, Mark { app, ..Mark::default() });
        let has_own_weight = self.own_share(class.app).weight.is_some() && !class.is_demoted();
        if !has_own_weight && self.terms_for(pool, direction) == self.terms_for(class, direction) {
            pool
        } else {
            class
        }
    }

    pub fn category_settings(&self, category: Category) -> Settings {
        let optimal = self.optimal_weight(category).map(|weight| (weight, Source::Auto));
        settings(
            self.categories.get(&category).copied().unwrap_or_default(),
            optimal.unwrap_or((default_weight(category), Source::Default)),
            self.choices.categories.get(category.name()),
        )
    }

    pub fn app_settings(&self, id: AppId) -> Settings {
        let app = self.apps.get(id);
        let inherited = self.category_share(app.category).weight.unwrap_or(Weight::ONE);
        settings(app.share, (inherited, Source::Category), self.choices.apps.get(&app.name))
    }

    pub fn device_settings(&self, key: DeviceKey) -> Settings {
        let config = self.device(key).map(|device| device.share).unwrap_or_default();
        let inherited = self.regime().group_weight(self.member(key.into())).unwrap_or(Weight::ONE);
        settings(config, (inherited, Source::Default), self.choices.devices.get(&key.into()))
    }

    /// Describes the upload cap that `pick` finds in a set of controls.
    pub fn upload_setting(&self, pick: impl Fn(&Controls) -> Option<u64>) -> Setting<Option<u64>> {
        cap_setting(pick(&self.configured), pick(&self.choices.controls))
    }
}
