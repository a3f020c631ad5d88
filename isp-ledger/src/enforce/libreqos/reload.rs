//! Runs the operator's command that makes LibreQoS read its files.

use std::{
    io::{self, Write},
    process::Stdio,
    sync::{Arc, Mutex},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use tokio::{
    io::AsyncReadExt,
    net::unix::pipe::Receiver,
    process::{Child, Command},
    task::JoinHandle,
    time::timeout,
};

use crate::sync::lock;

const FIRST_WAIT: Duration = Duration::from_secs(2);
/// The longest wait between tries. A mended command is then run well within a slot of the default length.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
/// A command that is told to end is killed after this long.
const GRACE: Duration = Duration::from_secs(3);
/// The output is read for this long after the command has ended. A daemon that it started may keep it open.
const LAST_OUTPUT: Duration = Duration::from_millis(500);
/// This many bytes from the end of the output are kept, to name the cause of a failure.
const TAIL: usize = 300;

/// The wait after this many failures in a row.
pub fn wait_after(failures: u32) -> Duration {
    FIRST_WAIT.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1))).min(LONGEST_WAIT)
}

/// Names the cause of a failure from the end of the command's output.
fn cause(output: &[u8]) -> String {
    let output = String::from_utf8_lossy(output);
    let Some(line) = output.lines().map(str::trim).rfind(|line| !line.is_empty()) else {
        return "it printed nothing".to_owned();
    };
    let advice = if output.contains("single-interface") { "; take --updateonly out of --reload" } else { "" };
    format!("it said `{}`{advice}", line.replace(char::is_control, " "))
}

/// Copies the output to our own log, and keeps its end.
async fn relay(mut output: Receiver, tail: Arc<Mutex<Vec<u8>>>) {
    let mut buffer = [0; 4_096];
    while let Ok(read @ 1..) = output.read(&mut buffer).await {
        let _ = io::stderr().write_all(&buffer[..read]);
        let mut tail = lock(&tail);
        tail.extend_from_slice(&buffer[..read]);
        let surplus = tail.len().saturating_sub(TAIL);
        tail.drain(..surplus);
    }
}

/// A running command, in a process group of its own. Dropping it kills that group.
pub struct Reload {
    child: Child,
    relay: JoinHandle<()>,
    tail: Arc<Mutex<Vec<u8>>>,
}

impl Reload {
    pub fn start(command: &str) -> Result<Self> {
        let (output, input) = io::pipe()?;
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).stdin(Stdio::null()).stdout(input.try_clone()?).stderr(input);
        let child = shell.process_group(0).spawn().context("cannot start the reload command")?;
        let tail = Arc::<Mutex<Vec<u8>>>::default();
        Ok(Self {
            child,
            relay: tokio::spawn(relay(Receiver::from_owned_fd(output.into())?, tail.clone())),
            tail,
        })
    }

    /// The group is known only until the shell has been waited for, so no other process can have its id.
    fn signal(&self, signal: Signal) {
        if let Some(id) = self.child.id() {
            let _ = killpg(Pid::from_raw(id as i32), signal);
        }
    }

    pub async fn finish(&mut self, limit: Duration) -> Result<()> {
        let Ok(status) = timeout(limit, self.child.wait()).await else {
            self.end().await;
            bail!("the reload command did not end within {} s", limit.as_secs());
        };
        match status? {
            status if status.success() => Ok(()),
            status => {
                let _ = timeout(LAST_OUTPUT, &mut self.relay).await;
                bail!("the reload command failed ({status}): {}", cause(&lock(&self.tail)))
            }
        }
    }

    /// Ends the command and all that it has started. They are gone once they have closed their output.
    pub async fn end(&mut self) {
        self.signal(Signal::SIGTERM);
        if !self.relay.is_finished() {
            let _ = timeout(GRACE, &mut self.relay).await;
        }
        self.signal(Signal::SIGKILL);
        let _ = timeout(GRACE, self.child.wait()).await;
    }
}

impl Drop for Reload {
    fn drop(&mut self) {
        self.signal(Signal::SIGKILL);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_up_to_five_minutes() {
        let waits = [1, 2, 3, 8, 9, 40, u32::MAX].map(|failures| wait_after(failures).as_secs());
        assert_eq!(waits, [2, 4, 8, 256, 300, 300, 300]);
    }
}
