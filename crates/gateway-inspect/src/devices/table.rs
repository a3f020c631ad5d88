//! The table of devices, which weighs the clues about each.

use std::{
    collections::{HashMap, HashSet},
    net::IpAddr,
    time::Duration,
};

use gateway_common::{
    maps::{DeviceKey, Mac, capacity},
    mark::Os,
};
use hashlink::LruCache;

use super::{
    clues::{Clue, Kind, is_variant_of},
    dhcp,
};

/// A device that is silent this long is forgotten. Phones make up a new MAC now and then, and never use the
/// old one again.
const IDLE_EXPIRY: Duration = Duration::from_secs(7 * 86_400);
/// How many of a device's newest addresses are kept. They need a bound because IPv6 addresses change daily.
const MAX_ADDRESSES: usize = 8;

#[derive(Debug, Default)]
pub struct Device {
    /// The device's recent addresses, the oldest first.
    pub addresses: Vec<IpAddr>,
    pub last_seen: Duration,
    /// The clue that its OS rests on.
    pub clue: Option<Clue>,
    name: Option<String>,
}

impl Device {
    pub fn os(&self) -> Os {
        self.clue.map_or(Os::Unknown, |clue| clue.os)
    }

    /// Merges a new clue with the present one. A more exact system wins over a vague one. Otherwise the more
    /// reliable clue wins, then the more exact, and then the newer.
    fn weigh(&mut self, new: Clue) {
        let narrows = |exact: Clue, wide: Clue| {
            is_variant_of(exact.os, wide.os) && (wide.is_vague() || exact.origin >= wide.origin)
        };
        self.clue = Some(match self.clue {
            Some(old) if old.os == new.os => {
                Clue { kind: new.kind.or(old.kind), origin: new.origin.max(old.origin), ..old }
            }
            Some(old) if narrows(new, old) => new,
            Some(old) if narrows(old, new) || old.origin > new.origin => old,
            _ => new,
        });
    }
}

/// All known devices. When the table is full, the least recently seen is forgotten.
pub struct Devices {
    devices: LruCache<DeviceKey, Device>,
    leases: HashMap<Mac, String>,
    changed: HashSet<DeviceKey>,
}

impl Default for Devices {
    fn default() -> Self {
        Self {
            devices: LruCache::new(capacity::DEVICES as usize),
            leases: HashMap::new(),
            changed: HashSet::new(),
        }
    }
}

impl Devices {
    pub fn saw(&mut self, key: DeviceKey, address: IpAddr, time: Duration) {
        if self.devices.get(&key).is_none() {
            if self.devices.len() == self.devices.capacity()
                && let Some((evicted, _)) = self.devices.remove_lru()
            {
                self.changed.insert(evicted);
            }
            self.devices.insert(key, Device::default());
            self.learn_from_lease(key);
        }
        let Some(device) = self.devices.peek_mut(&key) else { return };
        device.last_seen = device.last_seen.max(time);
        if !address.is_unspecified() {
            device.addresses.retain(|known| *known != address);
            device.addresses.push(address);
            device.addresses.drain(..device.addresses.len().saturating_sub(MAX_ADDRESSES));
        }
    }

    /// Adds a clue about a device. It does nothing for a device that was not [seen](Self::saw).
    pub fn learn(&mut self, key: DeviceKey, clue: Option<Clue>) {
        if let (Some(device), Some(clue)) = (self.devices.peek_mut(&key), clue) {
            let before = device.os();
            device.weigh(clue);
            if device.os() != before {
                self.changed.insert(key);
            }
        }
    }

    pub fn learn_from_dhcp(&mut self, key: DeviceKey, request: dhcp::Request) {
        self.learn(key, request.clue);
        if let Some(name) = request.name {
            self.learn(key, Clue::from_host_name(&name));
            if let Some(device) = self.devices.peek_mut(&key) {
                device.name = Some(name);
            }
        }
    }

    pub fn set_leases(&mut self, leases: HashMap<Mac, String>) {
        self.leases = leases;
        for key in self.devices.iter().map(|(key, _)| *key).collect::<Vec<_>>() {
            self.learn_from_lease(key);
        }
    }

    fn learn_from_lease(&mut self, key: DeviceKey) {
        self.learn(key, self.lease(key).and_then(Clue::from_host_name));
    }

    fn lease(&self, key: DeviceKey) -> Option<&str> {
        self.leases.get(&key.mac()?).map(String::as_str)
    }

    pub fn os(&self, key: DeviceKey) -> Os {
        self.devices.peek(&key).map_or(Os::Unknown, Device::os)
    }

    /// The OS to report for a flow whose user agent names `own`. That comes first, since several devices may
    /// stand behind one MAC, unless the device's OS is more exact.
    pub fn os_of_flow(&self, key: DeviceKey, own: Os) -> Os {
        if own == Os::Unknown || is_variant_of(self.os(key), own) { self.os(key) } else { own }
    }

    pub fn kind(&self, key: DeviceKey) -> Option<Kind> {
        let shown = self.devices.peek(&key).and_then(|device| device.clue?.kind);
        let names = [self.lease(key), self.devices.peek(&key).and_then(|device| device.name.as_deref())];
        shown
            .or_else(|| names.into_iter().flatten().find_map(Kind::named_in))
            .or(Kind::usual_for(self.os(key)))
    }

    /// The device's name. The lease file's comes first, since the router's owner may have set it.
    pub fn name(&self, key: DeviceKey) -> Option<&str> {
        self.lease(key).or_else(|| self.devices.peek(&key)?.name.as_deref())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&DeviceKey, &Device)> {
        self.devices.iter()
    }

    pub fn expire(&mut self, now: Duration) {
        let stale = self.devices.iter().filter(|(_, device)| device.last_seen + IDLE_EXPIRY < now);
        for key in stale.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.devices.remove(&key);
            self.changed.insert(key);
        }
    }

    /// The devices whose OS has changed, or that have gone, since the last call.
    /// Whoever feeds the table must call it, or that list grows.
    pub fn take_changes(&mut self) -> Vec<(DeviceKey, Os)> {
        std::mem::take(&mut self.changed).into_iter().map(|key| (key, self.os(key))).collect()
    }
}
