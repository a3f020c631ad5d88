//! The enforcer: follows the ledger's grants, and keeps an HTB or LibreQoS in step with them.
//! While the ledger is away, the last grants stay.
//!
//! Following and applying run side by side, so that a slow ledger delays no new address, and a slow reload
//! of LibreQoS delays no fetch.

pub mod addresses;
mod faults;
mod feed;
mod files;
mod filters;
mod follower;
mod htb;
mod layout;
pub mod libreqos;
mod shares;
mod tree;

use std::{collections::BTreeSet, future::pending, time::Duration};

use anyhow::{Result, ensure};
use ledger_client::Endpoint;
use tokio::{
    sync::watch,
    time::{Instant, sleep_until},
};
use tracing::warn;

use self::{
    faults::Faults,
    follower::{Follower, Standings},
    libreqos::LibreQos,
};
pub(crate) use self::{htb::Htb, tree::Tree};
use crate::{import::homes::Home, refusal::quoted};

/// The target is checked this often, in case something else has changed it.
const RECHECK: Duration = Duration::from_secs(30);
/// The wait before the grants are applied again after a failure.
const RETRY: Duration = Duration::from_secs(2);

pub(crate) enum Target {
    Htb(Htb),
    LibreQos(Box<LibreQos>),
}

impl Target {
    fn segments(&self) -> BTreeSet<String> {
        match self {
            Self::Htb(htb) => htb.segments(),
            Self::LibreQos(libreqos) => libreqos.segments(),
        }
    }

    /// Waits until the target has work of its own: addresses that have changed, or a reload to try again.
    async fn has_work(&self) {
        match self {
            Self::Htb(htb) => htb.addresses_changed().await,
            Self::LibreQos(libreqos) => match libreqos.reload_due() {
                Some(due) => sleep_until(due).await,
                None => pending().await,
            },
        }
    }
}

/// Applies the grants to the target, and logs what goes wrong.
struct Applier {
    target: Target,
    faults: Faults,
    /// Gateways that the target lacks.
    missing: BTreeSet<String>,
}

impl Applier {
    /// Returns when to apply the grants again if nothing changes.
    async fn apply(&mut self, standings: &Standings) -> Instant {
        let outcome = match &mut self.target {
            Target::Htb(htb) => htb.apply(standings).await,
            Target::LibreQos(libreqos) => libreqos.apply(standings).await,
        };
        let wait = if outcome.is_ok() { RECHECK } else { RETRY };
        let outcome = outcome.map(|missing| self.note_missing(missing));
        self.faults.note("enforcing", outcome);
        if let Target::LibreQos(libreqos) = &mut self.target
            && let Some(outcome) = libreqos.reload_if_due(standings).await
        {
            self.faults.note("reloading", outcome);
        }
        Instant::now() + wait
    }

    fn note_missing(&mut self, missing: BTreeSet<String>) {
        if let Some(name) = missing.difference(&self.missing).next() {
            warn!(
                "gateways that have no row in the file, and so no guarantee: {}, such as {}",
                missing.len(),
                quoted(name)
            );
        }
        self.missing = missing;
    }
}

pub(crate) struct Enforcer {
    follower: Follower,
    applier: Applier,
}

impl Enforcer {
    pub fn new(endpoint: Endpoint, target: Target) -> Self {
        let mut follower = Follower::new(endpoint);
        follower.follow(target.segments());
        Self { follower, applier: Applier { target, faults: Faults::default(), missing: BTreeSet::new() } }
    }

    /// Applies every segment's present grants. Fails if anything is wrong.
    pub async fn once(&mut self) -> Result<()> {
        let Self { follower, applier } = self;
        loop {
            follower.fetch().await;
            applier.apply(&follower.standings()).await;
            ensure!(follower.faults.is_empty() && applier.faults.is_empty(), "not everything is enforced");
            if follower.has_heard_all() {
                return Ok(());
            }
            sleep_until(follower.due()).await;
        }
    }

    /// Enforces until it is cancelled. Each message of `hangups` makes it do everything anew, with the
    /// latest homes if there are any.
    pub async fn run(&mut self, mut hangups: watch::Receiver<Option<Vec<Home>>>) {
        let Self { follower, applier } = self;
        follower.fetch().await;
        let (publish, mut standings) = watch::channel(follower.standings());
        let (ask_for, mut segments) = watch::channel(BTreeSet::new());
        let following = async {
            loop {
                tokio::select! {
                    () = sleep_until(follower.due()) => {}
                    Ok(()) = segments.changed() => {
                        follower.follow(segments.borrow_and_update().clone());
                        publish.send_replace(follower.standings());
                    }
                }
                if follower.fetch().await {
                    publish.send_replace(follower.standings());
                }
            }
        };
        let applying = async {
            loop {
                let latest = standings.borrow_and_update().clone();
                let again = applier.apply(&latest).await;
                tokio::select! {
                    () = sleep_until(again) => {}
                    () = applier.target.has_work() => {}
                    Ok(()) = standings.changed() => {}
                    Ok(()) = hangups.changed() => {
                        match (&mut applier.target, hangups.borrow_and_update().clone()) {
                            (Target::Htb(htb), Some(homes)) => htb.set_homes(homes),
                            (Target::Htb(_), None) => {}
                            (Target::LibreQos(libreqos), _) => libreqos.refresh(),
                        }
                        ask_for.send_replace(applier.target.segments());
                    }
                }
            }
        };
        tokio::join!(following, applying);
    }

    /// Gives LibreQoS its own minimums back. An HTB stays as it is.
    pub async fn stop(&mut self) -> Result<()> {
        match &mut self.applier.target {
            Target::Htb(_) => Ok(()),
            Target::LibreQos(libreqos) => libreqos.restore().await.map(drop),
        }
    }
}
