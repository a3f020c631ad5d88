//! Sets up the daemon's log, which goes to standard error.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use tracing::Level;
use tracing_subscriber::{
    filter::Targets,
    fmt::{self, writer::BoxMakeWriter},
    prelude::*,
};

const VARIABLE: &str = "OWNBAND_LOG";
/// If this environment variable is set, all but warnings and errors go to standard output. procd logs each stream
/// at one priority.
const SPLIT: &str = "OWNBAND_LOG_SPLIT";

pub fn start() -> Result<()> {
    let level: Level = match std::env::var(VARIABLE) {
        Ok(text) => {
            text.parse().ok().with_context(|| format!("{VARIABLE} must be error, warn, info or debug"))?
        }
        Err(_) => Level::INFO,
    };
    // Other crates may log only errors, because the netlink crates warn of every attribute that is newer than they
    // are.
    let targets =
        Targets::new().with_default(Level::ERROR).with_targets([("ownband", level), ("kernel", level)]);
    let writer = match std::env::var_os(SPLIT) {
        Some(_) => BoxMakeWriter::new(io::stderr.with_max_level(Level::WARN).or_else(io::stdout)),
        None => BoxMakeWriter::new(io::stderr),
    };
    // A failed write to the log is ignored: it is no reason to stop, and could be reported only to the same log.
    let lines = fmt::layer().with_writer(writer).with_target(false).log_internal_errors(false);
    // procd and systemd add the time themselves.
    let lines = if io::stderr().is_terminal() { lines.boxed() } else { lines.without_time().boxed() };
    Ok(tracing_subscriber::registry().with(lines).with(targets).try_init()?)
}
