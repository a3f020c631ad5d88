//! Where each weight and cap comes from, so that the page can say which setting wins.

use serde::Serialize;

use crate::{
    choices::Choice,
    config::{Rate, Share, Weight, controls::cap},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Config,
    /// The app has no weight of its own, and takes its category's.
    Category,
    Auto,
    Default,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Setting<T> {
    /// The value in force.
    pub value: T,
    /// Whether `value` was chosen on the page.
    pub is_chosen: bool,
    /// The value that would be in force without a choice on the page. `source` says where it comes from.
    pub base: T,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Settings {
    pub weight: Setting<f64>,
    pub limit_bps: Setting<Option<u64>>,
}

/// Describes one weight and cap for the page. `unset` is the weight, with its source, that holds if the config
/// gives none.
pub(super) fn settings(config: Share, unset: (Weight, Source), choice: Option<&Choice>) -> Settings {
    let chosen = choice.map_or(config, |choice| choice.over(config));
    let (base, source) = config.weight.map_or(unset, |weight| (weight, Source::Config));
    Settings {
        weight: Setting {
            value: chosen.weight.unwrap_or(base).as_f64(),
            is_chosen: choice.is_some_and(|choice| choice.weight.is_some()),
            base: base.as_f64(),
            source,
        },
        limit_bps: cap_setting(config.limit.map(Rate::bits), choice.and_then(|choice| choice.limit_bps)),
    }
}

/// Describes a cap from its bits a second in the config and on the page.
pub fn cap_setting(configured: Option<u64>, chosen: Option<u64>) -> Setting<Option<u64>> {
    Setting {
        value: cap(chosen.or(configured)).map(Rate::bits),
        is_chosen: chosen.is_some(),
        base: configured,
        source: configured.map_or(Source::Default, |_| Source::Config),
    }
}
