//! Where a LibreQoS keeps its files, and which of them takes the grants.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use tracing::{info, warn};

use super::config::{self, Config};
use crate::enforce::files;

const DEFAULT_CONFIG: &str = "/etc/lqos.conf";
const MAX_CONFIG_BYTES: u64 = 1 << 20;

/// The file into which the grants are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Way {
    /// ShapedDevices.csv
    Devices,
    /// lqos_overrides.json
    Overrides,
}

/// What the operator said of the LibreQoS.
pub struct Settings {
    /// `ShapedDevices.csv`, which need not exist, or its folder.
    pub path: PathBuf,
    pub config: Option<PathBuf>,
    pub way: Option<Way>,
    pub lock: PathBuf,
}

pub struct Install {
    pub way: Way,
    pub config: Config,
    pub folder: PathBuf,
    pub devices: PathBuf,
    pub lock: PathBuf,
}

fn read_config(path: &Path) -> Result<Config> {
    let bytes = files::read(path, MAX_CONFIG_BYTES).and_then(|bytes| bytes.context("there is no such file"));
    Ok(config::parse(&String::from_utf8_lossy(&bytes.with_context(|| path.display().to_string())?)))
}

/// Reads the machine's own config, if that is of the LibreQoS in `folder`.
fn default_config(folder: &Path) -> Result<Config> {
    let config = read_config(Path::new(DEFAULT_CONFIG))?;
    let own = config.directory.as_ref().and_then(|directory| fs::canonicalize(directory).ok());
    ensure!(own == fs::canonicalize(folder).ok(), "{DEFAULT_CONFIG} is of a LibreQoS in another folder");
    Ok(config)
}

impl Install {
    pub fn find(settings: &Settings) -> Result<Self> {
        let path = &settings.path;
        let devices = if path.is_dir() { path.join("ShapedDevices.csv") } else { path.clone() };
        let folder = fs::canonicalize(files::folder_of(&devices))
            .with_context(|| format!("there is no file {}", path.display()))?;
        let config = match &settings.config {
            Some(path) => read_config(path)?,
            None => default_config(&folder).unwrap_or_else(|error| {
                info!("going without LibreQoS's config: {error:#}");
                Config::default()
            }),
        };
        let fitting = if config.integration.is_some() { Way::Overrides } else { Way::Devices };
        let way = settings.way.unwrap_or(fitting);
        match (way, config.integration) {
            (Way::Overrides, Some(name)) => {
                info!("writing overrides, since LibreQoS gets its circuits from {name}")
            }
            (Way::Devices, Some(name)) => {
                warn!("LibreQoS gets its circuits from {name}, and will not read the grants")
            }
            (Way::Overrides, None) if config.directory.is_some() => {
                warn!(
                    "LibreQoS has no integration, so it will copy the overrides into its devices file for good"
                )
            }
            _ => {}
        }
        Ok(Self { way, config, folder, devices, lock: settings.lock.clone() })
    }

    pub fn overrides(&self) -> PathBuf {
        self.folder.join("lqos_overrides.json")
    }

    pub fn originals(&self) -> PathBuf {
        self.devices.with_added_extension("ownband-originals")
    }

    /// This file exists from before a change until a reload has succeeded, so that a later run knows of it.
    pub fn reload_note(&self) -> PathBuf {
        self.devices.with_added_extension("reload-failed")
    }

    /// LibreQoS keeps its state beside its folder if that is named `src`, and otherwise inside it.
    fn state(&self) -> PathBuf {
        let beside = self.folder.parent().filter(|_| self.folder.ends_with("src"));
        self.config.state_directory.clone().unwrap_or_else(|| beside.unwrap_or(&self.folder).join("state"))
    }

    pub fn inputs(&self) -> PathBuf {
        self.state().join("shaping/shaping_inputs.json")
    }

    pub fn network(&self) -> PathBuf {
        match self.way {
            Way::Devices => self.folder.join("network.json"),
            Way::Overrides => self.state().join("topology/network.effective.json"),
        }
    }
}
