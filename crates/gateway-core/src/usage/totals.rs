//! Traffic by category and by app, added up over both paths.

use std::collections::HashMap;

use gateway_common::{
    maps::{ClassKey, DeviceKey, PerDirection},
    mark::{AppId, Category},
};
use serde::{Deserialize, Serialize};

use crate::policy::Policy;

/// The most classes that [`ClassBytes`] keeps apart. A home has far fewer, but a flood from forged addresses could
/// make any number. The bytes of further classes are counted for their app, but for no device.
const MAX_CLASSES: usize = 4_096;

/// What each class has carried since a shaper was last asked.
#[derive(Debug, Default)]
pub struct ClassBytes(pub HashMap<ClassKey, PerDirection<u64>>);

impl ClassBytes {
    pub fn add(&mut self, mut class: ClassKey, bytes: PerDirection<u64>) {
        if self.0.len() >= MAX_CLASSES && !self.0.contains_key(&class) {
            class.device = DeviceKey::default();
        }
        *self.0.entry(class).or_default() += bytes;
    }
}

/// Bytes since the start, and the present rates.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Use {
    pub bytes_down: u64,
    pub bytes_up: u64,
    pub rate_bps: u64,
    #[serde(default)]
    pub upload_rate_bps: u64,
}

impl Use {
    fn add(&mut self, other: Self) {
        self.bytes_down += other.bytes_down;
        self.bytes_up += other.bytes_up;
        self.rate_bps += other.rate_bps;
        self.upload_rate_bps += other.upload_rate_bps;
    }
}

/// An app's or a category's traffic.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Traffic {
    pub name: String,
    #[serde(flatten)]
    pub used: Use,
}

#[derive(Clone, Debug, Default)]
pub struct Totals {
    /// Each category's traffic, indexed by [`Category`].
    pub categories: [Use; Category::COUNT],
    pub apps: HashMap<AppId, Use>,
}

impl Totals {
    pub fn add(&mut self, app: AppId, category: Category, used: Use) {
        self.categories[category as usize].add(used);
        self.apps.entry(app).or_default().add(used);
    }

    pub fn merge(&mut self, other: &Self) {
        self.categories.iter_mut().zip(other.categories).for_each(|(sum, used)| sum.add(used));
        other.apps.iter().for_each(|(app, used)| self.apps.entry(*app).or_default().add(*used));
    }

    pub fn by_category(&self) -> Vec<Traffic> {
        let traffic = |(category, used): (&Category, Use)| Traffic { name: category.name().to_owned(), used };
        Category::ALL.iter().zip(self.categories).map(traffic).collect()
    }

    /// Returns each app's traffic, sorted by name.
    pub fn by_app(&self, policy: &Policy) -> Vec<Traffic> {
        let traffic =
            |(app, used): (&AppId, &Use)| Traffic { name: policy.app_name(*app).to_owned(), used: *used };
        let mut apps: Vec<Traffic> = self.apps.iter().map(traffic).collect();
        apps.sort_by(|a, b| a.name.cmp(&b.name));
        apps
    }
}
