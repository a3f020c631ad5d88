//! The paper's lemmas, in the forms that are true, and what the paper leaves open.

use credit_core::{
    AmountError, Credits,
    settlement::{Account, MAX_GATEWAYS, PATIENCE, Rule, Settlement, Terms, settle},
};
use proptest::{collection::vec, option, prelude::*};

struct Segment {
    terms: Terms,
    accounts: Vec<Account>,
    spent: Vec<f64>,
    round: u64,
}

impl Segment {
    /// Makes a segment in which each gateway's share is ten credits.
    fn new(n: usize, cap: f64, rule: Rule) -> Self {
        let share = Credits::nearest(10.0);
        Self {
            terms: Terms { share, cap: Credits::nearest(cap), for_sale: Credits::MAX, rule },
            accounts: vec![Account { budget: share, idle_slots: 0 }; n],
            spent: vec![0.0; n],
            round: 0,
        }
    }

    fn uncapped(n: usize) -> Self {
        Self::new(n, 1e9, Rule::Plain)
    }

    /// `spend` is given each gateway's place and budget.
    fn play(&mut self, spend: impl Fn(usize, f64) -> Option<f64>) -> Settlement {
        let posted = |(place, account): (usize, &Account)| {
            (*account, spend(place, account.budget.as_f64()).map(Credits::nearest))
        };
        let settlement = settle(
            &self.terms,
            &self.accounts.iter().enumerate().map(posted).collect::<Vec<_>>(),
            self.round,
        );
        self.accounts = settlement.outcomes.iter().map(|outcome| outcome.account).collect();
        self.spent
            .iter_mut()
            .zip(&settlement.outcomes)
            .for_each(|(spent, outcome)| *spent += outcome.granted.as_f64());
        self.round += 1;
        settlement
    }

    fn budgets(&self) -> Vec<f64> {
        self.accounts.iter().map(|account| account.budget.as_f64()).collect()
    }

    fn total(&self) -> Credits {
        self.accounts.iter().map(|account| account.budget).sum()
    }
}

/// For each slot, the part of its budget that each gateway spends.
fn slots(least: usize) -> impl Strategy<Value = Vec<Vec<Option<f64>>>> {
    (least..20).prop_flat_map(|n| vec(vec(option::of(prop_oneof![Just(0.0), Just(1.0), 0.0..1.0]), n), 1..40))
}

fn rules() -> impl Strategy<Value = Rule> {
    prop_oneof![Just(Rule::Plain), Just(Rule::Guarded)]
}

fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
}

proptest! {
    #[test]
    fn lemma_1_holds_to_the_unit_under_any_cap_rule_and_beta(slots in slots(1), cap in 10.0..60.0, rule in rules(), beta in 1.0..9.0) {
        let mut segment = Segment::new(slots[0].len(), cap, rule);
        let total = segment.total();
        segment.terms.for_sale = Credits::nearest(total.as_f64() / beta);
        for parts in slots {
            let asked: Vec<f64> = segment.budgets().iter().zip(&parts).map(|(budget, part)| Credits::nearest(budget * part.unwrap_or(0.0)).as_f64()).collect();
            let settlement = segment.play(|place, budget| parts[place].map(|part| part * budget));
            prop_assert_eq!((segment.total(), settlement.minted, settlement.retired), (total, Credits::ZERO, Credits::ZERO));
            prop_assert!(settlement.granted <= segment.terms.for_sale);
            let scale = (segment.terms.for_sale.as_f64() / asked.iter().sum::<f64>()).min(1.0);
            for (outcome, asked) in settlement.outcomes.iter().zip(asked) {
                prop_assert!(outcome.account.budget <= segment.terms.cap && outcome.granted.as_f64() <= asked);
                prop_assert!((outcome.granted.as_f64() - asked * scale).abs() < 1.001e-6);
            }
        }
    }

    #[test]
    fn lemma_2_and_proposition_1_hold_without_the_cap(slots in slots(2)) {
        let (n, mut segment) = (slots[0].len() as f64, Segment::uncapped(slots[0].len()));
        for parts in slots {
            segment.play(|place, budget| parts[place].map(|part| part * budget));
            let (budgets, rounding) = (segment.budgets(), 2e-6 * segment.round as f64);
            prop_assert!(spread(segment.spent.iter().zip(&budgets).map(|(spent, budget)| spent + budget * (n - 1.0) / n)) <= rounding);
            prop_assert!(spread(segment.spent.iter().copied()) <= 10.0 * (n - 1.0) + rounding);
        }
    }

    #[test]
    fn proposition_2_bounds_one_who_keeps_spending(slots in slots(3), least in 0.0..0.5) {
        let (n, mut segment) = (slots[0].len() as f64, Segment::uncapped(slots[0].len()));
        let mut bound = 10.0;
        for parts in slots {
            segment.play(|place, budget| if place == 0 { Some(least) } else { parts[place].map(|part| part * budget) });
            bound = (10.0 * n + bound * (n - 2.0)) / (n - 1.0) - least + 2e-6;
            prop_assert!(segment.budgets()[0] <= bound);
        }
    }

    #[test]
    fn proposition_3_holds_with_the_ratio_corrected_and_is_tight(slots in slots(3), idle in 1..19_usize) {
        let (n, idle) = (slots[0].len(), 1 + idle % (slots[0].len() - 1));
        let (mut any, mut greedy) = (Segment::uncapped(n), Segment::uncapped(n));
        for (parts, round) in slots.iter().zip(1..) {
            any.play(|place, budget| parts[place].filter(|_| place >= idle).map(|part| part * budget));
            greedy.play(|place, budget| (place >= idle).then_some(budget));
            let bound = (1.0 - ((n - 1 - idle) as f64 / (n - 1) as f64).powi(round)) * 10.0 * (n - idle) as f64;
            let gain = |segment: &Segment| segment.budgets()[..idle].iter().sum::<f64>() - 10.0 * idle as f64;
            prop_assert!(gain(&any) <= bound + 1e-4 && (gain(&greedy) - bound).abs() < 1e-4);
        }
    }

    #[test]
    fn one_level_is_the_papers_rounds_of_overflow(slots in slots(2), cap in 10.0..30.0_f64) {
        let (n, mut segment) = (slots[0].len(), Segment::new(slots[0].len(), cap, Rule::Plain));
        let cap = segment.terms.cap.as_f64();
        for parts in slots {
            let before = segment.budgets();
            let settlement = segment.play(|place, budget| parts[place].map(|part| part * budget));
            let spends = settlement.outcomes.iter().map(|outcome| outcome.granted.as_f64());
            let mut model: Vec<f64> = before.iter().zip(spends).map(|(b, x)| b - x + (settlement.granted.as_f64() - x) / (n - 1) as f64).collect();
            for _ in 0..n {
                let excess: f64 = model.iter().map(|budget| (budget - cap).max(0.0)).sum();
                let below = model.iter().filter(|budget| **budget < cap).count() as f64;
                model.iter_mut().for_each(|budget| *budget = if *budget < cap { *budget + excess / below } else { cap });
            }
            prop_assert!(segment.budgets().iter().zip(model).all(|(ours, model)| (ours - model).abs() < 1.001e-6));
        }
    }

    #[test]
    fn every_change_of_the_total_is_minted_or_retired(slots in slots(2), rule in rules(), share in 1.0..30.0) {
        let mut segment = Segment::new(slots[0].len(), 32.0, rule);
        for parts in slots {
            let before = segment.total();
            let settlement = segment.play(|place, budget| parts[place].map(|part| part * budget));
            prop_assert_eq!(before + settlement.minted, segment.total() + settlement.retired);
            prop_assert_eq!(segment.total().units(), segment.terms.share.units() * segment.accounts.len() as u64);
            prop_assert!(segment.budgets().iter().all(|budget| *budget <= 32.0));
            segment.accounts.remove(0);
            segment.terms.share = Credits::nearest(if segment.round.is_multiple_of(5) { share } else { 10.0 });
            segment.accounts.push(Account { budget: segment.terms.share, idle_slots: 0 });
        }
    }

    #[test]
    fn every_amount_survives_json(units in 0..=Credits::MAX.units(), shift in 0..50) {
        let amount = Credits::from_units(units >> shift);
        prop_assert_eq!(serde_json::from_str::<Credits>(&serde_json::to_string(&amount).unwrap()).unwrap(), amount);
    }
}

#[test]
fn amounts_are_never_rounded_silently() {
    let errors = [-1e-9, 1.000_000_1, 1.1e9].map(|amount| Credits::try_from(amount).unwrap_err());
    assert_eq!(errors, [AmountError::Negative, AmountError::TooFine, AmountError::TooLarge]);
}

#[test]
fn with_a_cap_spending_can_stay_unequal_for_ever() {
    let mut segment = Segment::new(2, 15.0, Rule::Plain);
    for _ in 0..100 {
        segment.play(|place, _| Some(if place == 0 { 5.0 } else { 0.0 }));
        assert_eq!(segment.budgets(), [5.0, 15.0]);
    }
    assert_eq!(segment.spent, [500.0, 0.0]);
}

#[test]
fn rounding_favours_no_place_and_no_remainder() {
    // Each slot owes the idle four 3/6 of a unit, and the others 1/6, 2/6 and 3/6 over a whole one.
    let mut segment = Segment::uncapped(7);
    let spends = [0.0, 2e-6, 0.0, 1e-6, 0.0, 0.0, 0.0];
    for _ in 0..60_000 {
        segment.play(|place, _| Some(spends[place]));
    }
    for (budget, spend) in segment.budgets().into_iter().zip(spends) {
        let exact = 10.0 + 60_000.0 * ((3e-6 - spend) / 6.0 - spend);
        assert!((budget - exact).abs() < 10e-6, "{budget} for {exact}");
    }
}

#[test]
fn a_lone_gateway_gets_its_spend_back_and_none_is_no_error() {
    let mut lone = Segment::new(1, 32.0, Rule::Guarded);
    assert_eq!(lone.play(|_, _| Some(7.0)).granted, Credits::nearest(7.0));
    assert_eq!(lone.budgets(), [10.0]);
    assert_eq!(Segment::uncapped(0).play(|_, _| None).outcomes, []);
}

#[test]
fn silent_gateways_drain_the_others_only_under_the_plain_rule() {
    let [plain, guarded] = [Rule::Plain, Rule::Guarded].map(|rule| {
        let mut segment = Segment::new(16, 32.0, rule);
        (0..12).for_each(|_| drop(segment.play(|place, budget| (place >= 5).then_some(budget))));
        segment.budgets()[15]
    });
    assert!((plain - 0.08).abs() < 0.005 && (guarded - 10.0).abs() < 1e-4, "{plain} and {guarded}");
}

#[test]
fn savings_outlast_an_outage_but_not_endless_idleness() {
    for later in [None, Some(0.0)] {
        let mut segment = Segment::new(16, 32.0, Rule::Guarded);
        for slot in 1..=PATIENCE {
            segment.play(|place, budget| {
                if place > 0 {
                    Some(budget)
                } else if slot <= 4 {
                    Some(0.0)
                } else {
                    later
                }
            });
            assert!(
                slot < 4 || segment.budgets()[0] == if slot < PATIENCE { 32.0 } else { 10.0 },
                "in slot {slot}"
            );
        }
    }
}

#[test]
fn the_largest_segment_does_not_overflow() {
    let mut segment = Segment::new(MAX_GATEWAYS as usize, 1_500.0, Rule::Guarded);
    segment.terms.share = Credits::nearest(1_000.0);
    segment.terms.for_sale = Credits::nearest(4e8);
    segment.accounts.iter_mut().for_each(|account| account.budget = segment.terms.share);
    segment.play(|place, budget| Some(budget * (place % 3) as f64 / 2.0));
    assert_eq!(segment.total(), Credits::MAX);
    segment.terms.share = Credits::nearest(999.0);
    assert_eq!(segment.play(|_, budget| Some(budget)).retired, Credits::nearest(1e6));
}
