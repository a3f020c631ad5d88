//! The credit agent. It has a thread of its own: on a small router, a handshake, a plan or a
//! write to flash can each take a second.

mod answers;
mod buyer;
mod clock;
mod habits;
mod planner;
#[cfg(test)]
mod tests;

use std::{future::pending, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use futures_util::{FutureExt, future::LocalBoxFuture};
use gateway_common::mark::Category;
use ledger_client::{Endpoint, Visit};
use tokio::sync::{mpsc, oneshot, watch};
use tracing::info;

use self::{
    buyer::{Buyer, Errand, Outcome},
    planner::{Planner, Preferences},
};
use crate::{
    clock::{now, until},
    config::{Config, Hours, Ledger},
    fault::Fault,
    policy::{PAPER_CATEGORIES, Policy},
    privileges::{self, Need},
    report::{CreditReport, WishKind},
    store::{StateFile, Stored},
    week,
};

/// The file takes about 25 kB of flash each time, and habits change little in these hours. A wish and
/// the end of the daemon are written at once.
const SAVE_INTERVAL: Duration = Duration::from_secs(6 * 3_600);

pub struct Settings {
    endpoint: Endpoint,
    state_dir: PathBuf,
    preferences: Preferences,
}

impl Settings {
    /// `important` stands in for the config's hours.
    pub fn new(config: &Config, ledger: &Ledger, policy: &Policy, important: Option<&[Hours]>) -> Self {
        Self {
            endpoint: ledger.endpoint.clone(),
            state_dir: config.state_dir.clone(),
            preferences: Preferences {
                plan_rate: config.download.max,
                importance: PAPER_CATEGORIES.map(|category| policy.importance(category).as_f64()),
                important: important.unwrap_or(&ledger.important).to_vec(),
                zone: week::local_zone(),
            },
        }
    }
}

/// What the household wants, and for how long. `None` leaves it to the agent.
pub type Request = Option<(WishKind, Option<Duration>)>;

enum Command {
    Configure(Box<Settings>),
    /// The bytes downloaded so far, by [`Category`], and when they were counted.
    Usage([u64; Category::COUNT], Duration),
    Wish(Request, oneshot::Sender<Result<CreditReport, String>>),
    Stop,
}

pub struct Agent {
    commands: mpsc::Sender<Command>,
    reports: watch::Receiver<CreditReport>,
}

impl Agent {
    pub fn start(settings: Settings) -> Result<Self> {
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

    pub async fn configure(&self, settings: Settings) {
        let _ = self.commands.send(Command::Configure(settings.into())).await;
    }

    /// If the agent is busy, the next count makes up for this one.
    pub fn tell_usage(&self, bytes: [u64; Category::COUNT]) {
        let _ = self.commands.try_send(Command::Usage(bytes, now()));
    }

    pub fn wish(&self, request: Request, reply: oneshot::Sender<Result<CreditReport, String>>) {
        let _ = self.commands.try_send(Command::Wish(request, reply));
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

    /// Returns once it has saved its state.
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

/// The paper's kind of app that a category counts as.
fn kind_of(category: Category) -> usize {
    let stand_in = match category {
        Category::Realtime => Category::Streaming,
        Category::Other => Category::Web,
        category => category,
    };
    PAPER_CATEGORIES.iter().position(|each| *each == stand_in).unwrap_or_default()
}

async fn visit(endpoint: Endpoint, errand: Errand) -> Result<Outcome> {
    let mut visit = Visit::new(&endpoint)?;
    match errand {
        Errand::Post(spend) => visit.post("/v1/spends", &spend).await.map(Outcome::Posted),
        Errand::Look { with_schedule, with_history } => {
            let schedule = if with_schedule { Some(visit.get("/v1/schedule").await?) } else { None };
            // It is only for show, so buying goes on without it.
            let history = if with_history { visit.get("/v1/history").await.ok() } else { None };
            let asked = now();
            Ok(Outcome::Looked { account: visit.get("/v1/account").await?, schedule, history, asked })
        }
    }
}

impl Worker {
    fn new(
        Settings { endpoint, state_dir, preferences }: Settings,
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
        let mut under_way: Option<LocalBoxFuture<'static, (Errand, Result<Outcome>)>> = None;
        let mut next_change = None;
        loop {
            let due = under_way.is_none().then(|| self.buyer.due());
            tokio::select! {
                () = until(due) => {
                    let errand = self.buyer.errand(now());
                    under_way = Some(visit(self.endpoint.clone(), errand).map(move |outcome| (errand, outcome)).boxed_local());
                    continue;
                }
                Some((errand, outcome)) = async { Some(under_way.as_mut()?.await) } => {
                    under_way = None;
                    self.buyer.finish(errand, outcome, now());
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
                    Some(Command::Wish(request, reply)) => {
                        let outcome = self.buyer.wish(request, now()).map(|()| self.save());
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

    fn configure(&mut self, Settings { endpoint, state_dir, preferences }: Settings) {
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
            let mut rates = habits::Rates::default();
            for (category, (bytes, before)) in Category::ALL.iter().zip(bytes.iter().zip(before)) {
                rates[kind_of(*category)] +=
                    bytes.saturating_sub(before) as f64 * 8e-6 / (at - since).as_secs_f64();
            }
            self.buyer.learn(rates, at - since, at);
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
