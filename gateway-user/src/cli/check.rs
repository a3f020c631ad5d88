//! `ownband check`: says how the config was understood.

use std::fmt::Write;

use anyhow::Result;
use gateway_common::mark::Category;
use gateway_core::{
    choices::Choices,
    config::{
        Config, Framing, Mode, Share,
        controls::{Controls, DEFAULT_CODES, cap},
    },
    policy::Policy,
    report::SettingsReport,
    settings::{LineChoices, LineSettings},
    stored::Stored,
    text::printable,
};

use super::table::{or_dash, table};
use crate::{config_file::Source, serve::tls, store};

/// What the page has set of the line. A user who may not read its file sees the config alone.
fn page_choices(config: &Config) -> LineChoices {
    let bytes = store::read(&config.state_dir.join(Choices::NAME)).ok().flatten();
    bytes.and_then(|bytes| Choices::decode(&bytes).ok()).map(|choices| choices.line).unwrap_or_default()
}

/// Says how the groups, pauses, quotas, upload caps and rules were understood.
fn controls(controls: &Controls) -> String {
    let mut lines = Vec::new();
    let capped = |what: &str, bits| cap(bits).map(|rate| format!("{what} capped at {rate}"));
    for (name, group) in &controls.groups {
        let members = controls.devices.iter().filter(|(_, device)| device.group.as_ref() == Some(name));
        let parts = members
            .map(|(id, _)| id.to_string())
            .chain(group.interfaces().iter().map(|lan| format!("all on {lan}")));
        let settings = [
            (controls.home.default_group.as_ref() == Some(name)).then(|| "unknown devices".to_owned()),
            group.weight.map(|weight| format!("weight {weight}")),
            capped("together", group.limit_bps),
            capped("uploads", group.upload_limit_bps),
        ];
        lines.push(format!(
            "Group {name}: {}",
            parts.chain(settings.into_iter().flatten()).collect::<Vec<_>>().join(", ")
        ));
    }
    let traffic = controls
        .categories
        .iter()
        .chain(&controls.apps)
        .map(|(name, own)| (name.clone(), own.upload_limit_bps));
    let devices = controls.devices.iter().map(|(id, device)| (id.to_string(), device.upload_limit_bps));
    lines.extend(
        traffic.chain(devices).filter_map(|(name, bits)| capped(&format!("Uploads of {name}:"), bits)),
    );
    lines.extend(controls.pauses().map(|(holder, _)| format!("Paused: {holder}")));
    lines.extend(controls.quotas().map(|(holder, quota)| format!("Quota of {holder}: {quota}")));
    lines.extend(controls.rules.iter().map(|rule| format!("Rule: {rule}")));
    if controls.home.sets_dscp == Some(true) {
        let codes = Category::ALL.iter().zip(controls.dscp_codes.unwrap_or(DEFAULT_CODES));
        let codes: Vec<String> =
            codes.filter_map(|(category, code)| Some(format!("{} {}", category.name(), code?))).collect();
        lines.push(format!("DSCP to the LAN: {}", codes.join(", ")));
    }
    lines.extend(
        (controls.home.trusts_dscp == Some(true)).then(|| "A device's own DSCP is evidence".to_owned()),
    );
    let lines: Vec<String> = lines.iter().map(|line| format!("{}\n", printable(line))).collect();
    if lines.is_empty() { String::new() } else { format!("\n{}", lines.concat()) }
}

pub fn run(source: &Source) -> Result<String> {
    let config = source.load()?;
    let policy = Policy::new(&config, None)?;
    let choices = page_choices(&config);
    let (settings, sources) = (LineSettings::new(&config, choices), SettingsReport::new(&config, choices));
    let proxy = if config.proxy { "" } else { ", without the proxy" };
    let mode = if settings.mode == Mode::Watch { ", once shaping is turned on" } else { "" };
    let mut text =
        format!("The config is valid: {} for {}{proxy}{mode}.\n\n", settings.limits(), sources.lan.value);
    let sources = sources
        .all()
        .map(|(key, setting)| [key.to_owned(), setting.value.clone(), setting.source.to_string()]);
    writeln!(text, "{}", table(["SETTING", "VALUE", "FROM"], sources.into_iter()))?;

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
        let mut detail = vec![policy.category(id).name().to_owned()];
        detail.extend(
            policy.apps().get(id).is_game.then(|| "game".to_owned()).into_iter().chain(app.matchers()),
        );
        if let Some(details) = config.naming.details.get(&app.name) {
            detail.extend(details.patterns.iter().map(ToString::to_string));
            detail.extend(
                (!details.lists.is_empty()).then(|| format!("(names in lists: {})", details.listed_names)),
            );
        }
        row("app", &app.name, policy.app_share(id), detail.join(" "))
    });
    let devices = config
        .devices
        .iter()
        .map(|device| row("device", &or_dash(device.name.as_ref()), device.share, device.mac.to_string()));
    text += &table(["KIND", "NAME", "WEIGHT", "LIMIT", ""], categories.chain(apps).chain(devices));
    text += &controls(&config.controls);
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
    if let Err(fault) = tls::check(config.https.files.as_ref()) {
        writeln!(text, "warning: {}", printable(&fault))?;
    }
    for warning in &config.warnings {
        writeln!(text, "warning: {warning}")?;
    }
    Ok(text)
}
