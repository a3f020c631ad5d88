//! A snapshot of the present traffic on both paths, from which the reports are made.

use std::{collections::HashMap, net::IpAddr};

use gateway_common::{
    maps::{ClassKey, Direction, FlowKey, Steering},
    mark::{AppId, Category, Mark},
};

use super::totals::{Totals, Use};

#[derive(Default)]
pub struct LiveTraffic {
    pub totals: Totals,
    pub classes: HashMap<ClassKey, ClassState>,
    /// The bits a second that each class uploads. The queues that classes share have no key.
    pub uploads: HashMap<Option<ClassKey>, u64>,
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

    /// Adds a rate of one class, or with `None` of the queues that classes share.
    pub fn add_rate(
        &mut self,
        class: Option<ClassKey>,
        category: Category,
        direction: Direction,
        rate_bps: u64,
    ) {
        let app = class.map_or(AppId::UNKNOWN, |class| class.app);
        match direction {
            _ if rate_bps == 0 => {}
            Direction::Up => {
                *self.uploads.entry(class).or_default() += rate_bps;
                self.totals.add(app, category, Use { upload_rate_bps: rate_bps, ..Use::default() });
            }
            Direction::Down => {
                let state = class.and_then(|class| self.classes.get_mut(&class));
                state.into_iter().for_each(|state| state.rate_bps += rate_bps);
                self.totals.add(app, category, Use { rate_bps, ..Use::default() });
            }
        }
    }

    pub fn download_bps(&self) -> u64 {
        self.totals.categories.iter().map(|category| category.rate_bps).sum()
    }

    pub fn upload_bps(&self) -> u64 {
        self.uploads.values().sum()
    }

    pub fn upload_bps_of(&self, class: ClassKey) -> u64 {
        self.uploads.get(&Some(class)).copied().unwrap_or(0)
    }
}
