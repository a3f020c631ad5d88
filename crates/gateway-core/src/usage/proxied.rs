//! Counts the proxy's traffic, for `status`, `flows` and the metrics.

use std::{collections::HashMap, net::IpAddr, time::Duration};

use gateway_common::{
    maps::{ClassKey, PerDirection},
    mark::{AppId, Category},
};

use super::{
    live::{ClassState, LiveTraffic},
    totals::{ClassBytes, Totals, Use},
};
use crate::meter::Meter;

/// The most classes whose rates are metered. A home has far fewer, but forged addresses could make any number.
/// Further classes are counted by app and category only.
const MAX_CLASSES: usize = 4_096;

/// Bytes on the wire, and the download rate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub down: u64,
    pub up: u64,
    meter: Meter,
}

impl Tally {
    pub fn add_down(&mut self, bytes: u32, now: Duration) {
        self.down += u64::from(bytes);
        self.meter.add(bytes.into(), now);
    }

    pub fn at(&self, now: Duration) -> Use {
        Use {
            bytes_down: self.down,
            bytes_up: self.up,
            rate_bps: self.meter.bits_per_second(now),
            upload_rate_bps: 0,
        }
    }
}

/// A class's recent traffic, and an address of its device.
#[derive(Clone, Copy, Debug)]
struct ClassUse {
    meter: Meter,
    address: IpAddr,
}

#[derive(Default)]
pub struct ProxyUsage {
    apps: HashMap<AppId, Tally>,
    categories: [Tally; Category::COUNT],
    classes: HashMap<ClassKey, ClassUse>,
    pub connections: u64,
    /// Each class's bytes that the daemon has not yet taken for the history.
    pub fresh: ClassBytes,
}

impl ProxyUsage {
    pub fn add_down(
        &mut self,
        class: ClassKey,
        category: Category,
        address: IpAddr,
        bytes: u32,
        now: Duration,
    ) {
        self.fresh.add(class, PerDirection { down: bytes.into(), up: 0 });
        self.apps.entry(class.app).or_default().add_down(bytes, now);
        self.categories[category as usize].add_down(bytes, now);
        if self.classes.len() < MAX_CLASSES || self.classes.contains_key(&class) {
            self.classes
                .entry(class)
                .or_insert(ClassUse { meter: Meter::default(), address })
                .meter
                .add(bytes.into(), now);
        }
    }

    pub fn add_up(&mut self, class: ClassKey, category: Category, bytes: u32) {
        self.fresh.add(class, PerDirection { down: 0, up: bytes.into() });
        self.apps.entry(class.app).or_default().up += u64::from(bytes);
        self.categories[category as usize].up += u64::from(bytes);
    }

    /// Returns the proxy's totals and present rates. Each class's count of flows is left at zero, for the caller to
    /// fill in.
    pub fn live(&self, now: Duration) -> LiveTraffic {
        let state = |class: &ClassUse| ClassState {
            address: class.address,
            flows: 0,
            rate_bps: class.meter.bits_per_second(now),
        };
        LiveTraffic {
            totals: Totals {
                categories: self.categories.each_ref().map(|tally| tally.at(now)),
                apps: self.apps.iter().map(|(app, tally)| (*app, tally.at(now))).collect(),
            },
            classes: self.classes.iter().map(|(key, class)| (*key, state(class))).collect(),
            uploads: HashMap::new(),
        }
    }

    /// Forgets the classes that have gone quiet.
    pub fn expire(&mut self, now: Duration) {
        self.classes.retain(|_, class| class.meter.bits_per_second(now) > 0);
    }
}
