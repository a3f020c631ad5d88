//! What to spend: from the home's habits, its present traffic and its wishes.

use std::time::Duration;

use credit_core::{
    Credits,
    policy::{Cooperative, Market, Policy, Situation, WINDOW},
    utility::{APPS, Utility},
    wire::{Account, Record, Slot},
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
/// How often [`Memory`] is saved. It takes about 25 kB of flash each time, and habits change little in these hours. An override and
/// the end of the daemon are written at once.
pub const SAVE_INTERVAL: Duration = Duration::from_secs(6 * 3_600);
const DAY: i64 = 86_400;
/// With the streaming curve, this makes a spend proportional to the need.
const NEED_POWER: f64 = 0.7;
/// An important hour counts as if this many times as much were needed.
const IMPORTANT: f64 = 30.0;
/// How far the present traffic speaks for a slot that starts now. It halves with each slot.
const PERSISTENCE: f64 = 0.7;
/// The present traffic is a mean over half a slot, or at most this long.
const PRESENT: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, PartialEq)]
pub struct Preferences {
    /// There is no use in buying more.
    pub plan_rate: Rate,
    /// What a bit of each kind of app is worth to the household.
    pub importance: [f64; APPS],
    pub important: Vec<Hours>,
    pub zone: TimeZone,
}

/// All that outlives the daemon.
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

#[derive(Debug)]
pub struct Planner {
    pub preferences: Preferences,
    pub memory: Memory,
    present: Option<Rates>,
}

/// A slot's place among those of a day, and how many those are.
fn place_in_day(slots: &[Slot]) -> (usize, usize) {
    let (first, length) = (slots[0].start, slots[0].end - slots[0].start);
    match slots.iter().position(|slot| slot.start >= first + DAY) {
        Some(count) => (slots[..count].iter().filter(|slot| slot.start % DAY < first % DAY).count(), count),
        None => ((first % DAY / length) as usize, (DAY / length + 1) as usize),
    }
}

impl Planner {
    pub fn new(preferences: Preferences, memory: Memory) -> Self {
        Self { preferences, memory, present: None }
    }

    /// The home downloaded at these rates for `length`, up to `time`.
    pub fn learn(&mut self, rates: Rates, length: Duration, time: i64, slot: Slot) {
        self.memory.habits.learn(minute_of_week(time, &self.preferences.zone), rates, length);
        let span = (Duration::from_secs(slot.end.abs_diff(slot.start)) / 2).min(PRESENT);
        let (kept, before) = ((-length.div_duration_f64(span)).exp(), self.present.unwrap_or(rates));
        self.present = Some(std::array::from_fn(|app| before[app] * kept + rates[app] * (1.0 - kept)));
    }

    pub fn observe(&mut self, record: &Record, cap: Credits) {
        if self.memory.observed.replace(record.slot.start) != Some(record.slot.start) {
            self.memory.policy.observe(record.inflow.min(cap).as_f64());
        }
    }

    pub fn is_important(&self, slot: Slot) -> bool {
        let minute = minute_of_week(slot.start.midpoint(slot.end), &self.preferences.zone);
        self.preferences.important.iter().any(|hours| hours.contains(minute))
    }

    /// The paper's curves give the shape. Their heights would make a download worth eight
    /// videos, so each is scaled: at an equal share, its slope is its part of the need.
    fn need(&self, slot: Slot, time: i64, equal_share: f64) -> Utility {
        let Preferences { importance, zone, .. } = &self.preferences;
        let habit = self.memory.habits.expect(minute_of_week(slot.start.midpoint(slot.end), zone));
        let slots_ahead = (slot.start - time).max(0) as f64 / (slot.end - slot.start) as f64;
        let (present, trust) = (self.present.unwrap_or(habit), PERSISTENCE * 0.5_f64.powf(slots_ahead));
        let parts: Rates =
            std::array::from_fn(|app| importance[app] * (present[app] * trust + habit[app] * (1.0 - trust)));
        let total: f64 = parts.iter().sum();
        let gamma = (total * if self.is_important(slot) { IMPORTANT } else { 1.0 }).powf(NEED_POWER);
        let slope = |app: usize| Utility::of_app(app, 1.0).at(equal_share).marginal;
        Utility::new(gamma, std::array::from_fn(|app| parts[app] / total / slope(app)))
    }

    /// A spend for each of the first slots, from the open one on. It changes nothing.
    pub fn plan(&self, account: &Account, slots: &[Slot], time: i64) -> Vec<Credits> {
        self.plan_with(&mut self.memory.policy.clone(), account, slots, time)
    }

    /// The spend for the open slot. Call it once a slot.
    pub fn decide(&mut self, account: &Account, slots: &[Slot], time: i64) -> Credits {
        let mut policy = self.memory.policy.clone();
        let spend = self.plan_with(&mut policy, account, slots, time)[0];
        self.memory.policy = policy;
        spend.min(account.budget)
    }

    fn plan_with(
        &self,
        policy: &mut Cooperative,
        account: &Account,
        slots: &[Slot],
        time: i64,
    ) -> Vec<Credits> {
        let (share, cap, (slot_of_day, slots_per_day)) =
            (account.share.as_f64(), account.cap.as_f64(), place_in_day(slots));
        let (slots, inflow) = (&slots[..slots.len().min(WINDOW)], share / account.beta);
        let needs: Vec<Utility> = slots.iter().map(|slot| self.need(*slot, time, inflow)).collect();
        let mut budget = account.budget.as_f64();
        let market = Market { gateways: account.gateways, share, cap, beta: account.beta, slots_per_day };
        let planned = policy.plan(&Situation { market, budget: budget.min(cap), slot_of_day, needs: &needs });

        let most = self.preferences.plan_rate.bits() as f64 / 1e6;
        let override_for = |slot: &Slot| self.memory.spend_override.filter(|each| each.covers(slot.start));
        let spend = |(place, planned): (usize, f64)| {
            let wanted = match override_for(&slots[place]).map(|each| each.kind) {
                None => planned,
                // All that there is, spread evenly over the slots of the boost.
                Some(OverrideKind::Boost) => {
                    let later = slots[place + 1..].iter().filter_map(override_for).count() as f64;
                    (budget + later * inflow) / (later + 1.0)
                }
                // Only what the cap would take anyway.
                Some(OverrideKind::Save) => (budget + inflow - cap).min(planned),
            };
            let posted = account.spend.filter(|_| place == 0);
            let spend = posted.map_or(wanted.min(most).min(budget).max(0.0), Credits::as_f64);
            budget = (budget - spend + inflow).min(cap);
            // In whole kbit/s: finer digits would buy nothing, and tell more about the home.
            posted.unwrap_or(Credits::from_units(Credits::nearest(spend).units() / 1_000 * 1_000))
        };
        planned.into_iter().enumerate().map(spend).collect()
    }
}
