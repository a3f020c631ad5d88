//! Which shared leaf a class's packets take.

use gateway_common::maps::{Lane, Leaf};

const MS: u64 = 1_000_000;

#[test]
fn a_class_is_light_until_it_bursts_and_again_after_a_rest() {
    let mut lane = Lane::default();
    assert!((0..600).all(|tick| lane.choose(300, tick * 100 * MS) == Leaf::LIGHT));
    let burst: Vec<Leaf> = (0..1_000).map(|_| lane.choose(1_500, 60_000 * MS)).collect();
    assert_eq!(burst.iter().filter(|leaf| **leaf == Leaf::LIGHT).count(), 5);
    assert_eq!(lane.choose(100, 61_000 * MS), Leaf::COMMON);
    assert_eq!(lane.choose(100, 64_000 * MS), Leaf::LIGHT);
}

#[test]
fn a_flood_asks_for_a_leaf_five_times_a_second() {
    let mut lane = Lane::default();
    assert_eq!((0..1_000).filter(|ms| lane.take_turn_to_ask(ms * MS)).count(), 5);
}
