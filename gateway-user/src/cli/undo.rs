//! `ownband undo`: takes back what the page has set of the line, so that the config or UCI holds again.

use anyhow::{Error, Result};
use clap::ValueEnum;
use gateway_core::{report::Status, settings::LineChange, text::printable};
use serde_json::Value;

use super::table::table;
use crate::serve::control::{self, Request};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Setting {
    Mode,
    Download,
    Upload,
}

/// Undoes one setting, or with `None` all three, and shows what holds then.
pub fn run(only: Option<Setting>) -> Result<String> {
    let is_meant = |setting| only.is_none_or(|only| only == setting);
    let undone = |setting| is_meant(setting).then_some(Value::Null);
    let change = LineChange {
        mode: undone(Setting::Mode),
        download: undone(Setting::Download),
        upload: undone(Setting::Upload),
    };
    control::request::<Result<(), String>>(&Request::Line(change))?
        .map_err(|why| Error::msg(printable(&why).into_owned()))?;
    let settings = control::request::<Status>(&Request::Status)?.settings;
    let rows = [
        (Setting::Mode, "mode", settings.mode),
        (Setting::Download, "download", settings.download),
        (Setting::Upload, "upload", settings.upload),
    ];
    let rows = rows.into_iter().filter(|(setting, ..)| is_meant(*setting));
    let rows = rows.map(|(_, name, now)| [name.to_owned(), now.value, now.source.to_string()]);
    Ok(table(["SETTING", "VALUE", "FROM"], rows))
}
