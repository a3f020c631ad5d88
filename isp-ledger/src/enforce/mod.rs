//! The enforcer: follows the ledger's grants, and keeps an HTB or LibreQoS in step with them.
//! While the ledger is away, the last grants stay.

mod feed;
mod filters;
mod layout;
mod libreqos;
mod shares;
mod tree;

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    path::PathBuf,
    process::Stdio,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use ledger_client::{Endpoint, Session};
use tokio::{
    process::Command,
    time::{Instant, timeout},
};
use tracing::{info, warn};
pub use tree::Tree;

use self::feed::Feed;
use crate::{import::homes::Home, refusal::quoted};

/// The target is checked this often, in case something else has changed it.
const RECHECK: Duration = Duration::from_secs(30);
/// The wait before the grants are applied again after a failure.
const RETRY: Duration = Duration::from_secs(2);
/// LibreQoS's reload command is killed if it runs for longer than this.
const RELOAD_TIME: Duration = Duration::from_secs(600);

pub enum Target {
    Htb { tree: Tree, homes: Vec<Home> },
    LibreQos { file: PathBuf, segments: Vec<String>, reload: Option<String>, owes_reload: bool },
}

pub struct Enforcer {
    endpoint: Endpoint,
    target: Target,
    /// The feed of grants for each segment, by its name.
    feeds: BTreeMap<String, Feed>,
    apply_at: Instant,
    /// What is wrong now, by its subject. Each is logged once.
    faults: BTreeMap<String, String>,
    /// Gateways that the target lacks.
    missing: BTreeSet<String>,
}

async fn run_reload(command: &str) -> Result<()> {
    let status = Command::new("sh").args(["-c", command]).stdin(Stdio::null()).kill_on_drop(true).status();
    let status = timeout(RELOAD_TIME, status).await.context("the reload command does not end")??;
    ensure!(status.success(), "the reload command failed ({status})");
    Ok(())
}

impl Enforcer {
    pub fn new(endpoint: Endpoint, target: Target) -> Self {
        let (feeds, faults, missing) = Default::default();
        let mut enforcer = Self { endpoint, target, feeds, apply_at: Instant::now(), faults, missing };
        enforcer.refresh();
        enforcer
    }

    pub fn set_homes(&mut self, new: Vec<Home>) {
        if let Target::Htb { homes, .. } = &mut self.target {
            *homes = new;
        }
    }

    /// Follows the target's segments and no others, and does everything anew at once.
    pub fn refresh(&mut self) {
        let segments: BTreeSet<&String> = match &self.target {
            Target::Htb { homes, .. } => homes.iter().map(|home| &home.segment).collect(),
            Target::LibreQos { segments, .. } => segments.iter().collect(),
        };
        self.feeds.retain(|segment, _| segments.contains(segment));
        self.apply_at = Instant::now();
        for segment in segments {
            self.feeds.entry(segment.clone()).or_insert_with(Feed::new).due = self.apply_at;
        }
    }

    pub fn due(&self) -> Instant {
        self.feeds.values().map(|feed| feed.due).fold(self.apply_at, Instant::min)
    }

    /// Whether every segment's grants have been heard. Fails if anything is wrong.
    pub fn is_complete(&self) -> Result<bool> {
        ensure!(self.faults.is_empty(), "not everything is enforced");
        Ok(self.feeds.values().all(|feed| feed.shares.is_some()))
    }

    /// Fetches the grants that are due, applies them if needed, and logs the faults that are new or over.
    pub async fn step(&mut self) {
        let (now, mut session, mut outcomes) = (Instant::now(), Session::new(&self.endpoint), Vec::new());
        // The most overdue segment is fetched first. The round has a time limit, so that a slow ledger does
        // not hold back the grants that have come.
        let mut due: Vec<_> = self.feeds.iter_mut().filter(|(_, feed)| feed.due <= now).collect();
        due.sort_by_key(|(_, feed)| feed.due);
        for (segment, feed) in due.into_iter().take_while(|_| now.elapsed() < ledger_client::REQUEST_TIMEOUT)
        {
            let outcome = match &mut session {
                Ok(session) => feed.update(session, segment).await,
                Err(error) => Err(anyhow::anyhow!("{error:#}")),
            };
            match outcome {
                Ok(true) => self.apply_at = now,
                Ok(false) => {}
                Err(_) => feed.back_off(),
            }
            outcomes.push((format!("segment {}", quoted(segment)), outcome.map(drop)));
        }
        drop(session);
        if self.apply_at <= now {
            let outcome = self.apply().await;
            self.apply_at = Instant::now() + if outcome.is_ok() { RECHECK } else { RETRY };
            outcomes.push(("enforcing".to_owned(), outcome));
        }
        for (subject, outcome) in outcomes {
            let fault = outcome.err().map(|error| format!("{error:#}"));
            match (self.faults.remove(&subject), &fault) {
                (before, Some(fault)) if before.as_ref() != Some(fault) => {
                    warn!("{subject}: {fault}; the last state stays")
                }
                (Some(_), None) => info!("{subject}: all is well again"),
                _ => {}
            }
            self.faults.extend(fault.map(|fault| (subject, fault)));
        }
    }

    async fn apply(&mut self) -> Result<()> {
        let feeds = &self.feeds;
        let known = || feeds.iter().filter_map(|(segment, feed)| Some((segment, feed.shares.as_ref()?)));
        let gateways =
            known().flat_map(|(segment, shares)| shares.grants.keys().map(move |name| (segment, name)));
        let missing: BTreeSet<String> = match &mut self.target {
            Target::Htb { tree, homes } => {
                tree.apply(homes, |segment| feeds.get(segment)?.shares.as_ref()).await?;
                let listed: HashSet<_> = homes.iter().map(|home| (&home.segment, &home.name)).collect();
                gateways.filter(|gateway| !listed.contains(gateway)).map(|(_, name)| name.clone()).collect()
            }
            Target::LibreQos { file, reload, owes_reload, .. } => {
                let mut names = HashSet::new();
                if let Some((_, twice)) = gateways.clone().find(|(_, name)| !names.insert(*name)) {
                    anyhow::bail!(
                        "two segments have a gateway {}, so its circuit is in doubt",
                        quoted(twice)
                    );
                }
                let guarantee = |circuit: &str| {
                    known()
                        .find(|(_, shares)| shares.grants.contains_key(circuit))
                        .map(|(_, shares)| shares.guarantee(circuit, 1))
                };
                let (has_changed, found) = libreqos::update(file, guarantee)
                    .with_context(|| format!("cannot update {}", file.display()))?;
                // The next run of `--once` must know of a reload that failed.
                let note = file.with_added_extension("reload-failed");
                *owes_reload |= has_changed || note.exists();
                if let Some(command) = reload.as_ref().filter(|_| *owes_reload) {
                    run_reload(command).await.inspect_err(|_| drop(std::fs::write(&note, "")))?;
                    let _ = std::fs::remove_file(note);
                    *owes_reload = false;
                }
                gateways.filter(|(_, name)| !found.contains(*name)).map(|(_, name)| name.clone()).collect()
            }
        };
        if let Some(name) = missing.difference(&self.missing).next() {
            warn!(
                "gateways that have no row in the file, and so no guarantee: {}, such as {}",
                missing.len(),
                quoted(name)
            );
        }
        self.missing = missing;
        Ok(())
    }
}
