//! The line and its settings, for `status` and the page.

use std::net::Ipv4Addr;

use gateway_common::maps::Direction;
use serde::{Deserialize, Serialize};

use crate::{
    config::{Config, Mode, Origin, Rate, UploadSetting},
    controller::Controller,
    line::{LoadedDelay, Second},
    settings::{LineChoices, LineSettings},
    usage::Conditions,
};

/// The same report for each direction.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct BothWays<T> {
    pub down: T,
    pub up: T,
}

impl<T> BothWays<T> {
    pub fn from_fn(report: impl Fn(Direction) -> T) -> Self {
        Self { down: report(Direction::Down), up: report(Direction::Up) }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct LineState {
    /// The delay that the line adds now, or `None` if nothing measures it.
    pub delay_ms: Option<f64>,
    /// What the line carried when it was last seen full, and the most that it has carried since.
    pub capacity_bps: Option<u64>,
    pub peak_bps: u64,
    /// Whether our limit holds the traffic back.
    pub is_limited: bool,
}

impl LineState {
    pub fn both(controller: &Controller) -> BothWays<Self> {
        BothWays::from_fn(|way| Self {
            delay_ms: controller.seconds(way).delay().map(|delay| (delay.as_micros() / 100) as f64 / 10.0),
            capacity_bps: controller.record().capacity(way),
            peak_bps: controller.record().peak(way),
            is_limited: controller.seconds(way).iter().take(2).any(Second::is_limited),
        })
    }
}

/// The limits and the delay, for a point of the page's chart.
pub fn conditions(controller: &Controller) -> Conditions {
    let line = LineState::both(controller);
    Conditions {
        limit_bps: controller.limit().bits(),
        upload_limit_bps: controller.limit_of(Direction::Up).map(Rate::bits),
        is_limited: line.down.is_limited,
        delay_down_ms: line.down.delay_ms,
        delay_up_ms: line.up.delay_ms,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Setting {
    pub value: String,
    pub source: Origin,
    /// The value that would hold without the page's.
    pub base: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SettingsReport {
    pub mode: Setting,
    pub lan: Setting,
    pub download: Setting,
    pub upload: Setting,
}

impl SettingsReport {
    pub fn new(config: &Config, choices: LineChoices) -> Self {
        let (now, base) =
            (LineSettings::new(config, choices), LineSettings::new(config, LineChoices::default()));
        let setting = |source, text: &dyn Fn(LineSettings) -> String| Setting {
            value: text(now),
            source,
            base: text(base),
        };
        let lans: Vec<&str> = config.lan.iter().map(|name| name.as_str()).collect();
        Self {
            mode: setting(now.origins.mode, &|line| line.mode.to_string()),
            lan: setting(now.origins.lan, &|_| lans.join(", ")),
            download: setting(now.origins.download, &|line| line.download.to_string()),
            upload: setting(now.origins.upload, &|line| UploadSetting(line.upload).to_string()),
        }
    }

    /// Each setting with its key in the config.
    pub fn all(&self) -> [(&'static str, &Setting); 4] {
        [("mode", &self.mode), ("lan", &self.lan), ("download", &self.download), ("upload", &self.upload)]
    }
}

#[derive(Debug, Serialize)]
pub struct Probe {
    pub is_on: bool,
    pub address: Option<Ipv4Addr>,
    pub is_answering: bool,
}

/// The delay under load in each mode.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub watch: BothWays<Option<LoadedDelay>>,
    pub shape: BothWays<Option<LoadedDelay>>,
}

#[derive(Debug, Serialize)]
pub struct LineReport {
    pub settings: SettingsReport,
    /// The interfaces that are in use.
    pub lans: Vec<String>,
    #[serde(flatten)]
    pub state: BothWays<LineState>,
    pub probe: Probe,
    pub comparison: Comparison,
}

impl LineReport {
    pub fn new(controller: &Controller, lans: Vec<String>) -> Self {
        let (config, hop) = (controller.config(), controller.hop());
        let loaded = |mode| BothWays::from_fn(|way| controller.record().loaded_delay(way, mode));
        Self {
            settings: SettingsReport::new(config, controller.policy().choices().line),
            lans,
            state: LineState::both(controller),
            probe: Probe {
                is_on: config.probe,
                address: hop.map(|hop| hop.address),
                is_answering: hop.is_some_and(|hop| hop.is_answering),
            },
            comparison: Comparison { watch: loaded(Mode::Watch), shape: loaded(Mode::Shape) },
        }
    }
}
