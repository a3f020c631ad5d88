//! Reads the few settings of LibreQoS's `lqos.conf` that the enforcer needs.
//!
//! The file is TOML, but these keys hold one plain value on one line, so every other line is skipped.

use std::path::PathBuf;

/// Each is switched on by `enable_NAME` in `[NAME_integration]`, and then takes the place of `ShapedDevices.csv`.
const INTEGRATIONS: [&str; 7] = ["uisp", "splynx", "netzur", "visp", "powercode", "sonar", "wispgate"];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    pub directory: Option<PathBuf>,
    pub state_directory: Option<PathBuf>,
    /// The integration that is switched on, if one is.
    pub integration: Option<&'static str>,
    /// The rates of the whole link, in Mbit/s.
    pub download_mbit: Option<f64>,
    pub upload_mbit: Option<f64>,
}

/// A value without its quotes and its comment.
fn plain(value: &str) -> &str {
    match value.chars().next() {
        Some(quote @ ('"' | '\'')) => value[1..].split(quote).next().unwrap_or_default(),
        _ => value.split('#').next().unwrap_or_default().trim(),
    }
}

pub fn parse(text: &str) -> Config {
    let (mut config, mut section) = (Config::default(), "");
    for line in text.trim_start_matches('\u{feff}').lines().map(str::trim) {
        if let Some(heading) = line.strip_prefix('[') {
            section = heading.split(']').next().unwrap_or_default().trim();
        }
        let Some((key, value)) = line.split_once('=') else { continue };
        let (key, value) = (key.trim(), plain(value.trim()));
        let place = key.split_once('.').filter(|_| section.is_empty()).unwrap_or((section, key));
        let path = || Some(value).filter(|path| !path.trim().is_empty()).map(PathBuf::from);
        let number = || value.replace('_', "").parse().ok();
        match place {
            ("", "lqos_directory") => config.directory = path(),
            ("", "state_directory") => config.state_directory = path(),
            ("queues", "downlink_bandwidth_mbps") => config.download_mbit = number(),
            ("queues", "uplink_bandwidth_mbps") => config.upload_mbit = number(),
            (section, key) if value == "true" => {
                let names = (section.strip_suffix("_integration"), key.strip_prefix("enable_"));
                let named = INTEGRATIONS.into_iter().find(|name| names == (Some(name), Some(name)));
                config.integration = config.integration.or(named);
            }
            _ => {}
        }
    }
    config
}
