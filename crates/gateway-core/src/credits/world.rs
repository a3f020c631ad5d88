//! A buyer and a model of its ledger, in virtual time.

use std::time::Duration;

use anyhow::{Result, anyhow};
use credit_core::{
    Credits,
    market::{Participant, clear},
    settlement::{self, Rule, Terms},
    wire::{
        Schedule, Slot,
        answers::{Account, History, Proportional, Record},
    },
};
use jiff::tz::TimeZone;

use super::{habits::Rates, *};
use crate::config::Rate;

pub const HOUR: i64 = 3_600;
pub const DAY: i64 = 24 * HOUR;
pub const SLOT: i64 = 1_800;
/// 2027-01-04, a Monday, at midnight in UTC. The router boots then.
pub const MONDAY: i64 = 1_799_020_800;
pub const EVENING: i64 = MONDAY + 18 * HOUR;
pub const TERMS: Terms = Terms {
    share: Credits::from_units(10_000_000),
    cap: Credits::from_units(32_000_000),
    for_sale: Credits::from_units(160_000_000),
    rule: Rule::Guarded,
};

fn slots_after(time: i64) -> impl Iterator<Item = Slot> {
    let starts = (time / SLOT + 1..).map(|number| number * SLOT).filter(|start| start % DAY >= 18 * HOUR);
    starts.map(|start| Slot { start, end: start + SLOT })
}

/// A ledger with sixteen gateways, unless a test changes that. Ours is the first.
pub struct Ledger {
    pub allocation: Allocation,
    /// What each other gateway bids for a slot, by its start. By default it is all that they have.
    pub others: fn(i64) -> Option<f64>,
    pub accounts: Vec<settlement::Account>,
    pub open: Slot,
    pub spend: Option<Credits>,
    pub records: Vec<Record>,
}

impl Ledger {
    fn advance(&mut self, time: i64) {
        if time < self.open.start {
            return;
        }
        let (spend, bid) = (self.spend.take(), (self.others)(self.open.start).map(Credits::nearest));
        let mut gateways: Vec<_> =
            self.accounts.iter().map(|account| Participant { account: *account, bid, plan: None }).collect();
        gateways[0].bid = spend;
        let terms =
            Terms { for_sale: Credits::from_units(TERMS.share.units() * gateways.len() as u64), ..TERMS };
        let clearing = clear(&terms, self.allocation, &gateways, self.records.len() as u64);
        self.accounts = clearing.settlement.outcomes.iter().map(|outcome| outcome.account).collect();
        let settlement::Outcome { granted, inflow, account } = clearing.settlement.outcomes[0];
        let sale = Proportional { granted, price: clearing.price, bidders: clearing.bidders };
        self.records.push(Record {
            slot: self.open,
            spend,
            granted: granted.min(spend.unwrap_or_default()),
            inflow,
            budget: account.budget,
            proportional: (self.allocation == Allocation::Proportional).then_some(sale),
        });
        self.open = slots_after(time).next().unwrap();
    }

    pub fn answer(&mut self, request: LedgerRequest, time: i64, asked: Duration) -> Result<Outcome> {
        self.advance(time);
        match request {
            LedgerRequest::Post(spend) => {
                assert!(
                    spend.amount <= self.accounts[0].budget || spend.slot != self.open.start,
                    "an overdraft"
                );
                anyhow::ensure!(spend.slot == self.open.start, "the slot is closed");
                assert_eq!(*self.spend.get_or_insert(spend.amount), spend.amount, "a second spend");
                Ok(Outcome::Posted(spend))
            }
            LedgerRequest::Look { with_schedule, with_history } => Ok(Outcome::Looked {
                account: Box::new(Account {
                    now: time,
                    segment: "north".to_owned(),
                    gateway: "ours".to_owned(),
                    gateways: self.accounts.len() as u32,
                    budget: self.accounts[0].budget,
                    share: TERMS.share,
                    cap: TERMS.cap,
                    beta: 1.0,
                    allocation: self.allocation,
                    open_slot: self.open,
                    spend: self.spend,
                    current: self.records.last().copied().filter(|record| time < record.slot.end),
                }),
                schedule: with_schedule.then(|| Schedule {
                    now: time,
                    time_zone: "UTC".to_owned(),
                    peak_hours: "18:00-24:00".to_owned(),
                    slot_seconds: SLOT as u32,
                    slots: slots_after(time).take(48).collect(),
                }),
                history: with_history
                    .then(|| History { slots: self.records.iter().rev().take(48).copied().collect() }),
                asked,
            }),
        }
    }
}

pub type Meddling = Box<dyn FnMut(LedgerRequest, &mut dyn FnMut() -> Result<Outcome>) -> Result<Outcome>>;

pub struct World {
    pub ledger: Ledger,
    pub buyer: Buyer,
    /// The time since boot. `booted` is the ledger's time at boot.
    pub now: Duration,
    pub booted: i64,
    /// What the network does to each request.
    pub meddling: Meddling,
    /// The home's download rates, as a function of the time.
    pub traffic: Option<fn(i64) -> Rates>,
    pub visits: Vec<i64>,
}

pub fn preferences() -> Preferences {
    Preferences {
        plan_rate: Rate::from_bits(100_000_000),
        importance: [4.0, 2.0, 1.0, 2.0],
        important: Vec::new(),
        zone: TimeZone::UTC,
    }
}

pub fn working() -> Meddling {
    Box::new(|_, answer| answer())
}

pub fn down() -> Meddling {
    Box::new(|_, _| Err(anyhow!("no route")))
}

impl World {
    pub fn new(preferences: Preferences, seed: u64) -> Self {
        let accounts = vec![settlement::Account { budget: TERMS.share, idle_slots: 0 }; 16];
        Self {
            ledger: Ledger {
                allocation: Allocation::Fixed,
                others: |_| Some(f64::MAX),
                accounts,
                open: slots_after(MONDAY).next().unwrap(),
                spend: None,
                records: Vec::new(),
            },
            buyer: Buyer::new(Planner::new(preferences, Memory::default()), seed),
            now: Duration::ZERO,
            booted: MONDAY,
            meddling: working(),
            traffic: None,
            visits: Vec::new(),
        }
    }

    pub fn time(&self) -> i64 {
        self.booted + self.now.as_secs() as i64
    }

    pub fn run_until(&mut self, time: i64) {
        const MINUTE: Duration = Duration::from_secs(60);
        while self.time() < time {
            let end = (self.now + MINUTE).min(Duration::from_secs((time - self.booted) as u64));
            let length = end - self.now;
            while self.buyer.due() <= end {
                self.now = self.now.max(self.buyer.due());
                let (request, time, asked) = (self.buyer.next_request(self.now), self.time(), self.now);
                let outcome = (self.meddling)(request, &mut || self.ledger.answer(request, time, asked));
                self.now += Duration::from_millis(50);
                self.buyer.finish(request, outcome, self.now);
                self.visits.push(time);
                assert!(self.visits.len() < 100_000, "it spins");
            }
            self.now = self.now.max(end);
            self.ledger.advance(self.time());
            if let Some(traffic) = self.traffic {
                self.buyer.learn(traffic(self.time() - 30), length, self.now);
            }
        }
    }

    /// Restarts the buyer, as after a crash that saved nothing.
    pub fn restart(&mut self, seed: u64) {
        self.buyer = Buyer::new(Planner::new(preferences(), Memory::default()), seed);
    }

    pub fn standing_at(&mut self, time: i64) -> GrantState {
        self.run_until(time);
        self.buyer.grant(self.now).1
    }

    pub fn granted(&self, start: i64) -> f64 {
        self.ledger.records.iter().find(|record| record.slot.start == start).unwrap().rate().as_f64()
    }

    pub fn last_grant(&self) -> GrantState {
        GrantState::Granted(self.ledger.records.last().unwrap().rate())
    }
}
