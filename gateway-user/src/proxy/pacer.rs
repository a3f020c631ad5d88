//! Runs the scheduler against the real clock, and wakes the flows it picks.

use std::{
    cell::{Cell, RefCell},
    future::poll_fn,
    task::{Poll, Waker},
    time::Duration,
};

use gateway_core::{
    config::Rate,
    scheduler::{ClassKey, Demand, FairShare, FlowId, KernelLoad, Scheduler, Step, Terms, memory::Memory},
};
use tokio::{sync::Notify, time::timeout};

use super::batching;
use crate::clock;

#[derive(Default)]
struct Account {
    /// Wire bytes granted and not yet read.
    credit: u32,
    waker: Option<Waker>,
}

/// The initial receive window and receive buffer of a download.
#[derive(Clone, Copy)]
pub struct Opening {
    /// The receive window that the proxy's SYN offers the server, in packets.
    pub packets: u32,
    pub buffer: u32,
}

pub struct Pacer {
    scheduler: RefCell<Scheduler>,
    /// Each flow's unused grant and waiting task, indexed by [`FlowId`].
    accounts: RefCell<Vec<Account>>,
    /// When [`Self::drive`] must next run the scheduler.
    alarm: Cell<Option<Duration>>,
    alarm_moved: Notify,
}

impl Pacer {
    pub fn new(limit: Rate) -> Self {
        Self {
            scheduler: RefCell::new(Scheduler::new(limit)),
            accounts: RefCell::default(),
            alarm: Cell::new(None),
            alarm_moved: Notify::new(),
        }
    }

    /// Serves the waiting flows as the limit allows. Never returns.
    pub async fn drive(&self) {
        loop {
            let moved = self.alarm_moved.notified();
            match self.alarm.get() {
                Some(alarm) => drop(timeout(alarm.saturating_sub(clock::now()), moved).await),
                None => moved.await,
            }
            self.alarm.set(self.grant(clock::now()));
            batching::note_held_back(self.alarm.get().map_or(0, |_| self.scheduler.borrow().active_flows()));
        }
    }

    /// Grants all the reads that are due and wakes their flows. Returns when the next grant is due, if a flow is
    /// waiting.
    fn grant(&self, now: Duration) -> Option<Duration> {
        let (mut scheduler, mut accounts) = (self.scheduler.borrow_mut(), self.accounts.borrow_mut());
        loop {
            match scheduler.next(now) {
                Step::Grant { flow, bytes } => {
                    accounts[flow].credit += bytes;
                    if let Some(waker) = accounts[flow].waker.take() {
                        waker.wake();
                    }
                }
                Step::WaitUntil(time) => return Some(time),
                Step::Idle => return None,
            }
        }
    }

    fn grant_and_set_alarm(&self, now: Duration) {
        if let Some(time) = self.grant(now)
            && self.alarm.get().is_none_or(|alarm| time < alarm)
        {
            self.alarm.set(Some(time));
            self.alarm_moved.notify_one();
        }
    }

    pub fn retune(&self, limit: Rate, terms: impl Fn(ClassKey) -> Terms) {
        let now = clock::now();
        self.scheduler.borrow_mut().retune(limit, terms, now);
        self.grant_and_set_alarm(now);
    }

    pub fn slide(&self, limit: Rate) {
        let now = clock::now();
        self.scheduler.borrow_mut().slide(limit, now);
        self.grant_and_set_alarm(now);
    }

    pub fn make_room(&self, load: &KernelLoad) {
        let now = clock::now();
        self.scheduler.borrow_mut().make_room(load, now);
        self.grant_and_set_alarm(now);
    }

    pub fn take_demands(&self) -> Vec<Demand> {
        self.scheduler.borrow_mut().take_demands(clock::now())
    }

    pub fn expire(&self, now: Duration) {
        self.scheduler.borrow_mut().expire(now);
    }

    pub fn add(&self, class: ClassKey, terms: &Terms) -> FlowId {
        let flow = self.scheduler.borrow_mut().add_flow(class, terms, clock::now());
        let mut accounts = self.accounts.borrow_mut();
        let len = accounts.len().max(flow + 1);
        accounts.resize_with(len, Account::default);
        flow
    }

    pub fn opening(&self, flow: FlowId, mss: u16, memory: &Memory) -> Opening {
        let mut scheduler = self.scheduler.borrow_mut();
        let buffer = memory.first_buffer(scheduler.active_flows());
        Opening { packets: scheduler.first_window(flow, mss.into(), buffer, clock::now()), buffer }
    }

    pub fn fair_share(&self, flow: FlowId, now: Duration) -> FairShare {
        self.scheduler.borrow_mut().fair_share(flow, now)
    }

    pub fn reclassify(&self, flow: FlowId, class: ClassKey, terms: &Terms) {
        let now = clock::now();
        self.scheduler.borrow_mut().reclassify(flow, class, terms, now);
        self.grant_and_set_alarm(now);
    }

    pub fn remove(&self, flow: FlowId) {
        self.scheduler.borrow_mut().remove_flow(flow);
        self.accounts.borrow_mut()[flow] = Account::default();
    }

    /// Asks the scheduler to let the flow read `wanted` wire bytes. Waits until it has been granted at least
    /// `least`, and returns all that it may read.
    pub async fn request(&self, flow: FlowId, wanted: u32, least: u32, now: Duration) -> u32 {
        let lacking = wanted.saturating_sub(self.accounts.borrow()[flow].credit);
        if self.scheduler.borrow_mut().offer(flow, lacking, now) {
            self.accounts.borrow_mut()[flow].credit += lacking;
        } else if lacking > 0 {
            self.grant_and_set_alarm(now);
        }
        poll_fn(|context| {
            let account = &mut self.accounts.borrow_mut()[flow];
            if account.credit >= least {
                return Poll::Ready(account.credit);
            }
            account.waker = Some(context.waker().clone());
            Poll::Pending
        })
        .await
    }

    pub fn spend(&self, flow: FlowId, bytes: u32) {
        let credit = &mut self.accounts.borrow_mut()[flow].credit;
        *credit = credit.saturating_sub(bytes);
    }
}
