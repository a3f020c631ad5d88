//! [`gateway_core::config`], with a `Config` that can read its own file.

use std::{
    borrow::Borrow,
    ops::{Deref, DerefMut},
    path::Path,
};

use gateway_core::config as core;
pub use gateway_core::config::*;

use crate::config_file;
pub use crate::config_file::default_state_dir;

/// A parsed config. Its fields and further methods are those of [`gateway_core::config::Config`].
#[derive(Clone, Debug, PartialEq)]
pub struct Config(pub core::Config);

impl Config {
    pub fn parse(bytes: &[u8], overrides: &Overrides) -> Result<Self, Error> {
        config_file::parse(bytes, overrides).map(Self)
    }

    /// Reads `path`, or with none makes a config of the overrides alone.
    pub fn load(path: Option<&Path>, overrides: &Overrides) -> anyhow::Result<Self> {
        config_file::load(path, overrides).map(Self)
    }

    /// Reads a config that needs no `lan` or `download`.
    pub fn load_rules(path: Option<&Path>) -> anyhow::Result<Self> {
        config_file::load_rules(path).map(Self)
    }

    pub fn least_download(&self) -> Rate {
        self.0.least_download()
    }

    pub fn can_float(&self) -> bool {
        self.0.uses_autorate()
    }
}

impl Borrow<core::Config> for Config {
    fn borrow(&self) -> &core::Config {
        &self.0
    }
}

impl Deref for Config {
    type Target = core::Config;

    fn deref(&self) -> &core::Config {
        &self.0
    }
}

impl DerefMut for Config {
    fn deref_mut(&mut self) -> &mut core::Config {
        &mut self.0
    }
}
