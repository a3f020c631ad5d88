//! `ownband restart`: lets the installed binary take over from the running daemon.

use std::fmt;

use anyhow::{Result, bail};

use crate::serve::control;

/// The error when no daemon has answered. Only a start of the service helps then.
#[derive(Debug)]
pub struct NoDaemon(&'static str);

impl NoDaemon {
    /// The status by which init scripts say "not running". The packages' scripts know this number.
    pub const EXIT_STATUS: u8 = 3;
}

impl fmt::Display for NoDaemon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

pub fn run() -> Result<String> {
    if control::owner()?.is_none() {
        bail!(NoDaemon("Ownband is not running; start its service"));
    }
    match control::request_restart()? {
        Some(Ok(())) => Ok("Ownband has restarted, and has kept its connections.\n".to_owned()),
        Some(Err(why)) => bail!("the running daemon carries on: {why}"),
        None => {
            bail!(NoDaemon("the daemon has ended, or is too old to restart in place; restart its service"))
        }
    }
}
