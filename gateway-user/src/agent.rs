//! Runs the credit agent, which buys guaranteed bandwidth from the ISP's ledger. It has a thread of its own: on a
//! small router, a TLS handshake, planning the spends or a write to flash can each take a second.

use std::{future::pending, time::Duration};

use anyhow::{Context, Result};
use futures_util::{FutureExt, future::LocalBoxFuture};
use gateway_common::mark::Category;
use gateway_core::{
    controller::AgentSettings,
    credits::{
        Buyer, CreditReport, LedgerRequest, Outcome, OverrideRequest, Planner, SAVE_INTERVAL, rates_by_kind,
    },
    stored::Stored,
};
use ledger_client::{Endpoint, Session};
use tokio::sync::{mpsc, oneshot, watch};
use tracing::info;

use crate::{
    clock::{now, until},
    fault::Fault,
    privileges::{self, Need},
    store::StateFile,
};

enum Command {
    Configure(Box<AgentSettings>),
    /// The bytes downloaded so far, by [`Category`], and when they were counted.
    Usage([u64; Category::COUNT], Duration),
    Override(OverrideRequest, oneshot::Sender<Result<CreditReport, String>>),
    Stop,
}

pub struct Agent {
    commands: mpsc::Sender<Command>,
    reports: watch::Receiver<CreditReport>,
}

impl Agent {
    pub fn start(settings: AgentSettings) -> Result<Self> {
        let ((commands, inbox), (outbox, reports)) =
            (mpsc::channel(8), watch::channel(CreditReport::default()));
        let runtime =
            tokio::runtime::Builder::new_current_thread().max_blocking_threads(2).enable_all().build()?;
        let work = move || {
            privileges::keep_only(Need::Files);
            let mut inbox = inbox;
            runtime.block_on(Worker::new(settings, outbox).run(&mut inbox));
            // A name look-up that hangs must not hold up the daemon's end.
            runtime.shutdown_background();
        };
        std::thread::Builder::new()
            .name("agent".to_owned())
            .spawn(work)
            .context("cannot start the credit agent")?;
        Ok(Self { commands, reports })
    }

    pub async fn configure(&self, settings: Box<AgentSettings>) {
        let _ = self.commands.send(Command::Configure(settings)).await;
    }

    /// Tells the agent the bytes downloaded so far, by category. If the agent is busy, the message is dropped; the
    /// counts are totals, so the next one makes up for it.
    pub fn tell_usage(&self, bytes: [u64; Category::COUNT]) {
        let _ = self.commands.try_send(Command::Usage(bytes, now()));
    }

    pub fn set_override(
        &self,
        request: OverrideRequest,
        reply: oneshot::Sender<Result<CreditReport, String>>,
    ) {
        let _ = self.commands.try_send(Command::Override(request, reply));
    }

    pub fn report(&self) -> CreditReport {
        self.reports.borrow().clone()
    }

    /// Waits for a new report.
    pub async fn changed(&mut self) {
        if self.reports.changed().await.is_err() {
            pending().await
        }
    }

    /// Stops the agent, and returns once it has saved its state.
    pub async fn stop(self) {
        let _ = self.commands.send(Command::Stop).await;
        self.commands.closed().await;
    }
}

struct Worker {
    buyer: Buyer,
    endpoint: Endpoint,
    file: StateFile,
    saved_at: Duration,
    usage: Option<([u64; Category::COUNT], Duration)>,
    ledger_fault: Fault,
    state_fault: Fault,
    outbox: watch::Sender<CreditReport>,
}

async fn visit(endpoint: Endpoint, request: LedgerRequest) -> Result<Outcome> {
    let mut session = Session::new(&endpoint)?;
    match request {
        LedgerRequest::Post(spend) => session.post("/v1/spends", &spend).await.map(Outcome::Posted),
        LedgerRequest::Look { with_schedule, with_history } => {
            let schedule = if with_schedule { Some(session.get("/v1/schedule").await?) } else { None };
            // The history is only displayed, so buying goes on if it cannot be fetched.
            let history = if with_history { session.get("/v1/history").await.ok() } else { None };
            let asked = now();
            Ok(Outcome::Looked { account: session.get("/v1/account").await?, schedule, history, asked })
        }
    }
}

impl Worker {
    fn new(
        AgentSettings { endpoint, state_dir, preferences }: AgentSettings,
        outbox: watch::Sender<CreditReport>,
    ) -> Self {
        let ((file, memory), mut state_fault) = (StateFile::open(&state_dir), Fault::default());
        state_fault.set(file.obstacle());
        Self {
            buyer: Buyer::new(Planner::new(preferences, memory), fastrand::u64(..)),
            endpoint,
            file,
            saved_at: now(),
            usage: None,
            ledger_fault: Fault::default(),
            state_fault,
            outbox,
        }
    }

    async fn run(mut self, inbox: &mut mpsc::Receiver<Command>) {
        let mut under_way: Option<LocalBoxFuture<'static, (LedgerRequest, Result<Outcome>)>> = None;
        let mut next_change = None;
        loop {
            let due = under_way.is_none().then(|| self.buyer.due());
            tokio::select! {
                () = until(due) => {
                    let request = self.buyer.next_request(now());
                    under_way = Some(visit(self.endpoint.clone(), request).map(move |outcome| (request, outcome)).boxed_local());
                    continue;
                }
                Some((request, outcome)) = async { Some(under_way.as_mut()?.await) } => {
                    under_way = None;
                    self.buyer.finish(request, outcome, now());
                }
                () = until(next_change) => {}
                command = inbox.recv() => match command {
                    Some(Command::Usage(bytes, at)) => {
                        self.learn(bytes, at);
                        continue;
                    }
                    Some(Command::Configure(settings)) => {
                        under_way = None;
                        self.configure(*settings);
                    }
                    Some(Command::Override(request, reply)) => {
                        let outcome = self.buyer.set_override(request, now()).map(|()| self.save());
                        let _ = reply.send(outcome.map(|()| self.report(now())).map_err(|error| error.to_string()));
                    }
                    Some(Command::Stop) | None => return self.save(),
                },
            }
            let at = now();
            next_change = self.buyer.next_change(at);
            let report = self.report(at);
            self.outbox.send_replace(report);
        }
    }

    fn report(&mut self, at: Duration) -> CreditReport {
        let report = CreditReport { state_fault: self.state_fault.get(), ..self.buyer.report(at) };
        if report.fault.is_none() && self.ledger_fault.get().is_some() {
            info!("the ledger works again");
        }
        self.ledger_fault.set(report.fault.clone());
        report
    }

    fn configure(&mut self, AgentSettings { endpoint, state_dir, preferences }: AgentSettings) {
        if !self.file.is_in(&state_dir) {
            self.save();
            (self.file, self.buyer.planner.memory) = StateFile::open(&state_dir);
            self.state_fault.set(self.file.obstacle());
        }
        (self.endpoint, self.buyer.planner.preferences) = (endpoint, preferences);
        self.buyer.look_again(now());
    }

    fn learn(&mut self, bytes: [u64; Category::COUNT], at: Duration) {
        if let Some((before, since)) = self.usage.replace((bytes, at)).filter(|(_, since)| *since < at) {
            let fresh = std::array::from_fn(|category| bytes[category].saturating_sub(before[category]));
            self.buyer.learn(rates_by_kind(fresh, at - since), at - since, at);
        }
        if at >= self.saved_at + SAVE_INTERVAL {
            self.save();
        }
    }

    fn save(&mut self) {
        self.saved_at = now();
        self.state_fault.set(
            self.buyer
                .planner
                .memory
                .encode()
                .and_then(|bytes| self.file.save(&bytes))
                .err()
                .map(|error| format!("{error:#}")),
        );
    }
}
