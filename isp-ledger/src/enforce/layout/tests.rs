use std::time::Duration;

use credit_core::Credits;
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::enforce::shares::Shares;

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

fn without_address(number: u8, count: u32) -> Home {
    Home { prefixes: Vec::new(), ..home("a", number, count) }
}

fn rows(homes: &[Home]) -> Vec<Row<'_>> {
    homes.iter().map(|home| Row { home, leased: Vec::new() }).collect()
}

fn standing(grants: &[(&str, Option<u64>)], is_peak: bool) -> Standing {
    let grants = grants.iter().map(|(name, grant)| ((*name).to_owned(), *grant)).collect();
    let shares = Shares { capacity: 100_000_000, homes: 10, grants };
    Standing { shares, is_peak, slot_length: Duration::from_secs(60) }
}

fn standings<'a>(segments: impl IntoIterator<Item = &'a str>) -> Standings {
    let grants = [("1", Some(35_000_000)), ("2", Some(0)), ("3", None), ("4", Some(5_000_000))];
    segments.into_iter().map(|segment| (segment.to_owned(), standing(&grants, true))).collect()
}

/// Stands for the kernel, and for what the enforcer remembers.
#[derive(Default)]
struct Router {
    present: Present,
    owners: Owners,
}

impl Router {
    fn apply(&mut self, rows: &[Row<'_>], standings: &Standings) -> Layout {
        let layout = Layout::new(rows, standings, &self.present, &self.owners).unwrap();
        let Present { parents, prefixes, fifos } = &mut self.present;
        for (id, class) in &layout.classes {
            assert_eq!(*parents.entry(*id).or_insert(class.parent), class.parent, "HTB cannot move a class");
            _ = if class.needs_fifo { fifos.insert(*id) } else { fifos.remove(id) };
        }
        parents.retain(|id, _| layout.kept.contains(id));
        fifos.retain(|id| layout.kept.contains(id));
        (*prefixes, self.owners) = (layout.prefixes.clone(), layout.owners.clone());
        layout
    }
}

fn guarantees_kbit(homes: &[Home]) -> Vec<u64> {
    let layout = Router::default().apply(&rows(homes), &standings(["a"]));
    layout.classes.iter().map(|(_, class)| class.guarantee / 1_000).collect()
}

#[test]
fn a_grant_is_guaranteed_between_the_floor_and_the_plan_and_other_homes_keep_their_share() {
    let guarantees = |others: u32| {
        guarantees_kbit(&[
            home("a", 1, 1),
            home("a", 2, 1),
            home("a", 3, 1),
            home("a", 4, 1),
            home("a", 5, others),
        ])
    };
    assert_eq!(guarantees(2), [100_000, 30_000, 500, 10_000, 5_000, 20_000]);
    assert_eq!(guarantees(13), [100_000, 30_000, 500, 5_000, 5_000, 30_000]);
}

#[test]
fn a_home_with_no_address_is_promised_nothing_and_thins_no_other_share() {
    let homes = [without_address(1, 1), home("a", 3, 1), without_address(5, 40), home("a", 6, 2)];
    assert_eq!(guarantees_kbit(&homes), [100_000, 0, 10_000, 0, 20_000]);
    assert_eq!(guarantees_kbit(&[without_address(5, 1)]), [100_000, 0]);
}

#[test]
fn a_queue_changes_only_when_a_gateway_starts_or_stops_bidding() {
    let (homes, mut router) = ([home("a", 1, 1), home("a", 2, 1)], Router::default());
    let (bids, silent, off_peak) = ((Some(1), true), (None, true), (None, false));
    let slots = [off_peak, silent, bids, bids, off_peak, bids, silent, off_peak, silent];
    let queues = slots.map(|(grant, is_peak)| {
        let standings = [("a".to_owned(), standing(&[("1", grant)], is_peak))].into();
        let layout = router.apply(&rows(&homes), &standings);
        assert!(!layout.classes[2].1.needs_fifo);
        layout.classes[1].1.needs_fifo
    });
    assert_eq!(queues, [false, false, true, true, true, true, false, false, false]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn homes_keep_their_classes_and_share_none(
        files in prop::collection::vec(
            (prop::collection::btree_map(0..12_u8, 0..3_u8, 1..12), 0..6_u8, any::<bool>()),
            1..6,
        ),
    ) {
        let mut router = Router::default();
        for (file, silent, restarts) in files {
            let homes: Vec<Home> = file.iter().map(|(number, segment)| home(&segment.to_string(), *number, 1)).collect();
            let known = standings(["0", "1", "2"].into_iter().filter(|segment| *segment != silent.to_string()));
            let before = router.present.clone();
            router.apply(&rows(&homes), &known);
            let after = router.present.clone();
            let (mut leaves, mut parents) = (HashSet::new(), HashMap::new());
            for home in &homes {
                let [v4, v6] = [0, 1].map(|family| after.prefixes.get(&home.prefixes[family]));
                if !known.contains_key(&home.segment) {
                    prop_assert_eq!(v4, before.prefixes.get(&home.prefixes[0]));
                    continue;
                }
                prop_assert!(v4 == v6 && leaves.insert(v4));
                prop_assert_eq!(*parents.entry(after.parents[v4.unwrap()].unwrap()).or_insert(&home.segment), &home.segment);
            }
            if restarts {
                router.owners.clear();
            }
            router.apply(&rows(&homes), &known);
            prop_assert_eq!(&router.present, &after);
        }
    }

    #[test]
    fn a_home_keeps_its_class_wherever_the_addresses_move_even_without_the_ledger(
        steps in prop::collection::vec((prop::collection::btree_map(0..6_u8, 0..4_usize, 0..6), any::<bool>()), 1..12),
    ) {
        let (homes, mut router) = ([1, 2, 3, 5].map(|number| without_address(number, 1)), Router::default());
        let first = router.apply(&rows(&homes), &standings(["a"]));
        for (holders, is_known) in steps {
            let (mut rows, mut expected) = (rows(&homes), HashMap::new());
            for (number, holder) in holders {
                let prefix = home("a", number, 1).prefixes[0];
                rows[holder].leased.push(prefix);
                expected.insert(prefix, first.owners[&rows[holder].key()]);
            }
            let layout = router.apply(&rows, &standings(is_known.then_some("a")));
            prop_assert_eq!((&layout.owners, &layout.kept, layout.prefixes), (&first.owners, &first.kept, expected));
        }
    }
}
