//! Keeps the address file on the disk: appends changes, and writes it anew when it has doubled.

use std::{
    fs::{self, File, TryLockError},
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};

use super::{journal, table::Table};
use crate::enforce::files::{self, Draft};

/// The largest file that is read. A full table with the longest names, doubled, stays under it.
const MAX_BYTES: u64 = 128 << 20;
/// A file is not written anew before this much has been appended, however small it is.
const LEAST_GROWTH: usize = 1 << 20;

pub struct Store {
    path: PathBuf,
    /// It is `None` after a failed write, when the file may lack changes or end in half a line.
    file: Option<File>,
    /// How many more bytes are appended before the file is written anew.
    room: usize,
    _lock: File,
}

impl Store {
    pub fn open(path: &Path) -> Result<(Self, Table)> {
        fs::create_dir_all(files::folder_of(path)).context("cannot make its folder")?;
        let lock = File::create(path.with_added_extension("lock")).context("cannot write in its folder")?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another enforcer uses it"),
            outcome => outcome?,
        }
        let table = files::read(path, MAX_BYTES)?.map(|bytes| journal::parse(&bytes)).transpose();
        let table = table.context("move it away to start without its addresses")?.unwrap_or_default();
        Ok((Self { path: path.to_owned(), file: None, room: 0, _lock: lock }, table))
    }

    /// Makes the file hold `table`. `lines` are the changes since the last call.
    pub fn save(&mut self, lines: &[u8], table: &Table) -> Result<()> {
        let file =
            self.write(lines, table).with_context(|| format!("cannot write {}", self.path.display()))?;
        self.file = Some(file);
        Ok(())
    }

    fn write(&mut self, lines: &[u8], table: &Table) -> Result<File> {
        match self.file.take() {
            Some(file) if lines.is_empty() => Ok(file),
            Some(mut file) if lines.len() <= self.room => {
                self.room -= lines.len();
                file.write_all(lines)?;
                file.sync_data()?;
                Ok(file)
            }
            _ => {
                let bytes = journal::snapshot(table);
                self.room = bytes.len().max(LEAST_GROWTH);
                Draft::new(&self.path, &bytes, 0o600)?.publish()
            }
        }
    }
}
