//! Gives the kernel programs the pauses and the DSCP settings that are in force, and reads where the devices are.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use anyhow::{Context, Result};
use gateway_common::maps::{DeviceKey, Gate, Pauses, capacity, duties};
use gateway_core::{config::DeviceId, gates::Gates};

use super::{
    maps::{Slots, Table},
    programs::Programs,
};

/// The pauses hold for this long after the daemon's last renewal, which it makes each second.
pub const LEASE: Duration = Duration::from_secs(3);

pub struct GateMaps {
    gate: Slots<Gate>,
    devices: Table<DeviceKey, Pauses>,
    apps: Slots<Pauses>,
    whereabouts: Table<DeviceKey, u32>,
    /// What the maps hold.
    gates: Gates,
}

/// The entries of `new` that `old` lacks, or has with another value.
fn changes<'a, K: Eq + std::hash::Hash>(
    old: &'a HashMap<K, Pauses>,
    new: &'a HashMap<K, Pauses>,
) -> impl Iterator<Item = (&'a K, &'a Pauses)> {
    new.iter().filter(|(key, pauses)| old.get(key) != Some(pauses))
}

impl GateMaps {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self {
            gate: programs.slots("GATE")?,
            devices: programs.table("DEVICE_PAUSES")?,
            apps: programs.slots("APP_PAUSES")?,
            whereabouts: programs.table("WHEREABOUTS")?,
            gates: Gates::default(),
        })
    }

    /// Makes the maps hold exactly these gates. `lans` are the LANs' names, by their slots.
    pub fn set(&mut self, gates: Gates, lans: &[String], lease_end: Duration) -> Result<()> {
        let old = std::mem::replace(&mut self.gates, gates);
        for (app, pauses) in changes(&old.apps, &self.gates.apps) {
            self.apps.set(app.0.into(), pauses)?;
        }
        for app in old.apps.keys().filter(|app| !self.gates.apps.contains_key(app)) {
            self.apps.set(app.0.into(), &Pauses::NONE)?;
        }
        // A device that loses its entry is a stranger, so the strangers' pauses change between the two.
        let added = changes(&old.devices, &self.gates.devices)
            .try_for_each(|(key, pauses)| self.devices.insert(key, pauses));
        self.write(lans, lease_end)?;
        old.devices
            .keys()
            .filter(|key| !self.gates.devices.contains_key(key))
            .for_each(|key| self.devices.remove(key));
        // The next call then tries every device again.
        added
            .inspect_err(|_| self.gates.devices.values_mut().for_each(|pauses| *pauses = Pauses::UNKNOWN))
            .context("cannot add a device to the kernel's map")
    }

    /// Lets the duties go on until `lease_end`.
    pub fn renew(&mut self, lans: &[String], lease_end: Duration) -> Result<()> {
        if self.gates.gate.duties == 0 { Ok(()) } else { self.write(lans, lease_end) }
    }

    fn write(&mut self, lans: &[String], lease_end: Duration) -> Result<()> {
        let strangers =
            std::array::from_fn(|slot| self.gates.of_stranger(lans.get(slot).map_or("", String::as_str)));
        let gate = Gate { lease_end: lease_end.as_nanos() as u64, strangers, ..self.gates.gate };
        self.gate.set(0, &gate).context("cannot write the pauses")
    }

    pub fn is_locating(&self) -> bool {
        self.gates.gate.duties & duties::LOCATE != 0
    }

    /// The LAN that each device has last sent from.
    pub fn whereabouts(&self, lans: &[String]) -> BTreeMap<DeviceId, String> {
        let lan =
            |key: DeviceKey| Some((key.into(), lans.get(self.whereabouts.get(&key)? as usize)?.clone()));
        self.whereabouts.keys(capacity::DEVICES).filter_map(lan).collect()
    }
}
