//! The lock that LibreQoS's programs take before they touch the overrides.
//!
//! It is a file that names its holder's process. It is made, or replaced if that process has gone, only under
//! an `flock` of a guard file beside it.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use nix::{errno::Errno, sys::signal::kill, unistd::Pid};
use tokio::time::{Instant, sleep};

use crate::enforce::files::{self, Draft};

/// How long a lock is waited for. LibreQoS holds its own for one read or write.
const PATIENCE: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(50);
const MAX_BYTES: u64 = 1 << 20;

/// The process that a lock file names.
#[derive(Debug, PartialEq)]
pub struct Owner {
    pub pid: i32,
    /// When it started, which tells it from a later process with the same id.
    pub start_ticks: Option<u64>,
}

/// Reads a lock file, which holds `key=value` lines or just a process id.
pub fn parse(text: &str) -> Option<Owner> {
    let field =
        |key: &str| text.lines().find_map(|line| line.trim().strip_prefix(key)?.trim().strip_prefix('='));
    let start_ticks = field("process_start_ticks").and_then(|ticks| ticks.trim().parse().ok());
    Some(Owner { pid: field("pid").unwrap_or(text).trim().parse().ok()?, start_ticks })
}

fn start_ticks(pid: i32) -> Option<u64> {
    // The start time is field 22, and the name in brackets is field 2.
    let status = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    status.rsplit_once(')')?.1.split_whitespace().nth(19)?.parse().ok()
}

impl Owner {
    fn is_alive(&self) -> bool {
        self.pid > 0
            && kill(Pid::from_raw(self.pid), None) != Err(Errno::ESRCH)
            && self.start_ticks.zip(start_ticks(self.pid)).is_none_or(|(then, now)| then == now)
    }
}

/// Takes an `flock` on the file, without blocking the thread.
pub async fn flock(file: &File) -> Result<()> {
    let start = Instant::now();
    loop {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) if start.elapsed() < PATIENCE => sleep(RETRY).await,
            Err(TryLockError::WouldBlock) => bail!("another program keeps it locked"),
            outcome => return Ok(outcome?),
        }
    }
}

/// The lock is held until this is dropped.
pub struct Lock(PathBuf);

impl Lock {
    pub async fn take(path: &Path) -> Result<Self> {
        fs::create_dir_all(files::folder_of(path))?;
        let start = Instant::now();
        loop {
            let guard = File::options().append(true).create(true).open(path.with_added_extension("guard"))?;
            flock(&guard).await?;
            let owner = files::read(path, MAX_BYTES)?.map(|bytes| parse(&String::from_utf8_lossy(&bytes)));
            let owner = owner
                .map(|owner| owner.context("it names no process; remove it if LibreQoS is not using it"));
            match owner.transpose()?.filter(Owner::is_alive) {
                None => return Self::create(path),
                Some(Owner { pid, .. }) if start.elapsed() >= PATIENCE => bail!("process {pid} holds it"),
                Some(_) => drop(guard),
            }
            sleep(RETRY).await;
        }
    }

    fn create(path: &Path) -> Result<Self> {
        let pid = std::process::id() as i32;
        let ticks =
            start_ticks(pid).map(|ticks| format!("process_start_ticks={ticks}\n")).unwrap_or_default();
        let text = format!("pid={pid}\noperation=write Ownband's grants\n{ticks}");
        Draft::new(path, text.as_bytes(), 0o644)?.publish()?;
        Ok(Self(path.to_owned()))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}
