//! [`gateway_core::config`], with a `Config` that has the released fields and can read its own file.

use std::{
    borrow::Cow,
    collections::BTreeMap,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use gateway_common::mark::Category;
use gateway_core::config as core;
pub use gateway_core::config::*;
use ipnet::IpNet;

use crate::config_file;
pub use crate::config_file::default_state_dir;

/// Declares `Config` with the fields that it shares with the core's, and the conversions between the two.
macro_rules! config_with {
    ($($field:ident: $kind:ty,)*) => {
        /// A parsed config. [`gateway_core::config::Config`] explains the fields.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Config {
            /// Bytes that the line adds to each IP packet.
            pub overhead: u32,
            /// The upload limit, or the highest of its range.
            pub upload: Option<Rate>,
            $(pub $field: $kind,)*
        }

        impl From<core::Config> for Config {
            fn from(config: core::Config) -> Self {
                Self { overhead: config.overhead.overhead, upload: config.upload.map(|range| range.max), $($field: config.$field,)* }
            }
        }

        impl From<&Config> for Cow<'_, core::Config> {
            fn from(config: &Config) -> Self {
                let config = config.clone();
                Self::Owned(core::Config {
                    overhead: config.overhead.into(),
                    upload: config.upload.map(Range::from),
                    mode: Mode::default(),
                    origins: Origins::default(),
                    probe: true,
                    https: Https::default(),
                    naming: Naming::default(),
                    controls: Default::default(),
                    $($field: config.$field,)*
                })
            }
        }
    };
}

config_with! {
    lan: Vec<InterfaceName>,
    download: Range,
    proxy: bool,
    listen: Option<Vec<SocketAddr>>,
    max_connections: Option<u32>,
    socket_memory: Option<u64>,
    keepalive: Duration,
    local_networks: Vec<IpNet>,
    hook: Hook,
    lease_file: Option<PathBuf>,
    state_dir: PathBuf,
    history: bool,
    hostnames: Vec<String>,
    ledger: Option<Ledger>,
    priorities: Priorities,
    categories: BTreeMap<Category, Share>,
    apps: Vec<App>,
    devices: Vec<Device>,
    warnings: Vec<String>,
}

impl Config {
    pub fn parse(bytes: &[u8], overrides: &Overrides) -> Result<Self, Error> {
        config_file::parse(bytes, overrides).map(Self::from)
    }

    /// Reads `path`, or with none makes a config of the overrides alone.
    pub fn load(path: Option<&Path>, overrides: &Overrides) -> anyhow::Result<Self> {
        config_file::load(path, overrides).map(Self::from)
    }

    /// Reads a config that needs no `lan` or `download`.
    pub fn load_rules(path: Option<&Path>) -> anyhow::Result<Self> {
        config_file::load_rules(path).map(Self::from)
    }

    pub fn least_download(&self) -> Rate {
        Cow::<core::Config>::from(self).least_download()
    }

    pub fn can_float(&self) -> bool {
        Cow::<core::Config>::from(self).uses_autorate()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Policy;

    #[test]
    fn a_config_can_be_taken_apart_and_built_as_released() {
        let text = b"lan: a\ndownload: 9mbit\noverhead: docsis\napps: {mine: {category: web, ports: [81]}}";
        let parsed = Config::parse(text, &Overrides::default()).unwrap();
        let config = Config { download: Rate::from_bits(5_000_000).into(), ..parsed };
        let Config { overhead, .. } = config;
        assert_eq!((overhead, config.least_download().bits()), (18_u32, 5_000_000));
        let policy = Policy::new(&config, None).unwrap();
        assert_eq!(policy.app_name(policy.app_id("mine")), "mine");
    }
}
