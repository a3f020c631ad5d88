//! Opens the database that a command names. A new file is made only on purpose, and never silently.

use std::{
    env,
    io::{self, Write},
    path::{self, Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use crate::store::{IfMissing, Store};

/// The absolute path of an SQLite database. It is `None` for PostgreSQL, whose name may hold a password.
pub fn file(place: &str) -> Result<Option<PathBuf>> {
    Store::is_file(place)
        .then(|| path::absolute(place))
        .transpose()
        .context("cannot find the database's path")
}

/// Whether the database is a file that is not there. It fails if there is not even a folder for it.
pub fn is_missing(place: &str) -> Result<bool> {
    let Some(file) = file(place)? else { return Ok(false) };
    let is_absent = |path: &Path| matches!(path.try_exists(), Ok(false));
    let folder = file.parent().filter(|folder| is_absent(folder));
    ensure!(
        folder.is_none(),
        "cannot open the database {place}: there is no folder {}",
        folder.unwrap_or(&file).display()
    );
    Ok(is_absent(&file))
}

/// Opens a ledger that must be there.
pub fn open(place: &str) -> Result<Store> {
    ensure_there(place).and_then(|()| Store::open(place, IfMissing::Fail))
}

/// Opens a ledger that must be there, and leaves it in its format.
pub fn open_as_it_is(place: &str) -> Result<Store> {
    ensure_there(place)?;
    Ok(Store::open_as_it_is(place, IfMissing::Fail)?.0)
}

fn ensure_there(place: &str) -> Result<()> {
    ensure!(
        !is_missing(place)?,
        "cannot open the database {place}: there is none at {}; name yours with --database or \
         OWNBAND_LEDGER_DATABASE, or make one with `segment add` or `serve`",
        path::absolute(place)?.display()
    );
    Ok(())
}

/// Opens a ledger, or makes one and says so.
pub fn open_or_create(place: &str) -> Result<Store> {
    let is_new = is_missing(place)?;
    let store = Store::open(place, IfMissing::Create)?;
    if is_new {
        let _ = writeln!(io::stderr(), "Created a new database at {}.", path::absolute(place)?.display());
    }
    Ok(store)
}

/// Does `work` on a ledger that may be new. In that case it is first tried on an empty one that is thrown away,
/// so that a refusal leaves no file behind. Deleting the real file afterwards could hit a service that had just
/// opened it.
pub fn create_for<T>(place: &str, work: impl Fn(&Store) -> Result<T>) -> Result<T> {
    if is_missing(place)? {
        let workspace = workspace(place)?;
        let folder = tempfile::tempdir_in(&workspace)
            .with_context(|| format!("cannot make a database in {}", workspace.display()))?;
        let trial = folder.path().join("trial.db");
        work(&Store::open(trial.to_str().context("the folder's name is not UTF-8")?, IfMissing::Create)?)?;
    }
    work(&open_or_create(place)?)
}

/// The folder for temporary ledgers: that of an SQLite database, since the system's own may be in memory.
pub fn workspace(place: &str) -> Result<PathBuf> {
    Ok(file(place)?.and_then(|file| Some(file.parent()?.to_owned())).unwrap_or_else(env::temp_dir))
}

/// Whether the database is a file whose place depends on the folder that the command runs in.
pub fn is_relative(place: &str) -> bool {
    Store::is_file(place) && Path::new(place).is_relative()
}
