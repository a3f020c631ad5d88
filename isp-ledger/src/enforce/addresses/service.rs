//! Answers the hooks, on a thread of its own, so that neither the ledger nor the kernel keeps a NAS waiting.

use std::{
    path::Path,
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use ipnet::IpNet;
use tokio::{
    net::UnixListener,
    sync::{Notify, mpsc},
    time::{Instant, timeout_at},
};
use tracing::{info, warn};

use super::{
    directory::Directory,
    journal,
    listener::{self, Call, MAX_CONNECTIONS},
    message::{Listed, Reply, Request},
    store::Store,
    table::{Change, Table},
};
use crate::{enforce::faults::Faults, import::homes::Home, sync::lock};

/// Expired addresses are sought this often.
const SWEEP: Duration = Duration::from_secs(1);
/// Updates that were not taken get one line in the log in this time, since a NAS may send thousands.
const LOG_PAUSE: Duration = Duration::from_secs(60);

pub struct Settings<'a> {
    pub socket: &'a Path,
    pub group: Option<&'a str>,
    pub file: &'a Path,
}

struct State {
    table: Table,
    directory: Directory,
}

#[derive(Clone)]
pub struct Service {
    state: Arc<Mutex<State>>,
    moved: Arc<Notify>,
}

fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

impl Service {
    pub fn start(settings: &Settings<'_>, homes: &[Home]) -> Result<Self> {
        let (store, table) =
            Store::open(settings.file).with_context(|| settings.file.display().to_string())?;
        let socket = listener::bind(settings.socket, settings.group)
            .with_context(|| format!("cannot listen on {}", settings.socket.display()))?;
        let stored = table.leases().len();
        let state = Arc::new(Mutex::new(State { table, directory: Directory::new(homes) }));
        let service = Self { state, moved: Arc::default() };
        let (faults, log_at) = (Faults::default(), Instant::now());
        let mut keeper = Keeper { service: service.clone(), store, faults, untaken: 0, log_at };
        keeper.handle(Vec::new(), true);

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (sender, calls) = mpsc::channel(MAX_CONNECTIONS);
        {
            let _context = runtime.enter();
            runtime.spawn(listener::serve(UnixListener::from_std(socket)?, sender));
        }
        thread::Builder::new()
            .name("addresses".to_owned())
            .spawn(move || runtime.block_on(keeper.run(calls)))?;
        info!("taking addresses on {}; stored: {stored}", settings.socket.display());
        Ok(service)
    }

    pub fn set_homes(&self, homes: &[Home]) {
        lock(&self.state).directory = Directory::new(homes);
    }

    /// Waits until an address has come, gone or moved since the last wait.
    pub async fn changed(&self) {
        self.moved.notified().await;
    }

    /// The addresses of each row of the homes file, in its order.
    pub fn by_row(&self) -> Vec<Vec<IpNet>> {
        let State { table, directory } = &*lock(&self.state);
        let mut rows = vec![Vec::new(); directory.rows];
        for (prefix, lease) in table.leases() {
            if let Ok(row) = directory.route(*prefix, &lease.holder) {
                rows[row].push(prefix.net());
            }
        }
        rows
    }
}

impl State {
    fn decide(&self, request: &Request, now: i64) -> (Vec<Change>, Reply) {
        match request {
            Request::Update { event, delay_s } => {
                self.table.decide(event, *delay_s, now, |holder| self.directory.find(holder).map(drop))
            }
            Request::List => {
                let listed = self.table.leases().iter().map(|(prefix, lease)| Listed {
                    prefix: *prefix,
                    holder: lease.holder.clone(),
                    expires_in_s: lease.expires_ms.saturating_sub(now).max(0) as u64 / 1_000,
                    unused: self.directory.route(*prefix, &lease.holder).err(),
                });
                (Vec::new(), Reply::Addresses(listed.collect()))
            }
        }
    }
}

/// The only writer of the table and its file.
struct Keeper {
    service: Service,
    store: Store,
    faults: Faults,
    /// How many updates were not taken since the start.
    untaken: u64,
    log_at: Instant,
}

impl Keeper {
    async fn run(mut self, mut calls: mpsc::Receiver<Call>) {
        let mut sweep_at = Instant::now() + SWEEP;
        loop {
            let mut batch = Vec::new();
            if timeout_at(sweep_at, calls.recv_many(&mut batch, MAX_CONNECTIONS)).await == Ok(0) {
                return;
            }
            let sweeps = sweep_at <= Instant::now();
            if sweeps {
                sweep_at = Instant::now() + SWEEP;
            }
            self.handle(batch, sweeps);
        }
    }

    /// Carries out the calls, stores all their changes with one write, and then answers them.
    fn handle(&mut self, calls: Vec<Call>, sweeps: bool) {
        let (now, mut lines, mut replies) = (now_ms(), Vec::new(), Vec::new());
        let service = self.service.clone();
        let mut state = lock(&service.state);
        let mut apply = |table: &mut Table, changes: Vec<Change>| {
            for change in changes {
                journal::append(&mut lines, &change);
                if table.apply(change) {
                    service.moved.notify_one();
                }
            }
        };
        if sweeps {
            let expired = state.table.sweep(now);
            apply(&mut state.table, expired);
        }
        for (request, caller) in calls {
            let (changes, reply) = state.decide(&request, now);
            apply(&mut state.table, changes);
            self.log_if_untaken(&reply);
            replies.push((caller, reply));
        }
        let saved = self.store.save(&lines, &state.table);
        drop(state);
        for (caller, reply) in replies {
            let _ = caller.send(match (&saved, reply) {
                (Err(error), Reply::Done | Reply::Ignored(_)) => Reply::Failed(format!("{error:#}")),
                (_, reply) => reply,
            });
        }
        self.faults.caution(
            "storing addresses",
            saved.err().map(|error| format!("{error:#}; the hooks fail meanwhile")),
        );
    }

    fn log_if_untaken(&mut self, reply: &Reply) {
        if let Reply::Ignored(why) | Reply::Failed(why) = reply {
            self.untaken += 1;
            if self.log_at <= Instant::now() {
                warn!("an address update was not taken: {why}; such updates so far: {}", self.untaken);
                self.log_at = Instant::now() + LOG_PAUSE;
            }
        }
    }
}
