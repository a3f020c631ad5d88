//! The maps of the daemon before a restart in place. Its programs use them until ours take their place.

use anyhow::{Context, Result};
use aya::maps::{HashMap, Map, MapData};
use bytemuck::Pod;
use gateway_common::{
    maps::{Flow, FlowKey, SteeringEntry, capacity},
    mark::Mark,
    pacing::{Pacing, PacingKey},
};

use super::{maps::Table, programs::Programs};
use crate::restart::handover::{Descriptor, Maps};

pub struct InheritedMaps {
    flows: Table<FlowKey, Flow>,
    steering: Table<FlowKey, SteeringEntry>,
    pacing: PacingMap,
}

enum PacingMap {
    Current(Table<PacingKey, Pacing>),
    /// As in a handover of version 1.
    ByFlow(Table<FlowKey, Pacing>),
}

impl PacingMap {
    fn open(data: MapData) -> Result<Self> {
        match data.info()?.key_size() as usize == size_of::<FlowKey>() {
            true => table(data).map(Self::ByFlow),
            false => table(data).map(Self::Current),
        }
    }

    fn entries(&self) -> Vec<(PacingKey, Pacing)> {
        match self {
            Self::Current(table) => entries(table, capacity::PACED).collect(),
            Self::ByFlow(table) => {
                entries(table, capacity::PACED).map(|(key, record)| (PacingKey::of(&key), record)).collect()
            }
        }
    }
}

pub fn hand_over(programs: &Programs) -> Result<Maps> {
    let of = |name| programs.data(name).map(|map| Descriptor::of(map.fd()));
    Ok(Maps {
        flows: of("FLOWS")?,
        steering: of("STEERING")?,
        pacing: of("PACING")?,
        classifier: of("CLASSIFIER")?,
    })
}

fn claim(map: Descriptor) -> Result<MapData> {
    Ok(MapData::from_fd(map.claim()?)?)
}

fn table<K: Pod, V: Pod>(data: MapData) -> Result<Table<K, V>> {
    HashMap::try_from(Map::from_map_data(data)?)
        .map(Table)
        .context("a map that was handed over has another layout")
}

fn entries<K: Pod, V: Pod>(table: &Table<K, V>, most: u32) -> impl Iterator<Item = (K, V)> {
    table.keys(most).filter_map(|key| Some((key, table.get(&key)?)))
}

impl InheritedMaps {
    pub fn open(flows: Descriptor, steering: Descriptor, pacing: Descriptor) -> Result<Self> {
        Ok(Self {
            flows: table(claim(flows)?)?,
            steering: table(claim(steering)?)?,
            pacing: PacingMap::open(claim(pacing)?)?,
        })
    }

    /// Copies the entries into our maps. `renumber` turns a mark of the predecessor's into one of ours.
    pub fn copy_to(self, programs: &Programs, renumber: impl Fn(Mark) -> Mark) -> Result<()> {
        let (mut flows, mut pacing) = (programs.table("FLOWS")?, programs.table("PACING")?);
        for (key, flow) in entries(&self.flows, capacity::FLOWS) {
            let _ = flows.insert(&key, &Flow { mark: renumber(flow.mark), ..flow });
        }
        for (key, record) in self.pacing.entries() {
            let _ = pacing.insert(&key, &record);
        }
        // The proxy has made an entry for each connection that it has taken over. The old programs have removed
        // theirs if a new connection has taken the same ports since.
        let mut steering = programs.table::<FlowKey, SteeringEntry>("STEERING")?;
        for key in steering.keys(u32::MAX).collect::<Vec<_>>() {
            match self.steering.get(&key) {
                Some(entry) => steering.update(&key, |ours| *ours = entry),
                None => steering.remove(&key),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::Plain;

    fn map_with<K: Pod>(key: K) -> MapData {
        let mut map = HashMap::<_, Plain<K>, Plain<Pacing>>::create(4, 0).expect("making a map needs root");
        map.insert(Plain(key), Plain(bytemuck::cast([7_u32; 28])), 0).unwrap();
        MapData::from_fd(
            std::os::fd::AsFd::as_fd(aya::maps::IterableMap::map(&map).fd()).try_clone_to_owned().unwrap(),
        )
        .unwrap()
    }

    #[test]
    fn the_windows_of_either_version_are_taken_over() {
        let flow =
            FlowKey::new(FlowKey::TCP, ([192, 0, 2, 1], 40_000).into(), ([198, 51, 100, 1], 443).into());
        for map in [map_with(flow), map_with(PacingKey::of(&flow))] {
            let found = PacingMap::open(map).unwrap().entries();
            let found: Vec<_> =
                found.into_iter().map(|(key, record)| (key, bytemuck::cast(record))).collect();
            assert_eq!(found, [(PacingKey::of(&flow), [7_u32; 28])]);
        }
    }
}
