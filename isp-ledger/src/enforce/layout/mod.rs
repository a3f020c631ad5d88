//! The classes that an interface should have. No I/O. Rates are in bit/s.
//!
//! While the enforcer runs, a home keeps its class by its name. After a restart or a change of name, it is
//! known in the kernel by its prefixes, so no file need remember its class.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Context, Result};
use ipnet::IpNet;

use super::{feed::Standing, follower::Standings};
use crate::import::homes::Home;

/// A class's minor number.
pub type ClassId = u16;
/// Each home's class, by the home's segment and name.
pub type Owners = HashMap<(String, String), ClassId>;

/// A row of the homes file, with the addresses that it was given at run time.
pub struct Row<'a> {
    pub home: &'a Home,
    pub leased: Vec<IpNet>,
}

impl Row<'_> {
    fn prefixes(&self) -> impl Iterator<Item = &IpNet> {
        self.home.prefixes.iter().chain(&self.leased)
    }

    fn is_online(&self) -> bool {
        self.prefixes().next().is_some()
    }

    fn key(&self) -> (String, String) {
        (self.home.segment.clone(), self.home.name.clone())
    }
}

/// The classes and filters that the kernel has now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Present {
    /// The parent of every class. A segment's class has none.
    pub parents: HashMap<ClassId, Option<ClassId>>,
    pub prefixes: HashMap<IpNet, ClassId>,
    /// The classes whose queue is a FIFO.
    pub fifos: HashSet<ClassId>,
}

impl Present {
    fn parent_of(&self, id: ClassId) -> Option<ClassId> {
        self.parents.get(&id).copied().flatten()
    }

    /// Finds the class that each row has now. No two rows get the same, and an address that has moved does
    /// not take its last home's class along.
    fn classes_of(&self, rows: &[Row<'_>], owners: &Owners) -> Vec<Option<ClassId>> {
        let is_leaf = |id: &ClassId| self.parent_of(*id).is_some();
        let mut classes: Vec<_> =
            rows.iter().map(|row| owners.get(&row.key()).copied().filter(is_leaf)).collect();
        let mut taken: HashSet<ClassId> = classes.iter().flatten().copied().collect();
        for (row, class) in rows.iter().zip(&mut classes).filter(|(_, class)| class.is_none()) {
            let by_prefix = row.prefixes().filter_map(|prefix| self.prefixes.get(prefix).copied());
            *class = by_prefix.filter(is_leaf).find(|id| taken.insert(*id));
        }
        classes
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    pub parent: Option<ClassId>,
    pub guarantee: u64,
    pub ceiling: u64,
    /// How many homes the class stands for, which is its weight among the classes that borrow.
    pub homes: u32,
    pub needs_fifo: bool,
}

/// A gateway's autorate finds spare capacity by watching for bufferbloat, so a home whose gateway bids gets a
/// FIFO, which shows the delay. Any other home is better served by fq_codel. Nobody bids off peak, and a
/// change of queue drops packets, so a gateway then keeps what it has.
fn needs_fifo(standing: &Standing, name: &str, has_fifo: bool) -> bool {
    standing.shares.grants.get(name).is_some_and(|grant| grant.is_some() || has_fifo && !standing.is_peak)
}

#[derive(Debug, Default)]
pub struct Layout {
    /// The classes to set. Each parent comes before its children.
    pub classes: Vec<(ClassId, Class)>,
    pub prefixes: HashMap<IpNet, ClassId>,
    /// The classes that stay: those above, and those of segments whose grants are not known.
    pub kept: HashSet<ClassId>,
    pub owners: Owners,
}

impl Layout {
    /// `owners` is that of the last layout, or empty after a start.
    pub fn new(rows: &[Row<'_>], standings: &Standings, present: &Present, owners: &Owners) -> Result<Self> {
        let (mut layout, mut segments) = (Self::default(), BTreeMap::<&str, Vec<_>>::new());
        for (row, class) in rows.iter().zip(present.classes_of(rows, owners)) {
            if standings.contains_key(&row.home.segment) {
                segments.entry(&row.home.segment).or_default().push((row, class));
            } else {
                layout.keep(row, class, present);
            }
        }
        let mut unused = (1..ClassId::MAX).filter(|id| !present.parents.contains_key(id));
        for (segment, rows) in segments {
            layout.add_segment(&rows, &standings[segment], present, &mut unused)?;
        }
        Ok(layout)
    }

    /// Leaves a home whose grants are not known in its class, and leads its new addresses there.
    fn keep(&mut self, row: &Row<'_>, own: Option<ClassId>, present: &Present) {
        let listed =
            row.home.prefixes.iter().map(|prefix| (prefix, present.prefixes.get(prefix).copied().or(own)));
        let routes: Vec<(IpNet, ClassId)> = listed
            .chain(row.leased.iter().map(|prefix| (prefix, own)))
            .filter_map(|(prefix, id)| Some((*prefix, id?)))
            .collect();
        for id in routes.iter().map(|(_, id)| *id).chain(own) {
            self.kept.extend(present.parent_of(id).into_iter().chain([id]));
        }
        self.prefixes.extend(routes);
        self.owners.extend(own.map(|id| (row.key(), id)));
    }

    /// Picks a class id: the first of `earlier` that is not taken, or else one that the kernel does not use.
    fn claim(
        &mut self,
        earlier: impl IntoIterator<Item = ClassId>,
        unused: &mut impl Iterator<Item = ClassId>,
    ) -> Result<ClassId> {
        let id = earlier.into_iter().find(|id| !self.kept.contains(id)).or_else(|| unused.next());
        let id = id.context("the interface has run out of class numbers")?;
        self.kept.insert(id);
        Ok(id)
    }

    /// `rows` holds each of the segment's rows with the class that it has now.
    fn add_segment(
        &mut self,
        rows: &[(&Row<'_>, Option<ClassId>)],
        standing: &Standing,
        present: &Present,
        unused: &mut impl Iterator<Item = ClassId>,
    ) -> Result<()> {
        let (shares, capacity) = (&standing.shares, standing.shares.capacity);
        let parent = self.claim(rows.iter().filter_map(|(_, id)| present.parent_of((*id)?)), unused)?;
        let whole =
            Class { parent: None, guarantee: capacity, ceiling: capacity, homes: 1, needs_fifo: false };
        let (place, mut promised) = (self.classes.len(), 0);
        self.classes.push((parent, whole));

        // If more homes are online than the segment has, those without a grant divide what is left.
        let is_granted = |row: &Row<'_>| shares.grants.get(&row.home.name).is_some_and(Option::is_some);
        let granted = rows.iter().filter(|(row, _)| is_granted(row)).count() as u128;
        let others = rows.iter().filter(|(row, _)| row.is_online() && !is_granted(row));
        let others: u128 = others.map(|(row, _)| u128::from(row.home.count)).sum();
        let room = u128::from(shares.homes).saturating_sub(granted).min(others);
        for (row, earlier) in rows {
            let id = self.claim(earlier.filter(|id| present.parent_of(*id) == Some(parent)), unused)?;
            let (home, ceiling) = (row.home, row.home.plan.units().min(capacity));
            let owed = match shares.guarantee(&home.name, home.count) {
                _ if !row.is_online() => 0,
                owed if is_granted(row) => owed,
                owed => (u128::from(owed) * room / others) as u64,
            };
            let class = Class {
                parent: Some(parent),
                guarantee: owed.min(ceiling),
                ceiling,
                homes: home.count,
                needs_fifo: needs_fifo(standing, &home.name, present.fifos.contains(&id)),
            };
            promised += class.guarantee;
            self.classes.push((id, class));
            self.prefixes.extend(row.prefixes().map(|prefix| (*prefix, id)));
            self.owners.insert(row.key(), id);
        }
        // Floors come on top of what was sold. A class that its children overdraw runs up
        // a debt, and would lend nothing for up to a minute afterwards.
        let total = capacity.max(promised);
        self.classes[place].1 = Class { guarantee: total, ceiling: total, ..whole };
        Ok(())
    }
}

#[cfg(test)]
mod tests;
