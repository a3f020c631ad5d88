//! The packaged daemon, on the emulated router.

use anyhow::{Context, Result, bail};
use nix::sys::signal::Signal;
use serde_json::Value;

use super::machine::{LAN, Router};
use crate::wait::wait_for;

const CONFIG: &str = "/etc/ownband/config.yaml";
/// A subshell outlives the daemon, to keep its exit status. procd's command line is the same.
const START: &str = "rm -f /tmp/pid /tmp/ended
    (set +e; ownband run & echo $! > /tmp/pid; wait $!; echo $? > /tmp/ended) > /tmp/log 2>&1 &";
/// Prints `up` once the daemon answers, or else its exit status. It is asked only when it listens on its port,
/// 9470 or 0x24FE: each question costs the router memory and time. The console's patience bounds the wait, most
/// of which goes to the emulated verifier.
const AWAIT_START: &str = "until cat /tmp/ended 2> /dev/null; do
        grep -q ':24FE ' /proc/net/tcp && ownband status > /dev/null 2>&1 && echo up && break
        sleep 1
    done";

pub struct Daemon<'a> {
    router: &'a Router,
}

impl<'a> Daemon<'a> {
    /// Starts the daemon on the router's LAN with these further settings, and waits until it shapes.
    pub fn start(router: &'a Router, settings: &str) -> Result<Self> {
        router.write(CONFIG, &format!("lan: [{LAN}]\n{settings}\n"))?;
        Self::start_as_configured(router)
    }

    /// Starts the daemon with the config that is on the router, which at first is the package's.
    pub fn start_as_configured(router: &'a Router) -> Result<Self> {
        router.sh(START)?;
        let daemon = Self { router };
        match router.sh(AWAIT_START)?.trim() {
            "up" => Ok(daemon),
            status => bail!("the daemon ended with {status}:\n{}", daemon.log()),
        }
    }

    /// Runs `ownband` with these arguments, and returns what it prints.
    pub fn ask(&self, arguments: &str) -> Result<String> {
        self.router.sh(&format!("ownband {arguments}"))
    }

    pub fn status(&self) -> Result<Value> {
        Ok(serde_json::from_str(&self.ask("status --json")?)?)
    }

    pub fn flows(&self) -> Result<Vec<Value>> {
        self.ask("flows --json")?.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
    }

    pub fn signal(&self, signal: Signal) -> Result<()> {
        // Signals have other numbers on MIPS.
        let name = signal.as_str().trim_start_matches("SIG");
        self.router.sh(&format!("kill -{name} $(cat /tmp/pid)")).map(drop)
    }

    /// Sends the signal, and returns the exit status.
    pub fn end(&self, signal: Signal) -> Result<i32> {
        self.signal(signal)?;
        wait_for("the daemon to end", || self.router.sh("cat /tmp/ended").ok()?.trim().parse().ok())
    }

    /// Reads a memory figure such as `VmHWM` from the daemon's status in `/proc`, and returns it in bytes.
    pub fn memory(&self, name: &str) -> Result<u64> {
        let line = self.router.sh(&format!("grep ^{name}: /proc/$(cat /tmp/pid)/status"))?;
        Ok(1_024 * line.split_whitespace().nth(1).context("the status has no figure")?.parse::<u64>()?)
    }

    /// One of the `TcpExt` counters of `/proc/net/netstat`, in the proxy's namespace.
    pub fn tcp_counter(&self, name: &str) -> Result<u64> {
        let thread = "comm=$(grep -l '^proxy$' /proc/$(cat /tmp/pid)/task/*/comm)";
        let table = self.router.sh(&format!("{thread}; grep ^TcpExt ${{comm%/comm}}/net/netstat"))?;
        let (names, values) = table.split_once('\n').context("the kernel has no TCP counters")?;
        let column = names.split_whitespace().zip(values.split_whitespace()).find(|(each, _)| *each == name);
        Ok(column.with_context(|| format!("the kernel does not count {name}"))?.1.parse()?)
    }

    /// The page's password, which the daemon made at its first start.
    pub fn password(&self) -> Result<String> {
        Ok(self.router.sh("cat /etc/ownband/state/password")?.trim().to_owned())
    }

    pub fn log(&self) -> String {
        self.router.sh("cat /tmp/log").unwrap_or_else(|error| format!("{error:#}"))
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
