//! Decides when to ask the ledger, when to spend, and which grant holds meanwhile. No sockets and no clock.
//!
//! The buyer makes two requests for each slot, both at random moments, so that a segment's gateways do not all come
//! at once. Early in a slot it *looks*: it fetches its grant and budget. Late in the slot it *posts* its spend for
//! the next one, which is called the *open* slot. The ledger alone knows what was spent, so a restart cannot spend
//! twice.

use std::time::Duration;

use anyhow::{Result, bail};
use credit_core::{
    Credits,
    market::Allocation,
    policy::WINDOW,
    wire::{
        Schedule, Slot, Spend,
        answers::{Account, History, Record},
    },
};
use ledger_client::Backoff;

use super::{
    answers,
    clock::LedgerClock,
    habits::Rates,
    planner::{Bid, Planner, Prospect},
    report::{CreditReport, GrantState, OverrideRequest, Planned, SpendOverride},
};

/// The account and the schedule are fetched again after at most this long. A shorter time loads the ledger; a
/// longer one is slower to notice a change of the schedule or of the ledger's clock.
const REFRESH: Duration = Duration::from_secs(15 * 60);
/// The moments of requests are fractions of a slot's length, but of at most this, which is the default length. So a
/// longer slot is not bought any earlier.
const USUAL_SLOT: Duration = Duration::from_secs(30 * 60);
/// A spend is posted at least this long before its slot, since our estimate of the ledger's clock may be a second
/// behind. The last request's duration is added twice: a slow answer puts that estimate further back, and the spend
/// must travel too.
const LEAST_LEAD: Duration = Duration::from_secs(2);
/// The buyer waits this long after a slot's start before it looks, since the ledger takes about that long to settle
/// it.
const SETTLING: Duration = Duration::from_millis(200);
/// Where a grant may differ from the spend, the look comes within this long of a slot's start. A shorter time bunches the
/// gateways' requests; a longer one leaves the home at its lowest possible grant for longer.
const SHORT_SPREAD: Duration = Duration::from_secs(10);
/// The longest wait before a failed request is retried. It allows several tries in the minutes between a spend and
/// its slot, without pressing a ledger that is down.
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);
/// This many settled slots are kept for the household to see: four evenings, at the default peak hours.
const PAST_SLOTS: usize = 48;
/// An override with no length lasts this many slots, which is an hour by default.
const OVERRIDE_SLOTS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LedgerRequest {
    Look { with_schedule: bool, with_history: bool },
    Post(Spend),
}

#[derive(Clone, Debug)]
pub enum Outcome {
    Looked { account: Box<Account>, schedule: Option<Schedule>, history: Option<History>, asked: Duration },
    Posted(Spend),
}

/// What the ledger last said.
#[derive(Debug)]
struct View {
    account: Account,
    /// The coming peak slots, from the account's open slot on.
    slots: Vec<Slot>,
    schedule_at: Option<Duration>,
    look_at: Duration,
    /// How long before the open slot its spend goes out.
    lead: Duration,
    post_at: Duration,
    /// The spend that was decided for the open slot, so that a retry posts the same amount.
    decided: Option<Credits>,
}

#[derive(Debug)]
pub struct Buyer {
    pub planner: Planner,
    clock: LedgerClock,
    view: Option<View>,
    /// The settled slots, the latest first. `None` until the ledger has listed them.
    past: Option<Vec<Record>>,
    fault: Option<String>,
    /// If set, the next request is a look at this time, whatever the view says.
    retry_at: Option<Duration>,
    /// When the last request began.
    left_at: Duration,
    backoff: Backoff,
    random: fastrand::Rng,
}

fn length(slot: Slot) -> Duration {
    Duration::from_secs(slot.end.abs_diff(slot.start)).min(USUAL_SLOT)
}

impl Buyer {
    pub fn new(planner: Planner, seed: u64) -> Self {
        Self {
            planner,
            clock: LedgerClock::default(),
            view: None,
            past: None,
            fault: None,
            retry_at: None,
            left_at: Duration::ZERO,
            backoff: Backoff::default(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// Fetches the account, the schedule and the history anew at once. Call it when the config has changed.
    pub fn look_again(&mut self, now: Duration) {
        self.retry_at = Some(now);
        self.past = None;
        self.backoff.reset();
        self.view.iter_mut().for_each(|view| view.schedule_at = None);
    }

    /// When [`Self::next_request`] should next be called.
    pub fn due(&self) -> Duration {
        let of_view = |view: &View| match view.account.spend {
            Some(_) => view.look_at,
            None => view.look_at.min(view.post_at),
        };
        self.retry_at.or(self.view.as_ref().map(of_view)).unwrap_or_default()
    }

    fn is_post_due(&self, now: Duration) -> bool {
        self.view.as_ref().is_some_and(|view| {
            view.account.spend.is_none()
                && (view.post_at..self.clock.when(view.slots[0].start)).contains(&now)
        })
    }

    pub fn next_request(&mut self, now: Duration) -> LedgerRequest {
        self.left_at = now;
        let is_post_due = self.retry_at.is_none() && self.is_post_due(now);
        match (&mut self.view, self.clock.time(now)) {
            (Some(View { account, slots, decided, .. }), Some(time)) if is_post_due => {
                let prospect =
                    Prospect { account, slots, past: self.past.as_deref().unwrap_or_default(), time };
                let amount = *decided.get_or_insert_with(|| self.planner.decide(prospect));
                LedgerRequest::Post(Spend { slot: slots[0].start, amount: amount.min(account.budget) })
            }
            (view, _) => {
                let is_fresh = |view: &View| {
                    view.slots.len() >= 2 * WINDOW && view.schedule_at.is_some_and(|at| now < at + REFRESH)
                };
                LedgerRequest::Look {
                    with_schedule: !view.as_ref().is_some_and(is_fresh),
                    with_history: self.past.is_none(),
                }
            }
        }
    }

    /// Takes the outcome of a request. After a failure, it schedules a retry.
    pub fn finish(&mut self, request: LedgerRequest, outcome: Result<Outcome>, now: Duration) {
        self.retry_at = None;
        match outcome.and_then(|outcome| self.take(request, outcome, now)) {
            // A ledger that shows the account but takes no spend is still failing.
            Ok(())
                if self.is_post_due(now) && self.view.as_ref().is_some_and(|view| view.decided.is_some()) => {
            }
            Ok(()) => {
                self.fault = None;
                self.backoff.reset();
            }
            Err(error) => {
                let longest = self.view.as_ref().map_or(LONGEST_BACKOFF, |view| length(view.slots[0]) / 4);
                self.retry_at = Some(now + self.backoff.next(longest.min(LONGEST_BACKOFF), &mut self.random));
                self.fault = Some(format!("{error:#}"));
            }
        }
    }

    fn take(&mut self, request: LedgerRequest, outcome: Outcome, now: Duration) -> Result<()> {
        match (outcome, &mut self.view) {
            (Outcome::Posted(spend), Some(view)) if request == LedgerRequest::Post(spend) => {
                view.account.spend = Some(spend.amount);
            }
            (Outcome::Posted(_), _) => bail!("the ledger's answer makes no sense: it is for another spend"),
            (Outcome::Looked { account, schedule, history, asked }, _) => {
                answers::check(&account, schedule.as_ref())?;
                self.clock.learn(account.now, asked, now);
                self.past = history.map(|history| history.slots).or(self.past.take());
                if let Some(past) = &mut self.past {
                    let running = account.current.filter(|record| past.first() != Some(record));
                    past.splice(..0, running);
                    past.truncate(PAST_SLOTS);
                }
                self.see(*account, schedule, now);
            }
        }
        Ok(())
    }

    /// Replaces the view with this answer, and picks the moments of the next look and the next spend.
    fn see(&mut self, account: Account, schedule: Option<Schedule>, now: Duration) {
        account.current.iter().for_each(|record| self.planner.observe(record, account.cap));
        let (open, before) = (account.open_slot, self.view.take());
        let (later, schedule_at) = match (schedule, &before) {
            (Some(schedule), _) => (schedule.slots, Some(now)),
            (None, Some(before)) if before.slots.contains(&open) => {
                (before.slots.clone(), before.schedule_at)
            }
            (None, _) => (Vec::new(), None),
        };
        let slots =
            [open].into_iter().chain(later.into_iter().filter(|slot| slot.start >= open.end)).collect();
        let (start, spread) = (self.clock.when(open.start), length(open).mul_f64(self.random.f64()));
        // Under oversubscription (beta above 1) or proportional allocation, the real grant may be well above the one
        // that is assumed until the next look, so that look comes sooner.
        let spread = if account.beta > 1.0 || account.allocation == Allocation::Proportional {
            (spread / 100).min(SHORT_SPREAD.mul_f64(self.random.f64()))
        } else {
            spread / 10
        };
        let same_slot = before.filter(|before| before.slots[0] == open);
        let lead = length(open).mul_f64(0.1 + self.random.f64() * 0.15);
        let lead = same_slot.as_ref().map_or(lead, |before| before.lead);
        let lead = lead.max(LEAST_LEAD + 2 * now.saturating_sub(self.left_at));
        if schedule_at.is_none() {
            self.retry_at = Some(now);
        } else if now >= start {
            self.retry_at = Some(now + SETTLING);
        }
        self.view = Some(View {
            account,
            slots,
            schedule_at,
            look_at: (start + SETTLING + spread).min(now + REFRESH.mul_f64(1.0 - self.random.f64() / 4.0)),
            lead,
            post_at: start.saturating_sub(lead),
            decided: same_slot.and_then(|before| before.decided),
        });
    }

    /// Returns the running peak slot, if one is known, and the home's grant in it.
    pub fn grant(&self, now: Duration) -> (Option<Slot>, GrantState) {
        let (Some(View { account, slots, .. }), Some(time)) = (&self.view, self.clock.time(now)) else {
            return (None, GrantState::Fallback);
        };
        let is_running = |slot: &Slot| (slot.start..slot.end).contains(&time);
        if let Some(record) = account.current.filter(|record| is_running(&record.slot)) {
            return (
                Some(record.slot),
                record.spend.map_or(GrantState::Fallback, |_| GrantState::Granted(record.rate())),
            );
        }
        match (slots.iter().position(is_running), account.spend) {
            // Until the ledger confirms the grant, assume the least that it can be: the spend divided by the
            // oversubscription factor, beta.
            (Some(0), Some(spend)) if self.fault.is_none() => {
                (Some(slots[0]), GrantState::Granted(Credits::nearest(spend.as_f64() / account.beta)))
            }
            (Some(place), _) => (Some(slots[place]), GrantState::Fallback),
            (None, _) if slots.last().is_some_and(|last| time < last.end) => (None, GrantState::Ordinary),
            (None, _) => (None, GrantState::Fallback),
        }
    }

    /// When [`Self::grant`] next changes by itself.
    pub fn next_change(&self, now: Duration) -> Option<Duration> {
        let view = self.view.as_ref()?;
        let slots = view.account.current.iter().map(|record| &record.slot).chain(&view.slots);
        slots.flat_map(|slot| [slot.start, slot.end]).map(|time| self.clock.when(time)).find(|at| *at > now)
    }

    pub fn learn(&mut self, rates: Rates, length: Duration, now: Duration) {
        if let Some((view, time)) = self.view.as_ref().zip(self.clock.time(now)) {
            self.planner.learn(rates, length, time, view.slots[0]);
        }
    }

    /// Sets an override, which starts with the first slot that is not yet bought. `None` ends any override.
    pub fn set_override(&mut self, request: OverrideRequest, now: Duration) -> Result<()> {
        let Some((kind, length)) = request else {
            self.planner.memory.spend_override = None;
            return Ok(());
        };
        let free = self.view.as_ref().zip(self.clock.time(now)).map(|(view, time)| {
            let is_taken = view.account.spend.or(view.decided).is_some();
            let free = view.slots.iter().skip(is_taken.into()).filter(|slot| slot.start > time);
            free.take(OVERRIDE_SLOTS).collect::<Vec<_>>()
        });
        let Some((first, last)) = free.as_ref().and_then(|free| free.first().zip(free.last())) else {
            bail!(
                "the coming slots are not known: {}",
                self.fault.as_deref().unwrap_or("try again in a moment")
            );
        };
        let until = length.map_or(last.end, |length| first.start + length.as_secs() as i64);
        self.planner.memory.spend_override = Some(SpendOverride { kind, from: first.start, until });
        Ok(())
    }

    pub fn report(&self, now: Duration) -> CreditReport {
        let ((slot, grant), time) = (self.grant(now), self.clock.time(now));
        let plan = self.view.as_ref().zip(time).map(|(View { account, slots, .. }, time)| {
            let bids = self.planner.plan(Prospect {
                account,
                slots,
                past: self.past.as_deref().unwrap_or_default(),
                time,
            });
            let planned = slots.iter().zip(bids).map(|(slot, Bid { spend, rate })| Planned {
                rate,
                slot: *slot,
                spend,
                is_posted: *slot == account.open_slot && account.spend.is_some(),
                is_important: self.planner.is_important(*slot),
            });
            planned.filter(|planned| planned.slot.start > time).collect()
        });
        let account = self.view.as_ref().map(|view| &view.account);
        CreditReport {
            grant,
            slot,
            allocation: account.map(|account| account.allocation).unwrap_or_default(),
            budget: account.map(|account| account.budget),
            share: account.map(|account| account.share),
            cap: account.map(|account| account.cap),
            plan: plan.unwrap_or_default(),
            past: self.past.clone().unwrap_or_default(),
            spend_override: self
                .planner
                .memory
                .spend_override
                .filter(|each| time.is_none_or(|time| time < each.until)),
            fault: self.fault.clone(),
            state_fault: None,
        }
    }
}
