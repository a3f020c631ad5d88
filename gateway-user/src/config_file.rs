//! Reads the config from its file.

use std::{
    env,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, ensure};
use gateway_core::config::{Config, Error, Overrides, Rate, STATE_DIR};

pub const DEFAULT_PATH: &str = "/etc/ownband/config.yaml";
/// A larger config is refused, so that a wrong path cannot fill the router's memory. A hand-written config is far
/// smaller.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Where the config comes from, at the start and on each reload.
pub struct Source {
    pub path: Option<PathBuf>,
    pub overrides: Overrides,
}

impl Source {
    pub fn load(&self) -> Result<Config> {
        load(self.path.as_deref(), &self.overrides)
    }
}

/// The folder that systemd has made for the unit, if it names one, and otherwise [`STATE_DIR`].
pub fn default_state_dir() -> PathBuf {
    let named = env::var_os("STATE_DIRECTORY").and_then(|paths| env::split_paths(&paths).next());
    named.filter(|path| path.is_absolute()).unwrap_or_else(|| STATE_DIR.into())
}

pub fn parse(bytes: &[u8], overrides: &Overrides) -> Result<Config, Error> {
    Config::parse_with_state_dir(bytes, overrides, &default_state_dir())
}

/// Reads `path`, or with none makes a config of the overrides alone.
pub fn load(path: Option<&Path>, overrides: &Overrides) -> Result<Config> {
    let Some(path) = path else { return Ok(parse(b"", overrides)?) };
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "{} is over 1 MiB, the most for a config", path.display());
    parse(&bytes, overrides).map_err(|error| anyhow!("{}: {error}", path.display()))
}

/// Reads a config for a command that shapes nothing, and so needs no `lan` or `download`.
pub fn load_rules(path: Option<&Path>) -> Result<Config> {
    let lan = vec!["lo".parse().map_err(anyhow::Error::msg)?];
    load(path, &Overrides { lan, download: Some(Rate::MAX), ..Overrides::default() })
}
