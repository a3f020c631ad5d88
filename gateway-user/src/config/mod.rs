//! The config file: from its bytes to checked values.

mod apps;
mod device_id;
mod document;
mod encoding;
mod hours;
mod ledger;
mod matchers;
mod schema;
#[cfg(test)]
mod suggestion_tests;
#[cfg(test)]
mod tests;
mod values;

use std::{
    collections::BTreeMap,
    fmt,
    fs::File,
    io::Read,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, anyhow, ensure};
pub use apps::{App, catalogue};
pub use device_id::DeviceId;
use gateway_common::mark::Category;
pub use hours::Hours;
use ipnet::IpNet;
pub use ledger::{Ledger, MAX_IMPORTANT};
pub use schema::{MAX_DEVICES, MAX_LABEL_CHARS, default_state_dir};
pub use values::{
    Cap, Download, Hook, InterfaceName, Interval, ListenAddress, MacAddress, Priorities, Range, Rate, Weight,
};

/// The port of the page, `/metrics` and `/healthz`, unless `listen` gives another.
pub const DEFAULT_PORT: u16 = 9470;
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub lan: Vec<InterfaceName>,
    pub download: Range,
    pub upload: Option<Rate>,
    /// Whether TCP goes through the proxy, where that can run.
    pub proxy: bool,
    /// `None` stands for loopback and the LAN interfaces.
    pub listen: Option<Vec<SocketAddr>>,
    /// Bytes that the line adds to each IP packet.
    pub overhead: u32,
    /// `None` stands for what the router's memory allows.
    pub max_connections: Option<u32>,
    /// In bytes. `None` stands for a part of the router's memory.
    pub socket_memory: Option<u64>,
    pub keepalive: Duration,
    pub local_networks: Vec<IpNet>,
    pub hook: Hook,
    /// `None` stands for the places where dnsmasq usually keeps it.
    pub lease_file: Option<PathBuf>,
    pub state_dir: PathBuf,
    /// Whether usage is recorded.
    pub history: bool,
    /// Further names by which the page may be opened.
    pub hostnames: Vec<String>,
    pub ledger: Option<Ledger>,
    pub priorities: Priorities,
    pub categories: BTreeMap<Category, Share>,
    pub apps: Vec<App>,
    pub devices: Vec<Device>,
    /// About settings that are valid, but unwise.
    pub warnings: Vec<String>,
}

/// What a category, an app or a device is entitled to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Share {
    pub weight: Option<Weight>,
    pub limit: Option<Rate>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub mac: MacAddress,
    pub name: Option<String>,
    pub share: Share,
}

/// Settings from the command line. They win over the file's.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub lan: Vec<InterfaceName>,
    pub download: Option<Rate>,
    pub upload: Option<Rate>,
    pub listen: Vec<SocketAddr>,
}

/// What is wrong with a config, and how to put it right.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub line: Option<usize>,
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&crate::report::printable(&self.message))
    }
}

impl std::error::Error for Error {}

impl Config {
    /// The lowest that the download limit can become.
    pub fn least_download(&self) -> Rate {
        let ledger = self.ledger.iter().flat_map(|ledger| [ledger.floor, ledger.fallback.min]);
        ledger.fold(self.download.min, Rate::min)
    }

    /// Whether the download limit ever follows the line.
    pub fn can_float(&self) -> bool {
        self.download.floats()
            || self.ledger.as_ref().is_some_and(|ledger| !ledger.is_strict || ledger.fallback.floats())
    }

    /// For commands that shape nothing, and so need no `lan` or `download`.
    pub fn load_rules(path: Option<&Path>) -> anyhow::Result<Self> {
        let lan = vec!["lo".parse().map_err(anyhow::Error::msg)?];
        Self::load(path, &Overrides { lan, download: Some(Rate::MAX), ..Overrides::default() })
    }

    pub fn parse(bytes: &[u8], overrides: &Overrides) -> Result<Self, Error> {
        document::read(&encoding::decode(bytes)?, |root| schema::config(root, overrides))
    }

    /// Reads `path`, or with none makes a config of the overrides alone.
    pub fn load(path: Option<&Path>, overrides: &Overrides) -> anyhow::Result<Self> {
        let Some(path) = path else { return Ok(Self::parse(b"", overrides)?) };
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(
            bytes.len() as u64 <= MAX_FILE_BYTES,
            "{} is over 1 MiB, the most for a config",
            path.display()
        );
        Self::parse(&bytes, overrides).map_err(|error| anyhow!("{}: {error}", path.display()))
    }
}
