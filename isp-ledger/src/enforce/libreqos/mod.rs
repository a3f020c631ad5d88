//! LibreQoS as a target: each gateway's guarantee becomes its circuit's download minimum.
//!
//! `plan` decides, `writer` changes `devices` or `overrides` and keeps the `originals`, and `reload` tells
//! LibreQoS. The public modules hold the parsers.

pub mod config;
pub mod devices;
pub mod inputs;
mod install;
mod json;
pub mod lock;
pub mod nodes;
pub mod originals;
pub mod overrides;
pub mod plan;
mod reload;
mod writer;

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    fs,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use tokio::time::Instant;
use tracing::{info, warn};

pub(crate) use self::install::{Settings, Way};
use self::{install::Install, nodes::Circuit, plan::Verdict, reload::Reload, writer::Writer};
use super::{faults::Faults, files, follower::Standings};
use crate::refusal::quoted;

/// Where LibreQoS's programs keep the lock of the overrides.
pub const DEFAULT_LOCK: &str = "/run/lqos/lqos_overrides.lock";
/// The reload command is ended if it runs for longer than this.
const RELOAD_TIME: Duration = Duration::from_secs(600);
/// The same for the reload after the minimums have been given back. systemd waits 90 s for a service to stop.
const LAST_RELOAD_TIME: Duration = Duration::from_secs(60);
/// LibreQoS moves a changed circuit in seven steps, and takes 16 steps every 250 ms.
const MOVE_TIME: Duration = Duration::from_millis(110);
/// A reload is called slow if it takes more than one part in this many of a slot.
const SLOW_PART: u32 = 4;

pub(crate) struct LibreQos {
    settings: Settings,
    install: Install,
    /// The segments whose circuits are ours. With none, as for `--clear`, all are.
    segments: BTreeSet<String>,
    command: Option<String>,
    /// The reload under way. It is kept here so that a stop can end it in good order.
    running: Option<Reload>,
    owes_reload: bool,
    /// How many reloads have failed in a row, and when the next may start.
    failures: u32,
    retry_at: Instant,
    cautions: Faults,
}

/// Returns a warning if `time` is a large part of the shortest slot.
fn slowness(what: &str, time: Duration, standings: &Standings) -> Option<String> {
    let slot = standings
        .values()
        .map(|standing| standing.slot_length)
        .min()
        .filter(|slot| time > *slot / SLOW_PART)?;
    Some(format!(
        "{what} {:.1} s of a slot of {} s, so the grants come late; lengthen the segment's --slot",
        time.as_secs_f64(),
        slot.as_secs()
    ))
}

impl LibreQos {
    /// A service reloads at its start, since the last run may have ended between its write and its reload.
    pub fn new(
        settings: Settings,
        segments: &[String],
        command: Option<String>,
        is_service: bool,
    ) -> Result<Self> {
        let install = Install::find(&settings)?;
        ensure!(
            install.way == Way::Overrides || install.devices.is_file() || install.originals().exists(),
            "there is no file {}",
            install.devices.display()
        );
        Ok(Self {
            settings,
            install,
            segments: segments.iter().cloned().collect(),
            command,
            running: None,
            owes_reload: is_service,
            failures: 0,
            retry_at: Instant::now(),
            cautions: Faults::default(),
        })
    }

    pub(super) fn segments(&self) -> BTreeSet<String> {
        self.segments.clone()
    }

    /// Reads LibreQoS's config again, and lets a failed reload be tried at once.
    pub(super) fn refresh(&mut self) {
        match Install::find(&self.settings) {
            Ok(install) => self.install = install,
            Err(error) => warn!("keeping LibreQoS's old config: {error:#}"),
        }
        (self.failures, self.retry_at) = (0, Instant::now());
    }

    /// Writes the guarantees, and gives back the minimums of removed gateways. Returns the gateways that have
    /// no circuit.
    pub(super) async fn apply(&mut self, standings: &Standings) -> Result<BTreeSet<String>> {
        let mut gateways = HashMap::new();
        for (segment, standing) in standings {
            for name in standing.shares.grants.keys() {
                ensure!(
                    gateways.insert(name.as_str(), (segment, standing.shares.guarantee(name, 1))).is_none(),
                    "two segments have a gateway {}, so its circuit is in doubt",
                    quoted(name)
                );
            }
        }
        let judge = |circuit: &str, changed_for: Option<&str>| match gateways.get(circuit) {
            Some((segment, rate)) => Verdict::Grant(segment, *rate),
            None if changed_for.is_some_and(|segment| standings.contains_key(segment)) => Verdict::Restore,
            None => Verdict::Leave,
        };
        let mut writer = Writer::open(&self.install, self.command.is_some()).await?;
        let unused = if self.install.way == Way::Devices { Way::Overrides } else { Way::Devices };
        self.owes_reload |= writer.restore(unused, |segment| self.segments.contains(segment)).await? > 0;
        let written = writer.grant(&judge).await?;
        drop(writer);
        self.owes_reload |= written.changed > 0 || self.install.reload_note().exists();

        if written.changed > 0 {
            let what = format!("LibreQoS must move {} circuits, which takes about", written.changed);
            self.cautions
                .caution("moving circuits", slowness(&what, MOVE_TIME * written.changed as u32, standings));
        }
        let overdrawn = self.check_nodes(&written.circuits, |circuit| gateways.contains_key(circuit));
        let (overdrawn, unread) =
            overdrawn.map_or_else(|error| (None, Some(format!("{error:#}"))), |found| (found, None));
        self.cautions.caution("nodes", overdrawn);
        self.cautions.caution("checking nodes", unread);
        let found: HashSet<&str> =
            written.circuits.iter().map(|circuit| circuit.circuit_id.as_str()).collect();
        Ok(gateways.into_keys().filter(|name| !found.contains(name)).map(str::to_owned).collect())
    }

    fn check_nodes(&self, circuits: &[Circuit], has_grant: impl Fn(&str) -> bool) -> Result<Option<String>> {
        let path = self.install.network();
        let read = || nodes::parse(&files::read(&path, nodes::MAX_BYTES)?.context("there is no such file")?);
        let network = read().with_context(|| format!("cannot read {}", path.display()))?;
        Ok(nodes::warning(&network, &self.install.config, circuits, has_grant))
    }

    pub(super) fn reload_due(&self) -> Option<Instant> {
        (self.owes_reload && self.command.is_some()).then_some(self.retry_at)
    }

    /// Returns `None` if no reload is owed, or the wait after a failure is not over.
    pub(super) async fn reload_if_due(&mut self, standings: &Standings) -> Option<Result<()>> {
        let start = Instant::now();
        self.reload_due().filter(|due| *due <= start)?;
        Some(match self.reload(RELOAD_TIME).await {
            Ok(()) => {
                self.failures = 0;
                self.cautions
                    .caution("reloads", slowness("the reload command took", start.elapsed(), standings));
                Ok(())
            }
            Err(error) => {
                self.failures = self.failures.saturating_add(1);
                let wait = reload::wait_after(self.failures);
                self.retry_at = Instant::now() + wait;
                Err(anyhow!("{error:#}; the next try is in {} s", wait.as_secs()))
            }
        })
    }

    async fn reload(&mut self, limit: Duration) -> Result<()> {
        let Some(command) = &self.command else { return Ok(()) };
        let outcome = self.running.insert(Reload::start(command)?).finish(limit).await;
        self.running = None;
        match outcome {
            Ok(()) => drop(fs::remove_file(self.install.reload_note())),
            Err(_) => drop(fs::write(self.install.reload_note(), "")),
        }
        self.owes_reload = outcome.is_err();
        outcome
    }

    /// Gives back every minimum that is still ours, and reloads. Returns how many circuits have changed.
    pub async fn restore(&mut self) -> Result<usize> {
        const ADVICE: &str =
            "not every minimum is back in force; mend this, and run `enforce --clear` with the same options";
        let mut writer = Writer::open(&self.install, self.command.is_some()).await.context(ADVICE)?;
        let is_ours = |segment: &str| self.segments.is_empty() || self.segments.contains(segment);
        let outcomes =
            [writer.restore(Way::Devices, is_ours).await, writer.restore(Way::Overrides, is_ours).await];
        drop(writer);
        if let Some(mut running) = self.running.take() {
            running.end().await;
        }
        let changed = outcomes.into_iter().sum::<Result<usize>>().context(ADVICE)?;
        info!("circuits that have their own minimum again: {changed}");
        if changed > 0 || self.owes_reload || self.install.reload_note().exists() {
            self.reload(LAST_RELOAD_TIME).await.context(ADVICE)?;
        }
        Ok(changed)
    }
}
