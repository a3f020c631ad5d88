//! The mode and the limits that are in force: the config's, unless the household has set others on the page.

use std::str::FromStr;

use gateway_common::maps::Direction;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::config::{Config, DownloadSetting, Mode, Origin, Origins, Range, Rate, UploadSetting};

/// The page sets no limit under this. A slip of the unit would otherwise leave the home as good as cut off.
const LEAST_LIMIT: u64 = 100_000;

/// What the household has set of the line. `None` leaves a setting to the config.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct LineChoices {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<Mode>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub download: Option<DownloadSetting>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upload: Option<UploadSetting>,
}

/// A change of [`LineChoices`], as the API takes it. A field that is absent stays as it is, and one that is null
/// goes back to the config. The values are read here and not by serde, so that an error can name its field.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LineChange {
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub mode: Option<Value>,
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub download: Option<Value>,
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    pub upload: Option<Value>,
}

/// Lets serde tell a field that is null from one that is absent.
pub(crate) fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(value: D) -> Result<Option<T>, D::Error> {
    T::deserialize(value).map(Some)
}

fn changed<T: FromStr<Err = String>>(
    field: &str,
    value: Option<Value>,
    old: Option<T>,
) -> Result<Option<T>, String> {
    match value {
        None => Ok(old),
        Some(Value::Null) => Ok(None),
        Some(Value::String(text)) => text.parse().map(Some),
        Some(other) => other.to_string().parse().map(Some),
    }
    .map_err(|why| format!("`{field}`: {why}"))
}

impl LineChoices {
    pub fn is_empty(&self) -> bool {
        self.count() == 0
    }

    pub fn count(&self) -> usize {
        [self.mode.is_some(), self.download.is_some(), self.upload.is_some()]
            .into_iter()
            .map(usize::from)
            .sum()
    }

    /// Returns the choices after this change, or why it is refused.
    pub fn after(self, change: LineChange, config: &Config) -> Result<Self, String> {
        let next = Self {
            mode: changed("mode", change.mode, self.mode)?,
            download: changed("download", change.download, self.download)?,
            upload: changed("upload", change.upload, self.upload)?,
        };
        if config.ledger.is_some() && next.download.is_some() && next.download != self.download {
            return Err(
                "`download`: the ledger takes it for your plan's rate, so set it in the config".to_owned()
            );
        }
        let least = Rate::from_bits(LEAST_LIMIT);
        let limits = [
            ("download", next.download.map(|limit| limit.0)),
            ("upload", next.upload.and_then(|limit| limit.0)),
        ];
        match limits.into_iter().find(|(_, range)| range.is_some_and(|range| range.max < least)) {
            Some((field, _)) => {
                Err(format!("`{field}`: that would all but cut the home off; give {least} or more"))
            }
            None => Ok(next),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineSettings {
    pub mode: Mode,
    pub download: Range,
    pub upload: Option<Range>,
    pub origins: Origins,
}

impl LineSettings {
    pub fn new(config: &Config, choices: LineChoices) -> Self {
        let download = choices.download.filter(|_| config.ledger.is_none());
        let origin = |is_chosen: bool, base: Origin| if is_chosen { Origin::Page } else { base };
        Self {
            mode: choices.mode.unwrap_or(config.mode),
            download: download.map_or(config.download, |download| download.0),
            upload: choices.upload.map_or(config.upload, |upload| upload.0),
            origins: Origins {
                lan: config.origins.lan,
                mode: origin(choices.mode.is_some(), config.origins.mode),
                download: origin(download.is_some(), config.origins.download),
                upload: origin(choices.upload.is_some(), config.origins.upload),
            },
        }
    }

    /// The range of one direction's limit, or `None` if it has none.
    pub fn range(&self, direction: Direction) -> Option<Range> {
        if direction == Direction::Down { Some(self.download) } else { self.upload }
    }

    /// The limits in words, as in "50 Mbit/s down and auto up".
    pub fn limits(&self) -> String {
        let upload = self.upload.map(|upload| format!(" down and {upload} up"));
        format!("{}{}", self.download, upload.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::config::{Layer, Layers, Overrides};

    fn config(text: &str) -> Config {
        Config::parse(format!("lan: a\ndownload: 9mbit\n{text}").as_bytes(), &Overrides::default()).unwrap()
    }

    fn after(choices: LineChoices, change: Value, config: &Config) -> Result<LineChoices, String> {
        choices.after(serde_json::from_value(change).unwrap(), config)
    }

    #[test]
    fn each_setting_comes_from_the_highest_layer_that_has_it() {
        let uci =
            Layer::parse_uci(b"config ownband main\noption download 20mbit\noption upload none").unwrap();
        let flags = Layer { download: "30mbit".parse().ok(), ..Layer::default() };
        let text = b"lan: auto\ndownload: 9mbit\nupload: {min: 1mbit, max: 2mbit}";
        let config = super::Config::parse_under(text, &Layers { uci, flags, ..Layers::default() }).unwrap();
        let of = |choices| {
            let settings = LineSettings::new(&config, choices);
            let Origins { lan, mode, download, upload } = settings.origins;
            (settings.limits(), [lan, mode, download, upload])
        };
        use Origin::*;
        assert_eq!(of(LineChoices::default()), ("30 Mbit/s".to_owned(), [Config, Default, Flag, Uci]));
        let chosen =
            after(LineChoices::default(), json!({"upload": "auto", "mode": "watch"}), &config).unwrap();
        assert_eq!(of(chosen), ("30 Mbit/s down and auto up".to_owned(), [Config, Page, Flag, Page]));
        assert_eq!(of(after(chosen, json!({"upload": null}), &config).unwrap()).1, [Config, Page, Flag, Uci]);
    }

    #[test]
    fn a_wrong_change_names_its_field() {
        for (field, value) in [
            ("mode", json!("off")),
            ("mode", json!(true)),
            ("download", json!(50)),
            ("download", json!("none")),
            ("download", json!("50kbit")),
            ("upload", json!(["auto"])),
            ("upload", json!("")),
        ] {
            let why = after(LineChoices::default(), json!({field: value}), &config("")).unwrap_err();
            assert!(why.starts_with(&format!("`{field}`: ")), "{why}");
        }
    }

    #[test]
    fn a_ledger_keeps_the_configs_download() {
        let buying = config("ledger: {url: 'https://a.example', token_file: t}");
        let change = json!({"download": "200kbit"});
        assert!(after(LineChoices::default(), change.clone(), &buying).unwrap_err().contains("ledger"));
        let earlier = after(LineChoices::default(), change, &config("")).unwrap();
        assert_eq!(LineSettings::new(&buying, earlier).download, buying.download);
        assert!(after(earlier, json!({"mode": "watch"}), &buying).is_ok());
    }
}
