//! Tests the allocator's shares and offers, on a line of 30 Mbit/s.

use gateway_common::mark::AppId;
use proptest::prelude::*;

use super::*;
use crate::config::Weight;

const ALL: f64 = 1e9;
/// One Mbit/s. The tests' figures are in this unit.
const MBIT: f64 = 125_000.0;

/// Makes a claim. Each of `caps` is a number that names the cap, and its rate.
fn claim(weight: u16, demand: f64, caps: &[(u16, u64)]) -> Claim {
    let caps = caps.iter().map(|(name, mbit)| (CapKey::App(AppId(*name)), Rate::from_bits(mbit * 1_000_000)));
    Claim {
        terms: Terms { weight: Weight::whole(weight), is_realtime: false, caps: caps.collect() },
        demand: demand * MBIT,
    }
}

fn realtime(weight: u16, demand: f64) -> Claim {
    let mut claim = claim(weight, demand, &[]);
    claim.terms.is_realtime = true;
    claim
}

/// Divides 30 Mbit/s among the claims, and returns their shares and their offers.
fn portions<const N: usize>(claims: [Claim; N]) -> [[f64; N]; 2] {
    let portions = divide(Rate::from_bits(30_000_000), &claims);
    let in_mbit = |rate: f64| (rate / MBIT * 1e3).round() / 1e3;
    [std::array::from_fn(|i| in_mbit(portions[i].share)), std::array::from_fn(|i| in_mbit(portions[i].offer))]
}

#[test]
fn hungry_classes_divide_by_weight_what_the_others_leave() {
    let [shares, offers] = portions([claim(4, ALL, &[]), claim(1, ALL, &[]), claim(5, 5.0, &[])]);
    assert_eq!((shares, offers), ([20.0, 5.0, 5.0], [20.0, 5.0, 15.0]));
}

#[test]
fn an_idle_class_takes_nothing_and_is_offered_what_it_could_win() {
    assert_eq!(portions([claim(1, 0.0, &[]), claim(1, 0.0, &[])]), [[0.0; 2], [30.0; 2]]);
    assert_eq!(portions([claim(2, 0.0, &[]), claim(1, ALL, &[])]), [[0.0, 30.0], [20.0, 30.0]]);
    // The busy class's demand is met only because it has had the line to itself, so the idle one is still offered
    // its full weighted share.
    assert_eq!(portions([claim(2, 0.0, &[]), claim(1, 29.0, &[])])[1][0], 20.0);
}

#[test]
fn a_shared_cap_is_divided_by_weight_and_bounds_the_offers() {
    let cap = [(1, 5)];
    let [shares, offers] =
        portions([claim(4, ALL, &cap), claim(1, ALL, &cap), claim(5, 0.0, &cap), claim(1, ALL, &[])]);
    assert_eq!((shares, offers[2]), ([4.0, 1.0, 0.0, 25.0], 2.5));
}

#[test]
fn realtime_classes_go_first_up_to_a_third_and_then_by_weight() {
    assert_eq!(portions([realtime(1, 3.0), claim(99, ALL, &[])]), [[3.0, 27.0], [10.0, 27.0]]);
    assert_eq!(portions([realtime(3, ALL), realtime(1, ALL), claim(99, ALL, &[])])[0], [7.5, 2.5, 20.0]);
    assert_eq!(portions([realtime(1, ALL), claim(1, ALL, &[])])[0], [15.0, 15.0]);
}

proptest! {
    #[test]
    fn no_limit_is_exceeded_and_only_a_full_one_holds_a_class_back(
        sizes in [1..40_u64, 1..40, 1..40],
        mix in prop::collection::vec((1..20_u16, 0.0..40.0_f64, any::<bool>(), any::<[bool; 3]>()), 1..12),
    ) {
        let claims: Vec<Claim> = mix.iter().map(|(weight, demand, is_realtime, has)| {
            let caps: Vec<_> = (0..3).filter(|cap| has[*cap]).map(|cap| (cap as u16, sizes[cap])).collect();
            let mut claim = claim(*weight, *demand, &caps);
            claim.terms.is_realtime = *is_realtime;
            claim
        }).collect();
        let portions = divide(Rate::from_bits(30_000_000), &claims);
        // Limits 0 to 2 are the caps. Limit 3 is the line, which applies to every class.
        let (size, under) = (|limit: usize| *sizes.get(limit).unwrap_or(&30) as f64 * MBIT, |i: usize, limit: usize| limit == 3 || mix[i].3[limit]);
        let used = |limit: usize| (0..mix.len()).filter(|i| under(*i, limit)).map(|i| portions[i].share).sum::<f64>();
        prop_assert!((0..4).all(|limit| used(limit) <= size(limit) + 1.0));

        let level = |i: usize| portions[i].share / f64::from(mix[i].0);
        for (i, Portion { share, offer }) in portions.iter().enumerate() {
            prop_assert!(*share <= claims[i].demand + 1.0 && share <= offer);
            prop_assert!((0..4).all(|limit| !under(i, limit) || *offer <= size(limit) + 1.0));
            // A limit may hold a class back only if it is used up, and none but a realtime class under it has more
            // per weight.
            let holds = |limit: usize| {
                under(i, limit) && used(limit) >= size(limit) - 1.0
                    && (0..mix.len()).all(|other| !under(other, limit) || mix[other].2 || level(other) <= level(i) + 1.0)
            };
            prop_assert!(*share >= claims[i].demand - 1.0 || (0..4).any(holds), "{i} of {portions:?}");
        }
    }
}
