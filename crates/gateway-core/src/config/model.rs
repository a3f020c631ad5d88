//! A config whose values have been checked.

use std::{borrow::Cow, collections::BTreeMap, net::SocketAddr, path::PathBuf, time::Duration};

use gateway_common::mark::Category;
use ipnet::IpNet;
use ownband_units::Rate;

use super::{
    apps::App,
    controls::Controls,
    framing::Framing,
    https::Https,
    ledger::Ledger,
    line::{DownloadSetting, Layer, Mode, Origins, UploadSetting},
    naming::Naming,
    values::{Hook, InterfaceName, MacAddress, Priorities, Range, Share},
};

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// The LANs' names, which may include `auto`.
    pub lan: Vec<InterfaceName>,
    pub download: Range,
    pub upload: Option<Range>,
    pub mode: Mode,
    /// Where those four come from.
    pub origins: Origins,
    /// Whether the delay to the ISP's first hop may be measured by ICMP.
    pub probe: bool,
    pub https: Https,
    /// Whether TCP goes through the proxy, where that can run.
    pub proxy: bool,
    /// The addresses that the page is served on. `None` stands for loopback and the LAN interfaces.
    pub listen: Option<Vec<SocketAddr>>,
    pub overhead: Framing,
    /// The most connections in the proxy. `None` stands for what the router's memory allows.
    pub max_connections: Option<u32>,
    /// The budget for the proxy's socket buffers, in bytes. `None` stands for a part of the router's memory.
    pub socket_memory: Option<u64>,
    pub keepalive: Duration,
    pub local_networks: Vec<IpNet>,
    pub hook: Hook,
    /// The file of DHCP leases, which names devices. `None` stands for the places where dnsmasq usually keeps it.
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
    pub naming: Naming,
    pub devices: Vec<Device>,
    pub controls: Controls,
    /// Warnings about settings that are valid, but unwise.
    pub warnings: Vec<String>,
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

impl From<&Overrides> for Layer {
    fn from(overrides: &Overrides) -> Self {
        Self {
            lan: Some(overrides.lan.clone()).filter(|lan| !lan.is_empty()),
            mode: None,
            download: overrides.download.map(|rate| DownloadSetting(rate.into())),
            upload: overrides.upload.map(|rate| UploadSetting(Some(rate.into()))),
        }
    }
}

/// All that is laid over the config file, and the default for its `state_dir`.
#[derive(Clone, Debug, Default)]
pub struct Layers {
    pub uci: Layer,
    pub flags: Layer,
    /// The command line's addresses, which replace the file's.
    pub listen: Vec<SocketAddr>,
    pub state_dir: PathBuf,
}

impl<'a> From<&'a Config> for Cow<'a, Config> {
    fn from(config: &'a Config) -> Self {
        Self::Borrowed(config)
    }
}

impl Config {
    /// The lowest that the download limit can become.
    pub fn least_download(&self) -> Rate {
        let ledger = self.ledger.iter().flat_map(|ledger| [ledger.floor, ledger.fallback.min]);
        ledger.fold(self.download.min, Rate::min)
    }

    /// Whether autorate can ever move the download limit.
    pub fn uses_autorate(&self) -> bool {
        self.download.is_variable()
            || self.ledger.as_ref().is_some_and(|ledger| !ledger.is_strict || ledger.fallback.is_variable())
    }
}
