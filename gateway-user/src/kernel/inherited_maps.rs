//! The maps of the daemon before a restart in place. Its programs use them until ours take their place.

use anyhow::{Context, Result};
use aya::maps::{HashMap, Map, MapData};
use bytemuck::Pod;
use gateway_common::{
    maps::{Flow, FlowKey, SteeringEntry, capacity},
    mark::Mark,
    pacing::Pacing,
};

use super::{maps::Table, programs::Programs};
use crate::restart::handover::{Descriptor, Maps};

pub struct InheritedMaps {
    flows: Table<FlowKey, Flow>,
    steering: Table<FlowKey, SteeringEntry>,
    pacing: Table<FlowKey, Pacing>,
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

fn open<V: Pod>(map: Descriptor) -> Result<Table<FlowKey, V>> {
    let map = Map::from_map_data(MapData::from_fd(map.claim()?)?)?;
    HashMap::try_from(map).map(Table).context("a map that was handed over has another layout")
}

fn entries<V: Pod>(table: &Table<FlowKey, V>, most: u32) -> impl Iterator<Item = (FlowKey, V)> {
    table.keys(most).filter_map(|key| Some((key, table.get(&key)?)))
}

impl InheritedMaps {
    pub fn open(flows: Descriptor, steering: Descriptor, pacing: Descriptor) -> Result<Self> {
        Ok(Self { flows: open(flows)?, steering: open(steering)?, pacing: open(pacing)? })
    }

    /// Copies the entries into our maps. `renumber` turns a mark of the predecessor's into one of ours.
    pub fn copy_to(self, programs: &Programs, renumber: impl Fn(Mark) -> Mark) -> Result<()> {
        let (mut flows, mut pacing) = (programs.table("FLOWS")?, programs.table("PACING")?);
        for (key, flow) in entries(&self.flows, capacity::FLOWS) {
            let _ = flows.insert(&key, &Flow { mark: renumber(flow.mark), ..flow });
        }
        for (key, record) in entries(&self.pacing, capacity::PACED) {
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
