//! `ownband check`: says how the config was understood.

use std::fmt::Write;

use anyhow::Result;
use gateway_common::mark::Category;
use gateway_core::{
    config::{Framing, Share},
    policy::Policy,
    text::printable,
};

use super::table::{or_dash, table};
use crate::config_file::Source;

pub fn run(source: &Source) -> Result<String> {
    let config = source.load()?;
    let policy = Policy::new(&config, None)?;
    let lans: Vec<&str> = config.lan.iter().map(|name| name.as_str()).collect();
    let upload = config.upload.map(|upload| format!(" down and {upload} up")).unwrap_or_default();
    let proxy = if config.proxy { "" } else { ", without the proxy" };
    let mut text =
        format!("The config is valid: {}{upload} for {}{proxy}.\n\n", config.download, lans.join(", "));

    let row = |kind: &str, name: &str, share: Share, detail: String| {
        [
            kind.to_owned(),
            name.to_owned(),
            or_dash(share.weight.map(|weight| weight.as_f64())),
            or_dash(share.limit),
            detail,
        ]
    };
    let categories = Category::ALL
        .iter()
        .map(|category| row("category", category.name(), policy.category_share(*category), String::new()));
    let apps = config.apps.iter().map(|app| {
        let id = policy.app_id(&app.name);
        let detail: Vec<String> =
            [policy.category(id).name().to_owned()].into_iter().chain(app.matchers()).collect();
        row("app", &app.name, policy.app_share(id), detail.join(" "))
    });
    let devices = config
        .devices
        .iter()
        .map(|device| row("device", &or_dash(device.name.as_ref()), device.share, device.mac.to_string()));
    text += &table(["KIND", "NAME", "WEIGHT", "LIMIT", ""], categories.chain(apps).chain(devices));
    if config.overhead != Framing::default() {
        writeln!(text, "\nEach IP packet counts as {}.", config.overhead)?;
    }
    if let Some(ledger) = &config.ledger {
        let (url, floor) = (&ledger.endpoint.url, ledger.floor);
        let spare = if ledger.is_strict { "keeps to its grant" } else { "also takes what is spare" };
        writeln!(text, "\nAt peak hours the home buys from {url}, and {spare}.")?;
        writeln!(text, "The floor is {floor}, and the fallback {}.", ledger.fallback)?;
        ledger.important.iter().try_for_each(|hours| writeln!(text, "Important: {hours}"))?;
        // This is only a warning: the ledger's credential files may be on another machine, or readable only by
        // root.
        if let Err(error) = ledger.endpoint.check() {
            writeln!(text, "warning: {}", printable(&format!("{error:#}")))?;
        }
    }
    for warning in &config.warnings {
        writeln!(text, "warning: {warning}")?;
    }
    Ok(text)
}
