//! Where each weight and cap comes from, so that the page can say which setting wins.

use serde::Serialize;

use crate::{
    choices::Choice,
    config::{Rate, Share, Weight},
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
        limit_bps: Setting {
            value: chosen.limit.map(Rate::bits),
            is_chosen: choice.is_some_and(|choice| choice.limit_bps.is_some()),
            base: config.limit.map(Rate::bits),
            source: config.limit.map_or(Source::Default, |_| Source::Config),
        },
    }
}
