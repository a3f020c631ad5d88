//! Reads the config from its file and from UCI's, and the domain lists that it names.

use std::{
    env,
    fs::File,
    io::{self, Read},
    net::SocketAddr,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, ensure};
use gateway_core::{
    config::{Config, Error, Layer, Layers, Overrides, Rate, STATE_DIR},
    lists,
};

pub const DEFAULT_PATH: &str = "/etc/ownband/config.yaml";
pub const UCI_PATH: &str = "/etc/config/ownband";
/// A larger config is refused, so that a wrong path cannot fill the router's memory. A hand-written config is far
/// smaller.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Where the config comes from, at the start and on each reload.
#[derive(Default)]
pub struct Source {
    pub path: Option<PathBuf>,
    /// UCI's file. It need not exist.
    pub uci: Option<PathBuf>,
    pub flags: Layer,
    pub listen: Vec<SocketAddr>,
}

impl Source {
    pub fn load(&self) -> Result<Config> {
        let uci = match self.uci.as_deref().filter(|path| path.exists()) {
            Some(path) => read(path, Layer::parse_uci)?,
            None => Layer::default(),
        };
        let layers = Layers {
            uci,
            flags: self.flags.clone(),
            listen: self.listen.clone(),
            state_dir: default_state_dir(),
        };
        let Some(path) = &self.path else { return Ok(Config::parse_under(b"", &layers)?) };
        let mut config = read(path, |bytes| Config::parse_under(bytes, &layers))?;
        let folder = path.parent().unwrap_or(path);
        lists::load(&mut config, folder, |list| read_list(list).map_err(|error| error.to_string()));
        Ok(config)
    }
}

fn read_list(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could wait for ever.
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let most = lists::MAX_FILE_BYTES as u64 + 1;
    let mut bytes = Vec::with_capacity(metadata.len().min(most) as usize);
    File::open(path)?.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read<T>(path: &Path, parse: impl Fn(&[u8]) -> Result<T, Error>) -> Result<T> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "{} is over 1 MiB, the most for a config", path.display());
    parse(&bytes).map_err(|error| anyhow!("{}: {error}", path.display()))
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
    let (flags, listen) = (overrides.into(), overrides.listen.clone());
    Source { path: path.map(Path::to_owned), uci: None, flags, listen }.load()
}

/// Reads a config for a command that shapes nothing, and so needs no `lan` or `download`.
pub fn load_rules(path: Option<&Path>) -> Result<Config> {
    let lan = vec!["lo".parse().map_err(anyhow::Error::msg)?];
    load(path, &Overrides { lan, download: Some(Rate::MAX), ..Overrides::default() })
}
