//! The real daemon, on the lab's gateway.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::{
    host::{Host, Process},
    wait::wait_for,
};

pub struct Ownband<'a> {
    pub process: Process,
    gateway: &'a Host,
    binary: PathBuf,
    folder: TempDir,
}

impl<'a> Ownband<'a> {
    /// Runs `binary` with this config, and waits until it shapes.
    pub fn start(gateway: &'a Host, binary: &Path, config: &str) -> Result<Self> {
        Self::start_with(gateway, binary, config, &[])
    }

    pub fn start_with(
        gateway: &'a Host,
        binary: &Path,
        config: &str,
        environment: &[(&str, &str)],
    ) -> Result<Self> {
        let folder = TempDir::new()?;
        let path = folder.path().join("config.yaml");
        fs::write(&path, config)?;
        let mut run = Command::new(binary);
        run.args(["run", "--config"])
            .arg(path)
            .env("STATE_DIRECTORY", folder.path().join("state"))
            .envs(environment.iter().copied());
        let process = gateway.spawn(run.stderr(File::create(folder.path().join("log"))?))?;
        let mut daemon = Self { process, gateway, binary: binary.to_owned(), folder };
        let is_up = wait_for("the daemon to start", || match daemon.process.0.try_wait() {
            Ok(None) => daemon.status().is_ok().then_some(true),
            _ => Some(false),
        });
        ensure!(is_up.unwrap_or(false), "the daemon did not start:\n{}", daemon.log());
        Ok(daemon)
    }

    /// Runs `ownband` with these arguments, and returns what it prints.
    pub fn ask(&self, arguments: &[&str]) -> Result<String> {
        let output = self.gateway.output(Command::new(&self.binary).args(arguments))?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?)
    }

    pub fn status(&self) -> Result<Value> {
        Ok(serde_json::from_str(&self.ask(&["status", "--json"])?)?)
    }

    /// The number at a JSON pointer into the status, such as `/bypasses/full`.
    pub fn count(&self, pointer: &str) -> Result<u64> {
        self.status()?
            .pointer(pointer)
            .and_then(Value::as_u64)
            .with_context(|| format!("the status has no {pointer}"))
    }

    /// Waits until [`Self::count`] gives this number.
    pub fn await_count(&self, pointer: &str, expected: u64) -> Result<()> {
        wait_for(pointer, || (self.count(pointer).ok() == Some(expected)).then_some(()))
            .with_context(|| format!("{pointer} is not {expected}: {:?}", self.status()))
    }

    /// The bytes that the kernel has charged to the proxy's sockets.
    pub fn socket_memory(&self) -> Result<u64> {
        let pid = self.process.0.id();
        let sockets = self.gateway.sh(&format!(
            "nsenter --net=$(dirname $(grep -lx proxy /proc/{pid}/task/*/comm))/ns/net ss -Htnm"
        ))?;
        // Received, waiting to be sent or acknowledged, and reserved. The last can be below zero.
        let charges = sockets
            .split(['(', ',', ')'])
            .filter_map(|figure| figure.strip_prefix(['r', 'w', 'f'])?.parse::<u32>().ok());
        Ok(charges.map(|bytes| i64::from(bytes as i32)).sum::<i64>().max(0) as u64)
    }

    /// The page's password, which the daemon made at its first start.
    pub fn password(&self) -> Result<String> {
        let log = self.log();
        let path = log.lines().find_map(|line| Some(line.split_once("password is in ")?.1));
        Ok(fs::read_to_string(path.context("it has made no password")?)?.trim().to_owned())
    }

    pub fn config_file(&self) -> PathBuf {
        self.folder.path().join("config.yaml")
    }

    pub fn flows(&self) -> Result<Vec<Value>> {
        self.ask(&["flows", "--json"])?.lines().map(|line| Ok(serde_json::from_str(line)?)).collect()
    }

    /// Rewrites the config and waits until the daemon has taken or refused it.
    pub fn reload(&self, config: &str) -> Result<()> {
        let attempts = || Ok::<_, anyhow::Error>(self.count("/reloads")? + self.count("/failed_reloads")?);
        let before = attempts()?;
        fs::write(self.config_file(), config)?;
        self.process.signal(Signal::SIGHUP)?;
        wait_for("the reload", || attempts().ok().filter(|now| *now > before)).map(drop)
    }

    /// Restarts the daemon in place by its signal, and waits until the next one answers.
    pub fn restart(&self) -> Result<()> {
        let restarts = || self.log().matches("restarted in place").count();
        let before = restarts();
        self.process.signal(Signal::SIGUSR2)?;
        wait_for("the restart", || (restarts() > before && self.status().is_ok()).then_some(()))
            .with_context(|| self.log())
    }

    pub fn stop(&mut self) -> Result<()> {
        self.process.signal(Signal::SIGTERM)?;
        ensure!(self.process.wait()?.success(), "the daemon failed:\n{}", self.log());
        Ok(())
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }
}

impl Drop for Ownband<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
