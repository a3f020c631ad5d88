//! Plans what to spend on each slot, from the home's habits, its present traffic, and the household's important
//! hours and overrides.

use std::time::Duration;

use credit_core::{
    Credits,
    market::Allocation,
    persistence::Persistence,
    policy::{Bidder, Cooperative, Market, Policy, Situation, WINDOW},
    utility::{APPS, Utility},
    wire::{
        Slot,
        answers::{Account, Record},
    },
};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{
    habits::{Habits, Rates},
    report::{OverrideKind, SpendOverride},
};
use crate::{
    calendar::minute_of_week,
    config::{Hours, Rate},
    stored::{self, Stored, Unusable},
};

const FORMAT: u32 = 1;
/// How often [`Memory`] is saved. Each save writes about 25 kB to flash, and habits change little in six hours. It
/// is also saved at once when an override is set, and when the daemon ends.
pub const SAVE_INTERVAL: Duration = Duration::from_secs(6 * 3_600);
const DAY: i64 = 86_400;
/// A slot's utility is scaled by its need to this power. The streaming curve's exponent is 0.3, so 1 − 0.3 makes
/// the best spend proportional to the need.
const NEED_POWER: f64 = 0.7;
/// An important hour counts as if this many times as much were needed. That outweighs the tenfold difference
/// between a typical home's quietest and busiest hours; a far higher factor would starve the other slots.
const IMPORTANT: f64 = 30.0;
/// The present traffic is a moving average over half a slot, but at most this long. A shorter time would follow a
/// video's bursts and pauses; a longer one is late to notice that a video has begun.
const PRESENT: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, PartialEq)]
pub struct Preferences {
    /// The rate of the home's plan with its ISP. There is no use in buying more.
    pub plan_rate: Rate,
    /// What a bit of each kind of app is worth to the household.
    pub importance: [f64; APPS],
    pub important: Vec<Hours>,
    pub zone: TimeZone,
}

/// The planner's state that is saved across restarts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    pub habits: Habits,
    policy: Cooperative,
    /// The start of the last slot whose inflow the policy has seen.
    observed: Option<i64>,
    #[serde(rename = "wish")]
    pub spend_override: Option<SpendOverride>,
}

impl Stored for Memory {
    const NAME: &str = "credits.json";

    fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        Some(stored::from_json::<Self>(bytes, FORMAT)?)
            .filter(|memory| memory.habits.is_sound())
            .ok_or(Unusable::Damaged)
    }

    fn encode(&self) -> anyhow::Result<Vec<u8>> {
        stored::to_json(self, FORMAT)
    }
}

/// What the ledger has said, and its time.
#[derive(Clone, Copy, Debug)]
pub struct Prospect<'a> {
    pub account: &'a Account,
    /// The coming slots, from the open one on.
    pub slots: &'a [Slot],
    /// The settled slots, the latest first.
    pub past: &'a [Record],
    pub time: i64,
}

/// A spend for one slot, and the rate in Mbit/s that it is expected to buy.
#[derive(Clone, Copy, Debug)]
pub struct Bid {
    pub spend: Credits,
    pub rate: Credits,
}

#[derive(Debug)]
pub struct Planner {
    pub preferences: Preferences,
    pub memory: Memory,
    present: Option<Rates>,
    /// It is learnt again within a day or two, so it is not saved.
    persistence: Persistence,
}

/// Returns the index of the first of `slots` among the peak slots of its day, and how many a day has.
fn place_in_day(slots: &[Slot]) -> (usize, usize) {
    let (first, length) = (slots[0].start, slots[0].end - slots[0].start);
    match slots.iter().position(|slot| slot.start >= first + DAY) {
        Some(count) => (slots[..count].iter().filter(|slot| slot.start % DAY < first % DAY).count(), count),
        None => ((first % DAY / length) as usize, (DAY / length + 1) as usize),
    }
}

/// The policy for proportional allocation, taught by the slots in which we bid. It stores nothing, since the
/// ledger lists them. Also returns how many gateways bid last.
fn bidder(plan_rate: f64, Prospect { slots, past, .. }: Prospect<'_>) -> (Bidder, Option<u32>) {
    let ((first, per_day), mut bidder, mut bidders) = (place_in_day(slots), Bidder::new(plan_rate), None);
    for record in past.iter().rev().filter(|record| record.spend.is_some()) {
        let Some(sale) = record.proportional else { continue };
        let same_time = slots.iter().position(|slot| slot.start % DAY == record.slot.start % DAY);
        bidder
            .recall(same_time.map_or(usize::MAX, |place| (first + place) % per_day), record.inflow.as_f64());
        bidders = Some(sale.bidders);
    }
    (bidder, bidders)
}

impl Planner {
    pub fn new(preferences: Preferences, memory: Memory) -> Self {
        Self { preferences, memory, present: None, persistence: Persistence::default() }
    }

    /// Learns that the home downloaded at these rates for `length`, up to `time`.
    pub fn learn(&mut self, rates: Rates, length: Duration, time: i64, slot: Slot) {
        self.memory.habits.learn(minute_of_week(time, &self.preferences.zone), rates, length);
        let span = (Duration::from_secs(slot.end.abs_diff(slot.start)) / 2).min(PRESENT);
        let (kept, before) = ((-length.div_duration_f64(span)).exp(), self.present.unwrap_or(rates));
        self.present = Some(std::array::from_fn(|app| before[app] * kept + rates[app] * (1.0 - kept)));
    }

    pub fn observe(&mut self, record: &Record, cap: Credits) {
        // A slot in which we were silent brought nothing in, and so says nothing about the others.
        let is_telling = record.spend.is_some() && record.proportional.is_none();
        if is_telling && self.memory.observed.replace(record.slot.start) != Some(record.slot.start) {
            self.memory.policy.observe(record.inflow.min(cap).as_f64());
        }
    }

    pub fn is_important(&self, slot: Slot) -> bool {
        let minute = minute_of_week(slot.start.midpoint(slot.end), &self.preferences.zone);
        self.preferences.important.iter().any(|hours| hours.contains(minute))
    }

    /// Returns the utility of bandwidth to the home in this slot. The paper's curves give only the shape: their
    /// heights would make a download worth eight videos. So each is scaled until its slope at an equal share is
    /// that kind of app's part of the need.
    fn need(&self, slot: Slot, time: i64, equal_share: f64) -> Utility {
        let Preferences { importance, zone, .. } = &self.preferences;
        let habit = self.memory.habits.expect(minute_of_week(slot.start.midpoint(slot.end), zone));
        let slots_ahead = (slot.start - time).max(0) as f64 / (slot.end - slot.start) as f64;
        let (present, trust) = (self.present.unwrap_or(habit), self.persistence.trust(slots_ahead));
        let parts: Rates =
            std::array::from_fn(|app| importance[app] * (present[app] * trust + habit[app] * (1.0 - trust)));
        let total: f64 = parts.iter().sum();
        let gamma = (total * if self.is_important(slot) { IMPORTANT } else { 1.0 }).powf(NEED_POWER);
        let slope = |app: usize| Utility::of_app(app, 1.0).at(equal_share).marginal;
        Utility::new(gamma, std::array::from_fn(|app| parts[app] / total / slope(app)))
    }

    /// Returns a bid for each of the next slots, from the open one on, without changing the planner's state.
    pub fn plan(&self, prospect: Prospect<'_>) -> Vec<Bid> {
        self.plan_with(&mut self.memory.policy.clone(), prospect)
    }

    /// Decides the spend for the open slot. It advances the policy's state, so call it once a slot.
    pub fn decide(&mut self, prospect: Prospect<'_>) -> Credits {
        if let Some(present) = self.present {
            let habit = self.memory.habits.expect(minute_of_week(prospect.time, &self.preferences.zone));
            self.persistence.observe(present.iter().sum::<f64>() - habit.iter().sum::<f64>());
        }
        let mut policy = self.memory.policy.clone();
        let spend = self.plan_with(&mut policy, prospect)[0].spend;
        self.memory.policy = policy;
        spend.min(prospect.account.budget)
    }

    fn plan_with(&self, cooperative: &mut Cooperative, prospect: Prospect<'_>) -> Vec<Bid> {
        let Prospect { account, slots, time, .. } = prospect;
        let (share, cap, (slot_of_day, slots_per_day)) =
            (account.share.as_f64(), account.cap.as_f64(), place_in_day(slots));
        let (slots, equal_share) = (&slots[..slots.len().min(WINDOW)], share / account.beta);
        let needs: Vec<Utility> = slots.iter().map(|slot| self.need(*slot, time, equal_share)).collect();
        let (mut budget, plan_rate) =
            (account.budget.as_f64(), self.preferences.plan_rate.bits() as f64 / 1e6);
        let (is_fixed, (mut bidder, bidders)) =
            (account.allocation == Allocation::Fixed, bidder(plan_rate, prospect));
        let gateways = bidders.filter(|_| !is_fixed).unwrap_or(account.gateways);
        let market = Market { gateways, share, cap, beta: account.beta, slots_per_day };
        let policy: &mut dyn Policy = if is_fixed { cooperative } else { &mut bidder };
        let planned = policy.plan(&Situation { market, budget: budget.min(cap), slot_of_day, needs: &needs });

        let override_for = |slot: &Slot| self.memory.spend_override.filter(|each| each.covers(slot.start));
        let spend = |(place, planned): (usize, f64)| {
            let forecast =
                (!is_fixed).then(|| bidder.forecast(&market, (slot_of_day + place) % slots_per_day));
            let (inflow, most) = forecast
                .map_or((equal_share, plan_rate), |forecast| (forecast.inflow, forecast.enough(plan_rate)));
            let wanted = match override_for(&slots[place]).map(|each| each.kind) {
                None => planned,
                // A boost spends the budget and the coming inflow, spread evenly over its slots.
                Some(OverrideKind::Boost) => {
                    let later = slots[place + 1..].iter().filter_map(override_for).count() as f64;
                    (budget + later * inflow) / (later + 1.0)
                }
                // A saving spends only the credits that would be lost to the budget's cap.
                Some(OverrideKind::Save) => (budget + inflow - cap).min(planned),
            };
            let posted = account.spend.filter(|_| place == 0);
            let spend = posted.map_or(wanted.min(most).min(budget).max(0.0), Credits::as_f64);
            budget = (budget - spend + inflow).min(cap);
            // A spend is rounded down to thousandths: finer digits would buy nothing, and tell more about the
            // home.
            let spend =
                posted.unwrap_or(Credits::from_units(Credits::nearest(spend).units() / 1_000 * 1_000));
            let rate = forecast.map_or(spend.as_f64(), |forecast| match bidders {
                Some(1) => equal_share,
                _ => forecast.rate(spend.as_f64()),
            });
            Bid { spend, rate: Credits::nearest(rate.min(plan_rate)) }
        };
        planned.into_iter().enumerate().map(spend).collect()
    }
}
