//! `ownband passwd` and `ownband token`: set the web page's password and the API's token. They write the files in
//! `state_dir`, so they work whether or not the daemon runs.

use std::{
    io::{BufRead, IsTerminal, Read, stdin},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use nix::sys::termios::{LocalFlags, SetArg, tcgetattr, tcsetattr};

use crate::{
    access::secrets,
    config_file::{DEFAULT_PATH, default_state_dir, load_rules},
    serve::control::{self, Request},
};

/// The most that is read as a password, so that endless input cannot fill the memory. The longest valid password
/// takes 1,024 bytes of UTF-8.
const MAX_LINE_BYTES: u64 = 4_096;

#[derive(Args)]
pub struct Place {
    /// The config whose `state_dir` is meant [default: the running daemon's, or /etc/ownband/config.yaml]
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Place {
    fn state_dir(&self) -> Result<PathBuf> {
        let of = |path: &Path| load_rules(Some(path)).map(|config| config.state_dir);
        match (&self.config, control::owner()?) {
            (Some(path), _) => of(path),
            (None, Some(owner)) if control::is_trusted(owner) => control::request(&Request::StateDir),
            (None, Some(owner)) => {
                bail!("Ownband runs as user {owner}; run this as that user, or give --config")
            }
            (None, None) if Path::new(DEFAULT_PATH).exists() => of(Path::new(DEFAULT_PATH)),
            (None, None) => Ok(default_state_dir()),
        }
    }
}

fn read_line() -> Result<String> {
    let mut line = String::new();
    stdin().lock().take(MAX_LINE_BYTES).read_line(&mut line).context("cannot read the password")?;
    Ok(line)
}

fn ask_unseen(prompt: &str) -> Result<String> {
    let before = tcgetattr(stdin())?;
    let mut quiet = before.clone();
    quiet.local_flags = (quiet.local_flags - LocalFlags::ECHO) | LocalFlags::ECHONL;
    tcsetattr(stdin(), SetArg::TCSANOW, &quiet)?;
    eprint!("{prompt}: ");
    let line = read_line();
    tcsetattr(stdin(), SetArg::TCSANOW, &before)?;
    line
}

pub fn passwd(place: &Place) -> Result<String> {
    let folder = place.state_dir()?;
    let password = if stdin().is_terminal() { ask_unseen("New password")? } else { read_line()? };
    ensure!(
        !stdin().is_terminal() || ask_unseen("Again")? == password,
        "the two differ; nothing was changed"
    );
    secrets::set_password(&folder, &password)?;
    Ok(format!("The password in {} is changed, and everyone is logged out.\n", folder.display()))
}

pub fn token(place: &Place, revoke: bool) -> Result<String> {
    let folder = place.state_dir()?;
    if revoke {
        let outcome = if secrets::revoke_token(&folder)? { "is revoked" } else { "was not there to revoke" };
        Ok(format!("The token in {} {outcome}.\n", folder.display()))
    } else {
        Ok(secrets::issue_token(&folder)? + "\n")
    }
}
