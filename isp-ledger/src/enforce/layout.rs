//! The classes that an interface should have. No I/O. Rates are in bit/s.
//!
//! A home is known in the kernel by its prefixes, so it keeps its class through reloads and
//! restarts, and no file need remember it.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Context, Result};
use ipnet::IpNet;

use super::shares::Shares;
use crate::import::homes::Home;

/// A class's minor number.
pub type ClassId = u16;

/// The classes and filters that the kernel has now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Present {
    /// The parent of every class. A segment's class has none.
    pub parents: HashMap<ClassId, Option<ClassId>>,
    pub prefixes: HashMap<IpNet, ClassId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    pub parent: Option<ClassId>,
    pub guarantee: u64,
    pub ceiling: u64,
    /// How many homes the class stands for, which is its weight among the classes that borrow.
    pub homes: u32,
    pub has_gateway: bool,
}

#[derive(Debug, Default)]
pub struct Layout {
    /// The classes to set. Each parent comes before its children.
    pub classes: Vec<(ClassId, Class)>,
    pub prefixes: HashMap<IpNet, ClassId>,
    /// The classes that stay: those above, and those of segments whose grants are not known.
    pub kept: HashSet<ClassId>,
}

impl Layout {
    /// Picks a class id: the first of `earlier` that is not taken, or else one that the kernel does not use.
    fn claim(
        &mut self,
        mut earlier: impl Iterator<Item = ClassId>,
        unused: &mut impl Iterator<Item = ClassId>,
    ) -> Result<ClassId> {
        let id = earlier.find(|id| !self.kept.contains(id)).or_else(|| unused.next());
        let id = id.context("the interface has run out of class numbers")?;
        self.kept.insert(id);
        Ok(id)
    }

    pub fn new<'a>(
        homes: &[Home],
        shares: impl Fn(&str) -> Option<&'a Shares>,
        present: &Present,
    ) -> Result<Self> {
        let (mut layout, mut segments) = (Self::default(), BTreeMap::<&str, Vec<&Home>>::new());
        let parent_of = |id: &ClassId| present.parents.get(id).copied().flatten();
        let classes_of = |home: &Home| -> Vec<ClassId> {
            home.prefixes.iter().filter_map(|prefix| present.prefixes.get(prefix).copied()).collect()
        };
        for home in homes {
            if shares(&home.segment).is_some() {
                segments.entry(&home.segment).or_default().push(home);
                continue;
            }
            for (prefix, id) in
                home.prefixes.iter().filter_map(|prefix| present.prefixes.get_key_value(prefix))
            {
                layout.prefixes.insert(*prefix, *id);
                layout.kept.extend(parent_of(id).into_iter().chain([*id]));
            }
        }
        let mut unused = (1..ClassId::MAX).filter(|id| !present.parents.contains_key(id));
        for (shares, homes) in segments.into_iter().filter_map(|(name, homes)| Some((shares(name)?, homes))) {
            let earlier = homes.iter().flat_map(|home| classes_of(home)).filter_map(|id| parent_of(&id));
            let (parent, capacity) = (layout.claim(earlier, &mut unused)?, shares.capacity);
            let whole =
                Class { parent: None, guarantee: capacity, ceiling: capacity, homes: 1, has_gateway: false };
            let (place, mut promised) = (layout.classes.len(), 0);
            layout.classes.push((parent, whole));

            // If more homes are listed than the segment has, those without a grant divide what is left.
            let is_granted = |home: &Home| shares.grants.get(&home.name).is_some_and(Option::is_some);
            let granted = homes.iter().filter(|home| is_granted(home)).count() as u128;
            let others: u128 =
                homes.iter().filter(|home| !is_granted(home)).map(|home| u128::from(home.count)).sum();
            let room = u128::from(shares.homes).saturating_sub(granted).min(others);
            for home in homes {
                let earlier = classes_of(home).into_iter().filter(|id| parent_of(id) == Some(parent));
                let (id, ceiling) = (layout.claim(earlier, &mut unused)?, home.plan.units().min(capacity));
                let owed = shares.guarantee(&home.name, home.count);
                let owed = if is_granted(home) { owed } else { (u128::from(owed) * room / others) as u64 };
                let has_gateway = shares.grants.contains_key(&home.name);
                let class = Class {
                    parent: Some(parent),
                    guarantee: owed.min(ceiling),
                    ceiling,
                    homes: home.count,
                    has_gateway,
                };
                promised += class.guarantee;
                layout.classes.push((id, class));
                layout.prefixes.extend(home.prefixes.iter().map(|prefix| (*prefix, id)));
            }
            // Floors come on top of what was sold. A class that its children overdraw runs up
            // a debt, and would lend nothing for up to a minute afterwards.
            let total = capacity.max(promised);
            layout.classes[place].1 = Class { guarantee: total, ceiling: total, ..whole };
        }
        Ok(layout)
    }
}

#[cfg(test)]
mod tests {
    use credit_core::Credits;
    use proptest::prelude::*;

    use super::*;

    fn home(segment: &str, number: u8, count: u32) -> Home {
        let prefixes = [format!("192.0.2.{number}/32"), format!("2001:db8:{number}::/48")];
        Home {
            segment: segment.to_owned(),
            name: number.to_string(),
            prefixes: prefixes.iter().map(|prefix| prefix.parse().unwrap()).collect(),
            plan: Credits::nearest(30.0),
            count,
        }
    }

    fn shares() -> Shares {
        let grants = [("1", Some(35_000_000)), ("2", Some(0)), ("3", None), ("4", Some(5_000_000))];
        Shares {
            capacity: 100_000_000,
            homes: 10,
            grants: grants.map(|(name, grant)| (name.to_owned(), grant)).into(),
        }
    }

    fn applied(layout: &Layout, before: &Present) -> Present {
        let mut parents = before.parents.clone();
        for (id, class) in &layout.classes {
            assert_eq!(*parents.entry(*id).or_insert(class.parent), class.parent, "HTB cannot move a class");
        }
        parents.retain(|id, _| layout.kept.contains(id));
        Present { parents, prefixes: layout.prefixes.clone() }
    }

    #[test]
    fn a_grant_is_guaranteed_between_the_floor_and_the_plan_and_other_homes_keep_their_share() {
        let guarantees = |others: u32| {
            let homes =
                [home("a", 1, 1), home("a", 2, 1), home("a", 3, 1), home("a", 4, 1), home("a", 5, others)];
            let (shares, present) = (shares(), Present::default());
            let layout = Layout::new(&homes, |_| Some(&shares), &present).unwrap();
            layout.classes.iter().map(|(_, class)| class.guarantee / 1_000).collect::<Vec<_>>()
        };
        assert_eq!(guarantees(2), [100_000, 30_000, 500, 10_000, 5_000, 20_000]);
        assert_eq!(guarantees(13), [100_000, 30_000, 500, 5_000, 5_000, 30_000]);
    }

    proptest! {
        #[test]
        fn homes_keep_their_classes_and_share_none(
            files in prop::collection::vec((prop::collection::btree_map(0..12_u8, 0..3_u8, 1..12), 0..6_u8), 1..6),
        ) {
            let (shares, mut present) = (shares(), Present::default());
            for (file, silent) in files {
                let homes: Vec<Home> = file.iter().map(|(number, segment)| home(&segment.to_string(), *number, 1)).collect();
                let known = |segment: &str| (segment != silent.to_string()).then_some(&shares);
                let after = applied(&Layout::new(&homes, known, &present).unwrap(), &present);
                let (mut leaves, mut parents) = (HashSet::new(), HashMap::new());
                for home in &homes {
                    let [v4, v6] = [0, 1].map(|family| after.prefixes.get(&home.prefixes[family]));
                    if known(&home.segment).is_none() {
                        prop_assert_eq!(v4, present.prefixes.get(&home.prefixes[0]));
                        continue;
                    }
                    prop_assert!(v4 == v6 && leaves.insert(v4));
                    prop_assert_eq!(*parents.entry(after.parents[v4.unwrap()].unwrap()).or_insert(&home.segment), &home.segment);
                }
                present = after;
                prop_assert_eq!(&applied(&Layout::new(&homes, known, &present).unwrap(), &present), &present);
            }
        }
    }
}
