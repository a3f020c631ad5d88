//! The folder of secret keys, which must lie where nothing gets committed or published.

use std::{
    fs::{DirBuilder, File, Permissions},
    io::{self, Write},
    os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt},
    path::{self, Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::shell::{self, say};

pub struct KeyFolder {
    path: PathBuf,
    dist: PathBuf,
}

impl KeyFolder {
    pub fn open(path: &Path, dist: &Path) -> Result<Self> {
        refuse_if_exposed(path, dist)?;
        ensure!(path.is_dir(), "there is no folder {}: `cargo xtask new-keys` makes one", path.display());
        Ok(Self { path: path.canonicalize()?, dist: dist.to_owned() })
    }

    pub fn create(path: &Path, dist: &Path) -> Result<Self> {
        refuse_if_exposed(path, dist)?;
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
        made.with_context(|| format!("cannot make {}", path.display()))?;
        Self::open(path, dist)
    }

    /// Passes a key's path to `load`, and names the file in its errors. `kind` says what the file must be.
    pub fn load<T>(&self, name: &str, kind: &str, load: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let path = self.path.join(name);
        ensure!(
            path.exists(),
            "{} is missing: put {kind} there, or run `cargo xtask new-keys`",
            path.display()
        );
        refuse_if_exposed(&path, &self.dist)?;
        load(&path).with_context(|| format!("cannot use {} as {kind}", path.display()))
    }

    /// Stores a new key that only its owner can read, unless there is one with this name.
    pub fn add(&self, name: &str, generate: fn() -> Result<Vec<u8>>) -> Result<()> {
        let path = self.path.join(name);
        if path.symlink_metadata().is_ok() {
            say(&format!("Keeping {}", path.display()));
            return Ok(());
        }
        let key = generate()?;
        let file = File::options().write(true).create_new(true).mode(0o600).open(&path);
        file.and_then(|mut file| file.write_all(&key))
            .with_context(|| format!("cannot write {}", path.display()))?;
        say(&format!("Made {}", path.display()));
        Ok(())
    }
}

/// Refuses a path that leads into the checkout or `dist`, through links too. It need not exist yet.
fn refuse_if_exposed(path: &Path, dist: &Path) -> Result<()> {
    let absolute = path::absolute(path)?;
    let existing = absolute.ancestors().find_map(|folder| folder.canonicalize().ok()).unwrap_or_default();
    for (folder, risk) in [(shell::root(), "committed"), (dist, "published")] {
        ensure!(
            !folder.canonicalize().is_ok_and(|folder| existing.starts_with(folder)),
            "{} is inside {}, where a key could get {risk}: keep the keys elsewhere",
            path.display(),
            folder.display()
        );
    }
    Ok(())
}

/// Makes a temporary folder that may hold a secret.
pub fn private_scratch() -> io::Result<TempDir> {
    tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir()
}
