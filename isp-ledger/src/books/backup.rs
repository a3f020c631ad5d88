//! Backs a ledger up to a file, and restores one. A backup is itself a ledger on SQLite, whatever it came from.

use std::{
    ffi::OsString,
    fs::{self, File},
    io,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::TempDir;

use super::audit::{Report, audit};
use crate::store::{IfMissing, Store, copy, schema};

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), ending.as_ref()]).into()
}

/// Makes a private folder within `parent` for a ledger and its side files, and gives that ledger's path.
fn scratch(parent: &Path) -> Result<(TempDir, String)> {
    let mut builder = tempfile::Builder::new();
    builder.prefix("ownband-ledger-partial-").permissions(PermissionsExt::from_mode(0o700));
    let folder =
        builder.tempdir_in(parent).with_context(|| format!("cannot write in {}", parent.display()))?;
    let path = folder.path().join("ledger.db").to_str().context("the folder's name is not UTF-8")?.to_owned();
    Ok((folder, path))
}

/// Copies the ledger into a new one at `partial`, and audits that.
fn copy_rows(store: &Store, partial: &str) -> Result<Report> {
    let backup = Store::open(partial, IfMissing::Create)?;
    // The commit comes after the snapshot has ended, since PostgreSQL drops a transaction that idles for long.
    backup.write(|to| store.read(|from| copy::replace(from, to)))?;
    let report = audit(&backup, |_, _| ())?;
    // Closing would also move the log into the file, but would not say if that failed.
    let is_busy =
        backup.query("PRAGMA wal_checkpoint(TRUNCATE)", &[])?.first().map(|row| row.int(0)).transpose()?;
    ensure!(is_busy == Some(0), "another process has opened the unfinished copy");
    Ok(report)
}

/// Copies a ledger of an earlier release as it is, so that its service runs on and that release can open the copy.
fn copy_earlier_format(store: &Store, format: i64, partial: &str, workspace: &Path) -> Result<Report> {
    ensure!(
        !store.read(|tx| Ok(tx.is_postgres()))?,
        "the database has format {format}, of an earlier release; back it up with pg_dump before the upgrade"
    );
    store.query("VACUUM INTO $1", &[partial.into()])?;
    fs::set_permissions(partial, PermissionsExt::from_mode(0o600))?;
    Ok(Audited::open_with_faults(Path::new(partial), workspace)?.report)
}

/// Copies one snapshot of the ledger to `file`, which appears only once it is whole, audited and on disk.
pub fn back_up(store: &Store, file: &Path, may_replace: bool) -> Result<Report> {
    let file = std::path::absolute(file)?;
    ensure!(!file.is_dir(), "it is a folder; name a file");
    ensure!(may_replace || !file.exists(), "it is there already; `--replace` overwrites it");
    ensure!(!with_ending(&file, "-wal").exists(), "a -wal file lies beside it, so it is a ledger in use");
    let parent = file.parent().context("it is in no folder")?;
    let (_folder, partial) = scratch(parent)?;

    let report = match store.read(schema::version)? {
        schema::VERSION => copy_rows(store, &partial)?,
        format => copy_earlier_format(store, format, &partial, parent)?,
    };
    File::open(&partial)?.sync_all()?;

    // Books with a fault are worth keeping, but must not take the place of a good backup.
    let name = if report.faults.is_empty() { file.clone() } else { with_ending(&file, ".faulty") };
    fs::rename(&partial, &name)?;
    File::open(parent)?.sync_all()?;
    if let Some(fault) = report.faults.first() {
        bail!("the copy fails the audit, and is kept as {}: {fault}", name.display());
    }
    Ok(report)
}

/// A backup that has passed the audit. It is a private copy, so that migrating it leaves the file as it was.
pub struct Audited {
    store: Store,
    pub report: Report,
    _folder: TempDir,
}

impl Audited {
    /// The copy is made within the folder `workspace`.
    pub fn open(file: &Path, workspace: &Path) -> Result<Self> {
        let copy = Self::open_with_faults(file, workspace)?;
        ensure!(copy.report.faults.is_empty(), "it fails the audit: {}", copy.report.faults.join("; "));
        Ok(copy)
    }

    fn open_with_faults(file: &Path, workspace: &Path) -> Result<Self> {
        ensure!(fs::metadata(file).context("cannot read it")?.is_file(), "it is not a file");
        let (folder, path) = scratch(workspace)?;
        // The file of a ledger that was killed is whole only with its log.
        for ending in ["", "-wal"].into_iter().filter(|ending| with_ending(file, ending).exists()) {
            let mut source = File::open(with_ending(file, ending)).context("cannot read it")?;
            io::copy(&mut source, &mut File::create(format!("{path}{ending}"))?)
                .with_context(|| format!("cannot copy it to {}", workspace.display()))?;
        }
        let store = Store::open(&path, IfMissing::Fail)
            .map_err(|error| anyhow!(format!("{error:#}").replace(&path, &file.display().to_string())))?;
        let report = audit(&store, |_, _| ())?;
        Ok(Self { store, report, _folder: folder })
    }

    /// Loads the backup in one transaction, so that a running service sees either the old books or the new.
    pub fn restore(&self, store: &Store, may_replace: bool) -> Result<()> {
        store.write(|to| {
            copy::exclude_writers(to)?;
            let sql = "SELECT (SELECT count(*) FROM segments), (SELECT count(*) FROM readers) + count(admin_hash) FROM ledger";
            let held = to.one(sql, &[])?;
            let (segments, tokens) = (held.int(0)?, held.int(1)?);
            ensure!(
                may_replace || segments + tokens == 0,
                "the ledger is not empty (segments: {segments}, operators' tokens: {tokens}); `--replace` discards all that it holds"
            );
            self.store.read(|from| copy::replace(from, to))
        })
    }
}
