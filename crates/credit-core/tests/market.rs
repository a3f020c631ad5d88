//! Clearing among the bidders, under both allocations, and the policy for the proportional one.

use credit_core::{
    Credits,
    market::{Allocation, Participant, clear},
    policy::{Bidder, Market, Policy, Situation},
    settlement::{Account, MAX_IDLE_SLOTS, Rule, Terms, settle},
    utility::Utility,
};
use proptest::{array::uniform4, collection::vec, option, prelude::*};

const SHARE: u64 = 10_000_000;

fn terms(gateways: usize) -> Terms {
    let [share, cap, for_sale] = [SHARE, 32_000_000, SHARE * gateways as u64].map(Credits::from_units);
    Terms { share, cap, for_sale, rule: Rule::Guarded }
}

/// Clears one slot for gateways of ten credits, each with its bid and its plan. Returns the grants, the budgets
/// and the price.
fn proportional(gateways: &[(Option<f64>, Option<f64>)]) -> (Vec<f64>, Vec<f64>, f64) {
    let participant = |(bid, plan): &(Option<f64>, Option<f64>)| Participant {
        account: Account { budget: Credits::from_units(SHARE), idle_slots: 0 },
        bid: bid.map(Credits::nearest),
        plan: plan.map(Credits::nearest),
    };
    let gateways: Vec<Participant> = gateways.iter().map(participant).collect();
    let clearing = clear(&terms(gateways.len()), Allocation::Proportional, &gateways, 0);
    let outcomes = clearing.settlement.outcomes.iter();
    let (grants, budgets) =
        outcomes.map(|each| (each.granted.as_f64(), each.account.budget.as_f64())).unzip();
    (grants, budgets, clearing.price.as_f64())
}

#[test]
fn the_bidders_shares_are_divided_by_their_bids() {
    let bids = [(Some(4.0), None), (Some(2.0), None), (Some(0.0), None), (None, None)];
    assert_eq!(proportional(&bids), (vec![20.0, 10.0, 0.0, 0.0], vec![7.0, 10.0, 13.0, 10.0], 0.2));
    assert_eq!(proportional(&[(Some(0.5), None), (None, None)]), (vec![10.0, 0.0], vec![10.0; 2], 0.05));
}

#[test]
fn a_plan_caps_the_grant_and_the_charge_and_the_excess_goes_to_the_others() {
    let bids = [(Some(10.0), Some(15.0)), (Some(2.0), Some(100.0)), (Some(1.0), None)];
    assert_eq!(proportional(&bids), (vec![15.0, 10.0, 5.0], vec![8.5, 10.0, 11.5], 0.2));
}

#[test]
fn what_no_bid_buys_at_the_reserve_price_is_shared_for_free() {
    let bids = [(Some(10.0), Some(12.0)), (Some(0.0), Some(4.0)), (Some(0.0), None), (None, None)];
    assert_eq!(proportional(&bids), (vec![12.0, 4.0, 14.0, 0.0], vec![9.88, 10.06, 10.06, 10.0], 0.01));
    assert_eq!(proportional(&[(Some(0.000_001), None), (Some(0.0), None)]).0, [10.000_05, 9.999_95]);
}

/// A hoarder has gathered all the credits, and bids the same in every slot. The other gateway
/// runs the shipped policy, and rounds its bids down as a gateway does.
#[test]
fn one_of_two_bidders_cannot_corner_the_capacity() {
    let market = Market { gateways: 2, share: 10.0, cap: 32.0, beta: 1.0, slots_per_day: 12 };
    let needs = [Utility([1.0; 4]); 12];
    for bid in [0.000_001, 0.000_9, 0.01, 0.2, 5.0] {
        let participant = |credits: f64| Participant {
            account: Account { budget: Credits::nearest(credits), idle_slots: 0 },
            ..Participant::default()
        };
        let (mut gateways, mut bidder, mut got) = ([20.0, 0.0].map(participant), Bidder::new(100.0), 0.0);
        for slot in 0..120 {
            let budget = gateways[1].account.budget.as_f64();
            let planned =
                bidder.plan(&Situation { market, budget, slot_of_day: slot % 12, needs: &needs })[0];
            gateways[0].bid = Some(Credits::nearest(bid));
            gateways[1].bid = Some(Credits::nearest((planned * 1e3).floor() / 1e3));
            let outcomes =
                clear(&terms(2), Allocation::Proportional, &gateways, slot as u64).settlement.outcomes;
            gateways
                .iter_mut()
                .zip(&outcomes)
                .for_each(|(gateway, outcome)| gateway.account = outcome.account);
            bidder.observe(outcomes[1].inflow.as_f64());
            got += outcomes[1].granted.as_f64() / 120.0;
        }
        assert!(got > 9.7, "{got} against bids of {bid}");
    }
}

fn participants() -> impl Strategy<Value = Vec<Participant>> {
    let amount = |most: u64| prop_oneof![1 => Just(0), 4 => 0..=most].prop_map(Credits::from_units);
    let gateway =
        (amount(32_000_000), 0..30_u32, option::of(amount(40_000_000)), option::of(1..60_000_000_u64));
    let gateway = gateway.prop_map(|(budget, idle_slots, bid, plan)| Participant {
        account: Account { budget, idle_slots },
        bid,
        plan: plan.map(Credits::from_units),
    });
    vec(gateway, 1..12)
}

fn allocations() -> impl Strategy<Value = Allocation> {
    prop::sample::select(vec![Allocation::Fixed, Allocation::Proportional])
}

proptest! {
    #[test]
    fn credits_are_kept_and_no_limit_is_passed(gateways in participants(), allocation in allocations(), round: u64) {
        let clearing = clear(&terms(gateways.len()), allocation, &gateways, round);
        let outcomes = &clearing.settlement.outcomes;
        let held: u64 = outcomes.iter().map(|outcome| outcome.account.budget.units()).sum();
        prop_assert_eq!(held, SHARE * gateways.len() as u64);
        let mut usable = 0;
        for (gateway, outcome) in gateways.iter().zip(outcomes) {
            let most = gateway.bid.map_or(Credits::ZERO, |_| gateway.plan.unwrap_or(Credits::MAX));
            prop_assert!(outcome.granted <= most && outcome.account.budget <= terms(0).cap);
            usable += most.units();
        }
        let (sold, for_sale) = (clearing.settlement.granted.units(), SHARE * u64::from(clearing.bidders));
        prop_assert!(sold <= for_sale);
        prop_assert!(allocation == Allocation::Fixed || sold == for_sale.min(usable));
    }

    #[test]
    fn silent_gateways_change_nothing_and_nothing_changes_for_them(
        bids in vec(0..=SHARE, 1..4), silent in 1..40_usize, allocation in allocations(), round: u64,
    ) {
        let account = Account { budget: Credits::from_units(SHARE), idle_slots: 0 };
        let bidder = |bid: &u64| Participant { account, bid: Some(Credits::from_units(*bid)), plan: None };
        let mut gateways: Vec<Participant> = bids.iter().map(bidder).collect();
        let alone = clear(&terms(gateways.len()), allocation, &gateways, round).settlement.outcomes;
        gateways.extend(vec![Participant { account, bid: None, plan: None }; silent]);
        let among = clear(&terms(gateways.len()), allocation, &gateways, round).settlement.outcomes;
        prop_assert_eq!(&among[..bids.len()], &alone[..]);
        prop_assert!(among[bids.len()..].iter().all(|outcome| outcome.account.budget == account.budget));
    }

    #[test]
    fn if_all_bid_the_fixed_price_is_the_papers_settlement(mut gateways in participants(), round: u64) {
        for gateway in &mut gateways {
            *gateway = Participant { bid: gateway.bid.or(Some(Credits::ZERO)), plan: None, ..*gateway };
            gateway.account.idle_slots %= MAX_IDLE_SLOTS - 1;
        }
        // The share is the mean budget, since the two mint at different steps.
        let mean = gateways.iter().map(|gateway| gateway.account.budget.units()).sum::<u64>() / gateways.len() as u64;
        let terms = Terms { share: Credits::from_units(mean), ..terms(gateways.len()) };
        let posted: Vec<_> = gateways.iter().map(|gateway| (gateway.account, gateway.bid)).collect();
        let ours = clear(&terms, Allocation::Fixed, &gateways, round).settlement.outcomes;
        for (ours, papers) in ours.iter().zip(settle(&terms, &posted, round).outcomes) {
            prop_assert_eq!((ours.granted, ours.inflow), (papers.granted, papers.inflow));
            prop_assert!(ours.account.budget.units().abs_diff(papers.account.budget.units()) <= 12);
        }
    }

    #[test]
    fn a_higher_bid_never_gets_less(mut gateways in participants(), more in 0..SHARE) {
        let grant = |gateways: &[Participant]| {
            clear(&terms(gateways.len()), Allocation::Proportional, gateways, 0).settlement.outcomes[0].granted.units()
        };
        gateways[0].bid = gateways[0].bid.or(Some(Credits::ZERO));
        let before = grant(&gateways);
        gateways[0].bid = gateways[0].bid.map(|bid| bid + Credits::from_units(more));
        prop_assert!(grant(&gateways) + 1 >= before);
    }

    #[test]
    fn no_shift_of_credits_between_two_slots_betters_the_bidders_plan(
        needs in vec((0.01..5.0, uniform4(0.0..1.0)), 2..=12), budget in 0.0..32.0, inflows in vec(0.0..10.0, 0..60),
        gateways in 1..200_u32, shift in (0..12_usize, 0..12_usize, 0.0..1.0),
    ) {
        let needs: Vec<Utility> = needs.into_iter().map(|(gamma, mix)| Utility::new(gamma, mix)).collect();
        let market = Market { gateways, share: 10.0, cap: 32.0, beta: 1.0, slots_per_day: 12 };
        let mut bidder = Bidder::new(f64::INFINITY);
        inflows.into_iter().enumerate().for_each(|(slot, inflow)| bidder.recall(slot % 12, inflow));
        let bids = bidder.plan(&Situation { market, budget, slot_of_day: 0, needs: &needs });
        prop_assert_eq!(bids[0], bidder.first_spend(&Situation { market, budget, slot_of_day: 0, needs: &needs }));
        let worth = |bids: &[f64]| {
            let mut held = budget;
            let slot = |(slot, (bid, need)): (usize, (&f64, &Utility))| {
                let (forecast, is_covered) = (bidder.forecast(&market, slot), (0.0..=held + 1e-6).contains(bid));
                held += forecast.inflow.min(32.0) - bid;
                (is_covered && held <= 32.0 + 1e-6).then(|| need.value(forecast.rate(*bid)))
            };
            bids.iter().zip(&needs).enumerate().map(slot).sum::<Option<f64>>()
        };
        let (mut other, (from, to, part)) = (bids.clone(), shift);
        let moved = other[from % needs.len()] * part * part;
        other[from % needs.len()] -= moved;
        other[to % needs.len()] += moved;
        let best = worth(&bids);
        prop_assert!(best.is_some() && worth(&other).is_none_or(|other| other <= best.unwrap() * (1.0 + 1e-5)));
    }
}
