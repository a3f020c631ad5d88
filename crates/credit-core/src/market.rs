//! Clears a slot among the gateways that bid for it.
//!
//! The bidders divide their own homes' equal shares, and pay only each other. A silent gateway stays outside: its
//! budget rests, and its home keeps an equal share, like one that has no gateway.
//!
//! The ledger's audit replays its journal through this, so no result may ever change.

use serde::{Deserialize, Serialize};

use crate::{
    credits::Credits,
    rounding::{round_shares, scale_down},
    settlement::{Account, MAX_IDLE_SLOTS, Outcome, Rule, Settlement, Terms, settle},
    water_filling::{Claim, divide},
};

/// What a bid buys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Allocation {
    /// The paper's rule: a credit buys 1 Mbit/s.
    #[default]
    Fixed,
    /// Kelly's rule: the capacity is divided in proportion to the bids.
    Proportional,
}

/// A gateway, as it comes to a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Participant {
    pub account: Account,
    /// `None` if it is silent. A bid above the budget counts as the budget.
    pub bid: Option<Credits>,
    /// The rate of the home's plan, if that is known. It is granted no more.
    pub plan: Option<Credits>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clearing {
    /// Its grants are rates, and a silent gateway's is zero.
    pub settlement: Settlement,
    pub bidders: u32,
    /// The credits that were charged for each Mbit/s, rounded down.
    pub price: Credits,
}

/// The rate that each gateway gets and the credits that it pays, in units.
struct Sale {
    grants: Vec<u64>,
    charges: Vec<u64>,
    price: Credits,
}

/// A credit for each Mbit/s.
pub const FIXED_PRICE: Credits = Credits::from_units(1_000_000);

/// Under proportional allocation, a credit buys at most this many Mbit/s. Without that reserve price, one of two or
/// three bidders could gather all their credits, and then take the whole capacity with bids of next to nothing.
pub const MOST_FOR_A_CREDIT: u64 = 100;

impl Participant {
    fn offer(&self) -> u64 {
        self.bid.unwrap_or_default().min(self.account.budget).units()
    }

    fn most(&self) -> u64 {
        self.plan.map_or(u64::MAX, Credits::units)
    }
}

/// Clears one slot. [`Terms::for_sale`] is the capacity of all these gateways' homes, and `round` counts the
/// settlements before this one. [`Terms::rule`] matters only to [`Allocation::Fixed`].
pub fn clear(terms: &Terms, allocation: Allocation, gateways: &[Participant], round: u64) -> Clearing {
    let bidders = gateways.iter().filter(|gateway| gateway.bid.is_some()).count() as u32;
    let for_sale =
        (u128::from(terms.for_sale.units()) * u128::from(bidders) / gateways.len().max(1) as u128) as u64;
    let sale = match (allocation, terms.rule) {
        (Allocation::Proportional, _) => sell_in_proportion(for_sale, gateways, round),
        (Allocation::Fixed, Rule::Guarded) => {
            let asked = gateways.iter().map(|gateway| gateway.offer().min(gateway.most())).collect();
            let grants = scale_down(asked, for_sale, round);
            Sale { charges: grants.clone(), grants, price: FIXED_PRICE }
        }
        (Allocation::Fixed, Rule::Plain) => {
            let within_plan = |gateway: &Participant| {
                (gateway.account, gateway.bid.map(|bid| bid.min(Credits::from_units(gateway.most()))))
            };
            let terms = Terms { for_sale: Credits::from_units(for_sale), ..*terms };
            let settlement = settle(&terms, &gateways.iter().map(within_plan).collect::<Vec<_>>(), round);
            return Clearing { settlement, bidders, price: FIXED_PRICE };
        }
    };
    Clearing {
        settlement: pay(terms, allocation, gateways, &sale, bidders, round),
        bidders,
        price: sale.price,
    }
}

/// Sells all of `for_sale` at the one price at which the bids buy it. A home that would get more than its plan
/// pays only for its plan.
fn sell_in_proportion(for_sale: u64, gateways: &[Participant], round: u64) -> Sale {
    let claims: Vec<Claim> =
        gateways.iter().map(|gateway| Claim { weight: gateway.offer(), limit: gateway.most() }).collect();
    let sold = divide(for_sale, &claims, round);
    if sold.open_weight * MOST_FOR_A_CREDIT <= sold.open_amount {
        return sell_at_reserve_price(for_sale, gateways, round);
    }
    let cost =
        |rate: u64| u128::from(rate) * u128::from(sold.open_weight) / u128::from(sold.open_amount.max(1));
    Sale {
        charges: claims.iter().map(|claim| cost(claim.limit).min(claim.weight.into()) as u64).collect(),
        price: Credits::from_units(cost(FIXED_PRICE.units()).min(Credits::MAX.units().into()) as u64),
        grants: sold.parts,
    }
}

/// Sells what the bids buy at the lowest price. The bidders get equal parts of the rest for free, up to their plans.
fn sell_at_reserve_price(for_sale: u64, gateways: &[Participant], round: u64) -> Sale {
    let bought = |gateway: &Participant| (gateway.offer() * MOST_FOR_A_CREDIT).min(gateway.most());
    let mut grants: Vec<u64> = gateways.iter().map(bought).collect();
    let (charges, rest) =
        (grants.iter().map(|rate| rate / MOST_FOR_A_CREDIT).collect(), for_sale - grants.iter().sum::<u64>());
    top_up(&mut grants, |place| gateways[place].bid.map_or(0, |_| gateways[place].most()), rest, round);
    Sale { grants, charges, price: Credits::from_units(FIXED_PRICE.units() / MOST_FOR_A_CREDIT) }
}

/// Passes each charge to the other bidders in equal parts. A lone bidder gets its own back.
fn pay(
    terms: &Terms,
    allocation: Allocation,
    gateways: &[Participant],
    Sale { grants, charges, .. }: &Sale,
    bidders: u32,
    round: u64,
) -> Settlement {
    let (turnover, others) = (charges.iter().sum::<u64>(), u128::from(bidders.max(2) - 1));
    let received = |place: usize| match gateways[place].bid {
        None => 0,
        Some(_) if bidders == 1 => u128::from(turnover),
        Some(_) => u128::from(turnover - charges[place]),
    };
    let exact = (0..gateways.len()).map(|place| {
        u128::from(gateways[place].account.budget.units() - charges[place]) * others + received(place)
    });
    let held: u64 = gateways.iter().map(|gateway| gateway.account.budget.units()).sum();
    let (share, cap) = (terms.share.units(), terms.cap.max(terms.share).units());
    let total = share * gateways.len() as u64;
    let mut budgets = scale_down(round_shares(exact, others, round), total, round);
    let mut loose = top_up(&mut budgets, |_| cap, total.saturating_sub(held), round);

    let idle_slots = |place: usize| {
        if grants[place] > 0 { 0 } else { gateways[place].account.idle_slots.saturating_add(1) }
    };
    // At a fixed price, idle credits are capacity that nobody can buy. In proportion, they only lower the price.
    let cap_of = |place: usize| {
        let can_lose_savings = allocation == Allocation::Fixed || gateways[place].bid.is_none();
        if can_lose_savings && idle_slots(place) >= MAX_IDLE_SLOTS { share } else { cap }
    };
    for (place, budget) in budgets.iter_mut().enumerate() {
        loose += budget.saturating_sub(cap_of(place));
        *budget = cap_of(place).min(*budget);
    }
    // What the caps have cut off goes to the bidders. Only if they are all full do the others get any.
    loose = top_up(&mut budgets, |place| gateways[place].bid.map_or(0, |_| cap_of(place)), loose, round);
    top_up(&mut budgets, cap_of, loose, round);

    let outcome = |(place, budget): (usize, u64)| Outcome {
        granted: Credits::from_units(grants[place]),
        inflow: Credits::from_units((received(place) / others) as u64),
        account: Account { budget: Credits::from_units(budget), idle_slots: idle_slots(place) },
    };
    Settlement {
        outcomes: budgets.into_iter().enumerate().map(outcome).collect(),
        granted: Credits::from_units(grants.iter().sum()),
        minted: Credits::from_units(total.saturating_sub(held)),
        retired: Credits::from_units(held.saturating_sub(total)),
    }
}

/// Adds equal parts of `amount` to these budgets or grants, each up to its cap. Returns what found no room.
fn top_up(budgets: &mut [u64], cap: impl Fn(usize) -> u64, amount: u64, round: u64) -> u64 {
    if amount == 0 {
        return 0;
    }
    let room =
        |(place, budget): (usize, &u64)| Claim { weight: 1, limit: cap(place).saturating_sub(*budget) };
    let parts = divide(amount, &budgets.iter().enumerate().map(room).collect::<Vec<_>>(), round).parts;
    budgets.iter_mut().zip(&parts).for_each(|(budget, part)| *budget += part);
    amount - parts.iter().sum::<u64>()
}
