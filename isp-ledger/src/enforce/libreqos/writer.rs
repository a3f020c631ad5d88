//! Carries out a plan on LibreQoS's files, in an order that a crash at any point leaves undoable.

use std::{
    collections::HashMap,
    fs::{self, File},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use super::{
    devices, inputs,
    install::{Install, Way},
    lock::{Lock, flock},
    nodes::Circuit,
    originals::{self, Originals},
    overrides,
    plan::{Circuits, Minimum, Plan, Records, Verdict, plan},
};
use crate::enforce::files::{self, Draft};

/// Says what becomes of a circuit, given its id and the segment for which it was changed, if it was.
pub type Judge<'a> = &'a dyn Fn(&str, Option<&str>) -> Verdict<'a>;

#[derive(Default)]
pub struct Written {
    /// How many circuits have changed.
    pub changed: usize,
    /// All of LibreQoS's circuits, with their new minimums.
    pub circuits: Vec<Circuit>,
}

impl Written {
    fn new(mut circuits: Vec<Circuit>, before: &Circuits, plan: &Plan) -> Self {
        for circuit in &mut circuits {
            let places = plan.changed.get(&circuit.circuit_id).or(before.get(&circuit.circuit_id));
            let minimum = places.and_then(|places| places.first()?.value());
            circuit.download_min_mbps = minimum.unwrap_or(circuit.download_min_mbps);
        }
        Self { changed: plan.changed.len(), circuits }
    }
}

pub struct Writer<'a> {
    install: &'a Install,
    originals: Originals,
    /// Whether a change must leave the note that a reload is owed.
    has_reload: bool,
    /// An `flock` of the folder keeps the enforcers of other segments out of the originals.
    _folder: File,
}

/// Follows a symbolic link, so that the file behind it is replaced, and not the link.
fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

impl<'a> Writer<'a> {
    pub async fn open(install: &'a Install, has_reload: bool) -> Result<Self> {
        let (folder, path) = (File::open(&install.folder)?, install.originals());
        flock(&folder).await.with_context(|| install.folder.display().to_string())?;
        let read =
            || files::read(&path, originals::MAX_BYTES)?.map(|bytes| originals::parse(&bytes)).transpose();
        let originals =
            read().with_context(|| format!("cannot read {}", path.display()))?.unwrap_or_default();
        Ok(Self { install, originals, has_reload, _folder: folder })
    }

    fn records(&mut self, way: Way) -> &mut Records {
        match way {
            Way::Devices => &mut self.originals.devices,
            Way::Overrides => &mut self.originals.overrides,
        }
    }

    /// Gives back the minimums that were changed in this way for the segments that `is_ours` picks.
    pub async fn restore(&mut self, way: Way, is_ours: impl Fn(&str) -> bool) -> Result<usize> {
        if !self.records(way).values().any(|record| is_ours(&record.segment)) {
            return Ok(0);
        }
        let judge = |_: &str, segment: Option<&str>| {
            if segment.is_some_and(&is_ours) { Verdict::Restore } else { Verdict::Leave }
        };
        Ok(self.write(way, &judge, Vec::new()).await?.changed)
    }

    /// Writes the grants in the install's way.
    pub async fn grant(&mut self, judge: Judge<'_>) -> Result<Written> {
        let circuits = match self.install.way {
            Way::Devices => Vec::new(),
            Way::Overrides => {
                let path = self.install.inputs();
                let read = || {
                    inputs::parse(
                        &files::read(&path, inputs::MAX_BYTES)?
                            .context("LibreQoS's scheduler has not written it")?,
                    )
                };
                read().with_context(|| format!("cannot read the circuits in {}", path.display()))?
            }
        };
        self.write(self.install.way, judge, circuits).await
    }

    /// `circuits` are those of the integration, since the overrides do not list them.
    async fn write(&mut self, way: Way, judge: Judge<'_>, circuits: Vec<Circuit>) -> Result<Written> {
        let path = if way == Way::Devices { self.install.devices.clone() } else { self.install.overrides() };
        let written = match way {
            Way::Devices => self.write_devices(&resolved(&path), judge),
            Way::Overrides => self.write_overrides(&resolved(&path), judge, circuits).await,
        };
        written.with_context(|| format!("cannot update {}", path.display()))
    }

    fn write_devices(&mut self, path: &Path, judge: Judge<'_>) -> Result<Written> {
        let records = &self.originals.devices;
        let Some(bytes) = files::read(path, devices::MAX_BYTES)? else {
            // LibreQoS may put the file away when an integration takes over.
            ensure!(self.install.way == Way::Overrides, "there is no such file");
            let after = plan(&Circuits::new(), records, judge)?.after;
            return self.remember(Way::Devices, &after).map(|()| Written::default());
        };
        let is_chosen = |circuit: &str| {
            !matches!(
                judge(circuit, records.get(circuit).map(|record| record.segment.as_str())),
                Verdict::Leave
            )
        };
        let devices = devices::parse(&bytes, is_chosen)?;
        let plan = plan(&devices.minimums, records, judge)?;
        self.commit(Way::Devices, &plan, path, Some(&bytes), || devices.amend(&plan.changed))?;
        Ok(Written::new(devices.circuits, &devices.minimums, &plan))
    }

    /// LibreQoS's programs fail when they meet its lock. So that is taken only once a change is needed, and
    /// the file is then read again.
    async fn write_overrides(
        &mut self,
        path: &Path,
        judge: Judge<'_>,
        circuits: Vec<Circuit>,
    ) -> Result<Written> {
        let mut lock = None;
        loop {
            let (bytes, records) = (files::read(path, overrides::MAX_BYTES)?, &self.originals.overrides);
            let overrides = overrides::parse(bytes.as_deref().unwrap_or(b"{}"))?;
            let granted = circuits
                .iter()
                .filter(|circuit| matches!(judge(&circuit.circuit_id, None), Verdict::Grant(..)));
            let mut maximums: HashMap<&String, f64> =
                records.keys().map(|circuit| (circuit, f64::INFINITY)).collect();
            maximums.extend(granted.map(|circuit| (&circuit.circuit_id, circuit.download_max_mbps)));
            let place = |(circuit, most): (&String, f64)| {
                (
                    circuit.clone(),
                    vec![Minimum { device: String::new(), text: overrides.minimum(circuit), most }],
                )
            };
            let minimums: Circuits = maximums.into_iter().map(place).collect();
            let plan = plan(&minimums, records, judge)?;
            if plan.changed.is_empty() || lock.is_some() {
                self.commit(Way::Overrides, &plan, path, bytes.as_deref(), || {
                    overrides.amend(&plan.changed)
                })?;
                return Ok(Written::new(circuits, &minimums, &plan));
            }
            let failed = || format!("cannot take LibreQoS's lock {}", self.install.lock.display());
            lock = Some(Lock::take(&self.install.lock).await.with_context(failed)?);
        }
    }

    fn commit(
        &mut self,
        way: Way,
        plan: &Plan,
        path: &Path,
        old: Option<&[u8]>,
        amend: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Result<()> {
        if !plan.changed.is_empty() {
            let draft = Draft::new(path, &amend()?, 0o644)?;
            self.remember(way, &plan.before)?;
            if self.has_reload {
                fs::write(self.install.reload_note(), "")?;
            }
            ensure!(
                old.map_or(Ok(!path.exists()), |old| files::holds(path, old))?,
                "another program has just changed it"
            );
            draft.publish()?;
        }
        self.remember(way, &plan.after)
    }

    /// Stores these records. The file is removed once there is nothing to give back.
    fn remember(&mut self, way: Way, records: &Records) -> Result<()> {
        if self.records(way) == records {
            return Ok(());
        }
        self.records(way).clone_from(records);
        let path = self.install.originals();
        let store = || {
            if self.originals == Originals::default() {
                return Ok(fs::remove_file(&path)?);
            }
            Draft::new(&path, &originals::to_bytes(&self.originals)?, 0o600)?.publish().map(drop)
        };
        store().with_context(|| format!("cannot keep the original minimums in {}", path.display()))
    }
}
