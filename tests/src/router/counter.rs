//! Counts the instructions that the emulated router executes. Time in an emulator means nothing, but this does.

use std::{fs, process::Command};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::board::Board;

/// The blocks of code that the table tells apart. A kernel and the daemon execute about a third as many.
const SLOTS: usize = 1 << 19;
/// A slot holds two 64-bit numbers: the block's address, and its instructions so far.
const SLOT_BYTES: usize = 16;

pub struct Counter(TempDir);

/// Each slot's address and instructions, at one moment.
pub struct Counts(Vec<(u64, u64)>);

impl Counter {
    /// Builds the plugin, and makes the board boot with it. The board is left one core, since several would
    /// lose each other's counts.
    pub fn fit(board: &mut Board) -> Result<Self> {
        let folder = TempDir::new()?;
        let [source, plugin, table] =
            ["counter.c", "counter.so", "table"].map(|name| folder.path().join(name));
        fs::write(&source, include_str!("counter.c"))?;
        fs::File::create(&table)?.set_len((SLOTS * SLOT_BYTES) as u64)?;
        let built = Command::new("cc")
            .args(["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"])
            .args([format!("-DSLOTS={SLOTS}"), format!("-DTABLE={table:?}")])
            .args([source.as_os_str(), "-o".as_ref(), plugin.as_os_str()])
            .output()
            .context("cannot run cc")?;
        ensure!(
            built.status.success(),
            "the plugin did not build:\n{}",
            String::from_utf8_lossy(&built.stderr)
        );
        board.cores = 1;
        board.options.extend(["-plugin".to_owned(), plugin.display().to_string()]);
        Ok(Self(folder))
    }

    pub fn read(&self) -> Result<Counts> {
        let table = fs::read(self.0.path().join("table"))?;
        let slots = table.as_chunks().0.as_chunks().0.iter();
        Ok(Counts(
            slots
                .map(|[address, count]| (u64::from_ne_bytes(*address), u64::from_ne_bytes(*count)))
                .collect(),
        ))
    }
}

impl Counts {
    /// The address of each block that has run since `earlier`, with the instructions that it executed.
    pub fn since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = (u64, u64)> + 'a {
        let blocks = self.0.iter().zip(&earlier.0);
        blocks.map(|((address, now), (_, then))| (*address, now - then)).filter(|(_, count)| *count > 0)
    }
}
