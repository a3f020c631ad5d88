//! The policy for proportional allocation. It serves its own home alone.
//!
//! If the others bid `S` in all, a bid of `s` gets `C · s / (s + S)` of the capacity `C`. The policy forecasts `S` from
//! its recent level and its daily pattern, and plans its bids knowing that each raises the price. Without the
//! pattern, a gateway that learnt it would gain 2% at the others' cost.

use super::interface::{Market, Policy, Situation, WINDOW};
use crate::{
    market::MOST_FOR_A_CREDIT,
    plan::{Step, Window},
    utility::{Point, Utility},
};

/// Before any slot is seen, the others are expected to bid this part of their shares. Selfish homes keep the rest
/// in reserve.
const FIRST_GUESS: f64 = 0.3;
/// How many slots are remembered: four evenings, which is what a ledger tells a gateway that has just started.
const MEMORY: usize = 48;
/// The default of [`Bidder::doubt`]. Values from 0.1 to 3 do almost as well.
const DOUBT: f64 = 0.5;
/// A bid may be this many times what should buy the home's whole plan, in case the price is higher than expected.
/// What is not needed is not charged.
const PLAN_MARGIN: f64 = 2.0;
/// The worth of a credit that is left at the window's end. It only keeps a home with no need from spending.
const TERMINAL_PRICE: f64 = 1e-12;
/// The most steps of the search for one bid. Newton's method needs about five.
const SEARCH_STEPS: u32 = 60;

#[derive(Clone, Debug)]
pub struct Bidder {
    /// The rate of the home's plan, which may be infinite.
    pub plan_rate: f64,
    /// The price's level is that of this many last slots.
    pub recent: usize,
    /// Each slot of the day is taken to be an average one, with the weight of this many observations.
    pub doubt: f64,
    /// The last slots' places in the day, and their inflows, the oldest first. An inflow is the mean of what the
    /// other bidders paid.
    seen: Vec<(usize, f64)>,
    /// The place in the day of the slot that was planned last.
    planned: usize,
}

impl Bidder {
    pub fn new(plan_rate: f64) -> Self {
        Self { plan_rate, recent: WINDOW, doubt: DOUBT, seen: Vec::new(), planned: 0 }
    }

    /// Tells the policy the inflow of a past slot. Call it for the oldest first.
    pub fn recall(&mut self, slot_of_day: usize, inflow: f64) {
        if self.seen.len() == MEMORY {
            self.seen.remove(0);
        }
        self.seen.push((slot_of_day, inflow));
    }

    /// The usual inflow in this slot of the day, as a multiple of the mean.
    fn pattern(&self, slot_of_day: usize) -> f64 {
        let mean = self.seen.iter().map(|(_, inflow)| inflow).sum::<f64>() / self.seen.len() as f64;
        let (mut sum, mut count) = (self.doubt, self.doubt);
        for (_, inflow) in self.seen.iter().filter(|(slot, _)| *slot == slot_of_day && mean > 0.0) {
            (sum, count) = (sum + inflow / mean, count + 1.0);
        }
        sum / count
    }

    /// What this slot of the day is expected to be like. [`Market::gateways`] must count only those that bid.
    pub fn forecast(&self, market: &Market, slot_of_day: usize) -> Forecast {
        let (mut seen, mut usual) = (0.0, 0.0);
        for (slot, inflow) in self.seen.iter().rev().take(self.recent) {
            (seen, usual) = (seen + inflow, usual + self.pattern(*slot));
        }
        let level = if self.seen.is_empty() { FIRST_GUESS * market.share } else { seen / usual };
        let at_reserve_price = market.share / market.beta / MOST_FOR_A_CREDIT as f64;
        Forecast::new(market, (level * self.pattern(slot_of_day)).max(at_reserve_price))
    }

    fn window(&mut self, situation: &Situation<'_>) -> Window {
        let Situation { market, slot_of_day, .. } = situation;
        self.planned = *slot_of_day;
        let inflow = |slot: usize| self.forecast(market, (slot_of_day + slot) % market.slots_per_day).inflow;
        Window { terminal_price: TERMINAL_PRICE, ..situation.window(inflow) }
    }

    fn demand(&self, market: &Market) -> impl Fn(&Step, f64, f64) -> f64 {
        move |step, price, most| {
            let forecast = Forecast::new(market, step.inflow);
            let enough = forecast.enough(self.plan_rate);
            if price > 0.0 { forecast.best_bid(&step.utility, price).min(enough).min(most) } else { most }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    /// What the bidders divide, in Mbit/s.
    pub capacity: f64,
    /// The others' bids, added up.
    pub others: f64,
    pub inflow: f64,
}

impl Forecast {
    fn new(market: &Market, inflow: f64) -> Self {
        // A lone bidder gets its equal share for any bid. It plans as if it had company, which may come.
        let bidders = f64::from(market.gateways.max(2));
        Self { capacity: bidders * market.share / market.beta, others: (bidders - 1.0) * inflow, inflow }
    }

    /// The rate that this bid gets.
    pub fn rate(&self, bid: f64) -> f64 {
        self.capacity * bid / (bid + self.others)
    }

    /// The bid that gets this rate. No bid gets the whole capacity.
    pub fn bid(&self, rate: f64) -> f64 {
        if rate < self.capacity { self.others * rate / (self.capacity - rate) } else { f64::INFINITY }
    }

    /// The highest bid that is of use to a home with a plan of this rate.
    pub fn enough(&self, plan_rate: f64) -> f64 {
        PLAN_MARGIN * self.bid(plan_rate)
    }

    /// The best bid for a home to which a credit is worth `price`. A further credit buys `(C − x)² / (C S)` more, if
    /// the home has `x` already.
    fn best_bid(&self, utility: &Utility, price: f64) -> f64 {
        let price = price * self.others / self.capacity;
        let (mut low, mut high) = (0.0, utility.demand(price, self.capacity));
        let mut rate = high.min(self.capacity / 2.0);
        for _ in 0..SEARCH_STEPS {
            let (Point { marginal, curvature, .. }, rest) = (utility.at(rate), self.capacity - rate);
            let gain = (marginal * (rest / self.capacity).powi(2) / price).ln();
            if gain.abs() < 1e-11 || high - low < 1e-13 * self.capacity {
                break;
            }
            (low, high) = if gain > 0.0 { (rate, high) } else { (low, rate) };
            let next = rate - gain / (curvature / marginal - 2.0 / rest);
            rate = if low < next && next < high { next } else { low.midpoint(high) };
        }
        self.bid(rate)
    }
}

impl Policy for Bidder {
    fn plan(&mut self, situation: &Situation<'_>) -> Vec<f64> {
        self.window(situation).solve_for(&self.demand(&situation.market))
    }

    fn first_spend(&mut self, situation: &Situation<'_>) -> f64 {
        self.window(situation).first_for(&self.demand(&situation.market))
    }

    fn observe(&mut self, inflow: f64) {
        self.recall(self.planned, inflow);
    }
}
