//! The keys of the config file, their defaults and their limits.

use std::{collections::BTreeMap, env, net::SocketAddr, path::PathBuf, time::Duration};

use gateway_common::mark::Category;

use super::{
    Cap, Config, Device, Download, InterfaceName, ListenAddress, Overrides, Range, Rate, Share,
    apps::{apps, catalogue, category},
    document::{Fault, Fields, Node},
    ledger::ledger,
    matchers::Network,
    values::{Count, Interval, Size, Switch},
};

const KEYS: &[&str] = &[
    "version",
    "lan",
    "download",
    "upload",
    "proxy",
    "overhead",
    "listen",
    "state_dir",
    "max_connections",
    "socket_memory",
    "keepalive",
    "local_networks",
    "hook",
    "lease_file",
    "history",
    "hostnames",
    "priorities",
    "categories",
    "apps",
    "devices",
    "ledger",
];

/// The version of the file's format.
const VERSION: u32 = 1;
const STATE_DIR: &str = "/etc/ownband/state";
const MAX_LANS: usize = 16;
const MAX_LISTEN: usize = 16;
const MAX_LOCAL_NETWORKS: usize = 256;
pub const MAX_DEVICES: usize = 1_024;
pub const MAX_LABEL_CHARS: usize = 64;

pub fn config(root: &Node, overrides: &Overrides) -> Result<Config, Fault> {
    check_version(root)?;
    let fields = root.fields(KEYS, "download: 50mbit")?;
    let mut warnings = Vec::new();

    let lan = bounded(&fields, "lan", MAX_LANS)?.iter().map(|item| item.parse("lan"));
    let lan: Vec<InterfaceName> = distinct(&overrides.lan, lan.collect::<Result<_, _>>()?);
    let download = fields.get("download").map(|node| range(node, "download")).transpose()?;
    let listen = bounded(&fields, "listen", MAX_LISTEN)?
        .iter()
        .map(|item| Ok(item.parse::<ListenAddress>("listen")?.0));
    let listen: Vec<SocketAddr> = distinct(&overrides.listen, listen.collect::<Result<_, _>>()?);
    let local_networks = bounded(&fields, "local_networks", MAX_LOCAL_NETWORKS)?.iter();
    if lan.is_empty() {
        return Err(Fault::general(
            "`lan` is missing; add the router's LAN interface, as in `lan: [br-lan]`",
        ));
    }
    let download = overrides.download.map(Range::from).or(download).ok_or_else(|| {
        Fault::general(
            "`download` is missing; add a rate a little under your line's, as in `download: 50mbit`",
        )
    })?;

    Ok(Config {
        lan,
        download,
        upload: overrides.upload.or(fields.parse::<Cap>("upload")?.map(|cap| cap.0)),
        proxy: fields.parse::<Switch>("proxy")?.is_none_or(|switch| switch.0),
        listen: (!listen.is_empty()).then_some(listen),
        overhead: fields.parse::<Count<0, 256>>("overhead")?.map_or(0, |count| count.0),
        max_connections: fields.parse::<Count<1, 262_144>>("max_connections")?.map(|count| count.0),
        socket_memory: fields.parse::<Size>("socket_memory")?.map(|size| size.0),
        keepalive: fields
            .parse::<Interval<2>>("keepalive")?
            .map_or(Duration::from_secs(60), |interval| interval.0),
        local_networks: local_networks
            .map(|item| Ok(item.parse::<Network>("local_networks")?.0))
            .collect::<Result<_, _>>()?,
        hook: fields.parse("hook")?.unwrap_or_default(),
        lease_file: fields.path("lease_file")?,
        state_dir: fields.path("state_dir")?.unwrap_or_else(default_state_dir),
        history: fields.parse::<Switch>("history")?.is_none_or(|switch| switch.0),
        hostnames: bounded(&fields, "hostnames", MAX_LISTEN)?
            .iter()
            .map(hostname)
            .collect::<Result<_, _>>()?,
        ledger: fields.get("ledger").map(|node| ledger(node, download, &mut warnings)).transpose()?,
        priorities: fields.parse("priorities")?.unwrap_or_default(),
        categories: fields.get("categories").map(categories).transpose()?.unwrap_or_default(),
        apps: fields.get("apps").map(|section| apps(section, catalogue())).transpose()?.unwrap_or_default(),
        devices: devices(bounded(&fields, "devices", MAX_DEVICES)?)?,
        warnings,
    })
}

/// systemd names a unit's in this variable.
pub fn default_state_dir() -> PathBuf {
    let named = env::var_os("STATE_DIRECTORY").and_then(|paths| env::split_paths(&paths).next());
    named.filter(|path| path.is_absolute()).unwrap_or_else(|| STATE_DIR.into())
}

fn hostname(node: &Node) -> Result<String, Fault> {
    let name = node.text("hostnames")?.trim_end_matches('.').to_lowercase();
    match name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)) {
        true => Ok(name),
        false => Err(node.fault("give a bare name, with no scheme or port, as in `router.example.net`")),
    }
}

/// Comes first, since a later format may have keys that this one lacks.
fn check_version(root: &Node) -> Result<(), Fault> {
    for (key, value) in root.entries("download: 50mbit")? {
        if key.text("a key")? != "version" {
            continue;
        }
        match value.text("version")?.parse() {
            Ok(VERSION) => {}
            Ok(0) | Err(_) => {
                return Err(value.fault(format!("this is no version; write `version: {VERSION}`")));
            }
            Ok(_) => {
                return Err(
                    value.fault(format!("this Ownband reads config version {VERSION} only; upgrade it"))
                );
            }
        }
    }
    Ok(())
}

pub fn bounded<'a>(fields: &Fields<'a>, key: &str, most: usize) -> Result<&'a [Node], Fault> {
    let items = fields.items(key);
    match items.get(most) {
        Some(excess) => Err(excess.fault(format!("`{key}` has more than {most} entries; remove some"))),
        None => Ok(items),
    }
}

/// The command line's list if there is one, else the file's; without repeats.
fn distinct<T: Clone + PartialEq>(flags: &[T], file: Vec<T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in if flags.is_empty() { file } else { flags.to_vec() } {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// One rate, or two that a limit floats between.
pub fn range(node: &Node, key: &str) -> Result<Range, Fault> {
    if !node.is_map() {
        let rate = if key == "download" { node.parse::<Download>(key)?.0 } else { node.parse(key)? };
        return Ok(rate.into());
    }
    let example = "{min: 10mbit, max: 80mbit}";
    let bounds = node.fields(&["min", "max"], example)?;
    match (bounds.parse::<Rate>("min")?, bounds.parse::<Rate>("max")?) {
        (Some(min), Some(max)) if min <= max => Ok(Range { min, max }),
        (Some(_), Some(_)) => Err(node.fault("`min` is above `max`; swap them")),
        _ => Err(node.fault(format!("`{key}` needs both `min` and `max`, as in `{example}`"))),
    }
}

pub fn share(fields: &Fields<'_>) -> Result<Share, Fault> {
    Ok(Share { weight: fields.parse("weight")?, limit: fields.parse::<Cap>("limit")?.map(|cap| cap.0) })
}

/// A name for people to read.
pub fn label<'a>(node: &'a Node, what: &str) -> Result<&'a str, Fault> {
    let text = node.text(what)?;
    if text.chars().count() > MAX_LABEL_CHARS || text.contains(char::is_control) {
        return Err(
            node.fault(format!("this name will not do; keep it to one line of {MAX_LABEL_CHARS} characters"))
        );
    }
    Ok(text)
}

fn categories(section: &Node) -> Result<BTreeMap<Category, Share>, Fault> {
    let entries = section.entries("streaming: {weight: 4}")?.iter();
    entries
        .map(|(key, settings)| {
            Ok((category(key)?, share(&settings.fields(&["weight", "limit"], "{weight: 4}")?)?))
        })
        .collect()
}

fn devices(items: &[Node]) -> Result<Vec<Device>, Fault> {
    let example = "- {mac: \"02:00:00:00:00:01\", name: TV, weight: 2}";
    let mut devices: Vec<Device> = Vec::new();
    for item in items {
        let fields = item.fields(&["mac", "name", "weight", "limit"], example)?;
        let mac = fields
            .parse("mac")?
            .ok_or_else(|| item.fault(format!("a device needs a `mac`, as in `{example}`")))?;
        if devices.iter().any(|device| device.mac == mac) {
            return Err(item.fault(format!("the device {mac} is listed twice; merge the two")));
        }
        let name = fields.get("name").map(|node| label(node, "name").map(str::to_owned)).transpose()?;
        devices.push(Device { mac, name, share: share(&fields)? });
    }
    Ok(devices)
}
