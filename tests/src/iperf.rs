//! iperf3 between a client and the server.

use std::{
    process::{Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use serde_json::Value;

use crate::{
    host::Host,
    network::{Family, SERVER},
};

const PORT: u16 = 5_201;

/// The outcome of one run.
#[derive(Clone, Copy, Debug)]
pub struct Iperf {
    /// The rate of the payload, as the receiver measured it.
    pub bits_per_second: f64,
    pub retransmits: u64,
}

impl Iperf {
    /// Runs iperf3 between a client and the server. It uploads, unless `-R` is among the options.
    pub fn run(
        client: &Host,
        server: &Host,
        family: Family,
        time: Duration,
        options: &[&str],
    ) -> Result<Self> {
        let _server =
            server.spawn(Command::new("iperf3").args(["--server", "--one-off"]).stdout(Stdio::null()))?;
        server.await_listener(PORT)?;
        let mut iperf = Command::new("iperf3");
        iperf.args([
            "--json",
            "--client",
            &SERVER.ip(family).to_string(),
            "--time",
            &time.as_secs().to_string(),
        ]);
        let report: Value = serde_json::from_slice(&client.output(iperf.args(options))?.stdout)?;
        if let Some(error) = report["error"].as_str() {
            bail!("iperf3: {error}");
        }
        Ok(Self {
            bits_per_second: report["end"]["sum_received"]["bits_per_second"]
                .as_f64()
                .context("iperf3 gave no rate")?,
            retransmits: report["end"]["sum_sent"]["retransmits"].as_u64().unwrap_or(0),
        })
    }
}
