//! A snapshot of the present traffic on both paths, from which the reports are made.

use std::{collections::HashMap, net::IpAddr};

use gateway_common::{
    maps::{ClassKey, FlowKey, Steering},
    mark::Mark,
};

use super::totals::{Totals, Use};

#[derive(Default)]
pub struct LiveTraffic {
    pub totals: Totals,
    pub classes: HashMap<ClassKey, ClassState>,
    /// Bits a second of each upload queue, while uploads are limited. The queues that classes share have no key.
    pub uploads: Option<HashMap<Option<ClassKey>, u64>>,
}

pub struct ClassState {
    /// One of the addresses of the class's device.
    pub address: IpAddr,
    /// How many of the class's connections are in the proxy.
    pub flows: usize,
    pub rate_bps: u64,
}

pub struct ProxiedFlow {
    pub key: FlowKey,
    pub steering: Steering,
    pub mark: Mark,
    pub used: Use,
}

impl LiveTraffic {
    /// The state of a class, which starts idle if it is new.
    pub fn class(&mut self, class: ClassKey, address: IpAddr) -> &mut ClassState {
        self.classes.entry(class).or_insert(ClassState { address, flows: 0, rate_bps: 0 })
    }

    pub fn download_bps(&self) -> u64 {
        self.totals.categories.iter().map(|category| category.rate_bps).sum()
    }

    pub fn upload_bps(&self) -> Option<u64> {
        self.uploads.as_ref().map(|rates| rates.values().sum())
    }

    pub fn upload_bps_of(&self, class: ClassKey) -> Option<u64> {
        self.uploads.as_ref().map(|rates| rates.get(&Some(class)).copied().unwrap_or(0))
    }
}
