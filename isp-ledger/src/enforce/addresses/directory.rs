//! Finds the row of the homes file that a hook means.

use std::collections::{HashMap, HashSet};

use ipnet::IpNet;

use super::message::{Holder, Prefix};
use crate::{import::homes::Home, refusal::quoted};

pub struct Directory {
    /// The segment and the index of each row with a given name.
    by_name: HashMap<String, Vec<(String, usize)>>,
    listed: HashSet<IpNet>,
    pub rows: usize,
}

impl Directory {
    pub fn new(homes: &[Home]) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for (index, home) in homes.iter().enumerate() {
            by_name.entry(home.name.clone()).or_default().push((home.segment.clone(), index));
        }
        let listed = homes.iter().flat_map(|home| &home.prefixes).copied().collect();
        Self { by_name, listed, rows: homes.len() }
    }

    /// Returns the index of the holder's row, or why it has none.
    pub fn find(&self, holder: &Holder) -> Result<usize, String> {
        let rows = self.by_name.get(&holder.home).into_iter().flatten();
        let mut rows =
            rows.filter(|(segment, _)| holder.segment.as_ref().is_none_or(|named| named == segment));
        match (rows.next(), rows.next()) {
            (Some((_, index)), None) => Ok(*index),
            (Some(_), Some(_)) => {
                Err(format!("several segments have a home {}; name one", quoted(&holder.home)))
            }
            (None, _) => {
                let place = holder.segment.as_ref().map(|segment| format!(" in {}", quoted(segment)));
                Err(format!(
                    "the homes file has no home {}{}",
                    quoted(&holder.home),
                    place.unwrap_or_default()
                ))
            }
        }
    }

    /// Returns the row whose class the address leads to. A prefix that the file lists stays with its row.
    pub fn route(&self, prefix: Prefix, holder: &Holder) -> Result<usize, String> {
        if self.listed.contains(&prefix.net()) {
            return Err("the homes file lists this address".to_owned());
        }
        self.find(holder)
    }
}
