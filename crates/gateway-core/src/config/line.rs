//! The few settings that say which line to shape, and how. They can be given in several places, which are layered.

use std::{fmt, str::FromStr};

use ownband_units::Rate;
use serde::{Deserialize, Serialize};

use super::values::{AUTO, Cap, Download, InterfaceName, Range};

const NONE: &str = "none";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Mode {
    #[default]
    Shape,
    /// Traffic is counted and the line is diagnosed, but no packet is changed or delayed.
    Watch,
}

impl FromStr for Mode {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "shape" => Ok(Self::Shape),
            "watch" => Ok(Self::Watch),
            _ => Err(format!("`{text}` is not a mode; give shape or watch")),
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Shape { "shape" } else { "watch" })
    }
}

/// Reads `auto`, two rates with `-` or `to` between them, or whatever `single` takes.
fn range(text: &str, single: impl Fn(&str) -> Result<Rate, String>) -> Result<Range, String> {
    if text.trim().eq_ignore_ascii_case(AUTO) {
        return Ok(Range::AUTO);
    }
    let bounds = text.split_once(" to ").or(text.split_once('-')).filter(|(min, _)| !min.trim().is_empty());
    let Some((min, max)) = bounds else { return single(text).map(Range::from) };
    match (min.trim().parse()?, max.trim().parse()?) {
        (min, max) if min <= max => Ok(Range { min, max }),
        _ => Err(format!("`{text}` starts with the higher rate; swap the two")),
    }
}

/// The setting `download`, as one line of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct DownloadSetting(pub Range);

impl FromStr for DownloadSetting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        range(text, |rate| rate.parse::<Download>().map(|rate| rate.0)).map(Self)
    }
}

impl fmt::Display for DownloadSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The setting `upload` in the config or on the command line, where leaving it out means no limit.
#[derive(Clone, Copy, Debug)]
pub struct UploadLimit(pub Range);

impl FromStr for UploadLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        range(text, |rate| rate.parse::<Cap>().map(|cap| cap.0)).map(Self)
    }
}

/// The setting `upload` in UCI or on the page, where `none` lifts the limit of a layer beneath.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct UploadSetting(pub Option<Range>);

impl FromStr for UploadSetting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case(NONE) {
            return Ok(Self(None));
        }
        let single = |rate: &str| rate.parse().map_err(|why| format!("{why}. For no limit, give `{NONE}`"));
        range(text, single).map(|range| Self(Some(range)))
    }
}

impl fmt::Display for UploadSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(range) => range.fmt(f),
            None => f.write_str(NONE),
        }
    }
}

/// Lets serde store and read these settings as their text.
macro_rules! as_text {
    ($($setting:ty),*) => {$(
        impl From<$setting> for String {
            fn from(setting: $setting) -> Self {
                setting.to_string()
            }
        }

        impl TryFrom<String> for $setting {
            type Error = String;

            fn try_from(text: String) -> Result<Self, String> {
                text.parse()
            }
        }
    )*};
}

as_text!(Mode, DownloadSetting, UploadSetting);

/// Where a setting comes from. A later one wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    #[default]
    Default,
    Config,
    Uci,
    Flag,
    Page,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Default => "the default",
            Self::Config => "the config file",
            Self::Uci => "UCI",
            Self::Flag => "the command line",
            Self::Page => "the web page",
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origins {
    pub lan: Origin,
    pub mode: Origin,
    pub download: Origin,
    pub upload: Origin,
}

/// What one place sets. All that it leaves out is left to the layers beneath it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layer {
    pub lan: Option<Vec<InterfaceName>>,
    pub mode: Option<Mode>,
    pub download: Option<DownloadSetting>,
    pub upload: Option<UploadSetting>,
}

impl Layer {
    /// Lays `upper` over this layer, and notes `origin` for each setting that it has.
    pub(super) fn cover(&mut self, upper: &Self, origin: Origin, origins: &mut Origins) {
        fn take<T: Clone>(value: &mut Option<T>, upper: &Option<T>, noted: &mut Origin, origin: Origin) {
            if upper.is_some() {
                (*value, *noted) = (upper.clone(), origin);
            }
        }
        take(&mut self.lan, &upper.lan, &mut origins.lan, origin);
        take(&mut self.mode, &upper.mode, &mut origins.mode, origin);
        take(&mut self.download, &upper.download, &mut origins.download, origin);
        take(&mut self.upload, &upper.upload, &mut origins.upload, origin);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_limit_is_auto_a_rate_or_a_range() {
        let read = |text: &str| text.parse::<UploadSetting>().map(String::from);
        for (text, meaning) in [
            (" Auto", "auto"),
            ("None", "none"),
            ("8mbit", "8 Mbit/s"),
            ("500kbit-8 Mbit/s", "500 kbit/s to 8 Mbit/s"),
            ("1mbit to 1mbit", "1 Mbit/s"),
        ] {
            assert_eq!(read(text).as_deref(), Ok(meaning));
        }
        for (text, advice) in
            [("8mbit-1mbit", "swap"), ("1-8mbit", "no unit"), ("0", "`none`"), ("-1", "`none`")]
        {
            assert!(read(text).is_err_and(|why| why.contains(advice)), "{text}: {:?}", read(text));
        }
        assert!("none".parse::<DownloadSetting>().is_err());
    }

    proptest! {
        #[test]
        fn what_is_stored_as_text_reads_back_the_same(bits in [8_000..1_u64 << 36, 8_000..1_u64 << 36]) {
            let [one, other] = bits.map(Rate::from_bits);
            let setting = DownloadSetting(Range { min: one.min(other), max: one.max(other) });
            prop_assert_eq!(setting.to_string().parse(), Ok(setting));
        }
    }
}
