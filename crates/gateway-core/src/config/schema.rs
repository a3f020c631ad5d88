//! The keys of the config file, their defaults and their limits.

use std::{collections::BTreeMap, net::SocketAddr, path::Path, time::Duration};

use gateway_common::mark::Category;
use ownband_units::{Interval, Size};

use super::{
    apps::{apps, category},
    controls::{self, DEVICE_KEYS},
    document::{self, Fault, Fields, Node},
    encoding,
    error::Error,
    fields::{MAX_LANS, bounded, label, range, share},
    https::https,
    ledger::ledger,
    line::{DownloadSetting, Layer, Origin, Origins, UploadSetting},
    matchers::Network,
    model::{Config, Device, Layers, Overrides},
    values::{Count, InterfaceName, ListenAddress, Share, Switch},
};

const KEYS: &[&str] = &[
    "version",
    "lan",
    "download",
    "upload",
    "mode",
    "probe",
    "proxy",
    "overhead",
    "listen",
    "https",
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
    "groups",
    "default_group",
    "rules",
    "quota",
    "dscp",
    "ledger",
];

/// The version of the file's format.
const VERSION: u32 = 1;
/// The default for `state_dir`, unless the service manager names another.
pub const STATE_DIR: &str = "/etc/ownband/state";
/// The most entries under `listen`, and under `hostnames`. A home needs a few, and each address costs a listening
/// socket.
const MAX_LISTEN: usize = 16;
/// The most entries under `local_networks`. They share a kernel map with the router's own routes, which need most
/// of it.
const MAX_LOCAL_NETWORKS: usize = 256;
/// The most devices that the config may list, and that the page may have settings for. The kernel's map of devices
/// holds as many.
pub const MAX_DEVICES: usize = 1_024;

impl Config {
    pub fn parse(bytes: &[u8], overrides: &Overrides) -> Result<Self, Error> {
        Self::parse_with_state_dir(bytes, overrides, Path::new(STATE_DIR))
    }

    /// Parses a config as [`Self::parse`] does, with another default for `state_dir`.
    pub fn parse_with_state_dir(
        bytes: &[u8],
        overrides: &Overrides,
        state_dir: &Path,
    ) -> Result<Self, Error> {
        let (flags, listen, state_dir) = (overrides.into(), overrides.listen.clone(), state_dir.to_owned());
        Self::parse_under(bytes, &Layers { uci: Layer::default(), flags, listen, state_dir })
    }

    /// Parses a config, and lays the settings of UCI and of the command line over it.
    pub fn parse_under(bytes: &[u8], layers: &Layers) -> Result<Self, Error> {
        document::read(&encoding::decode(bytes)?, |root| config(root, layers))
    }
}

/// Returns the settings of the line that are in force, and where each comes from.
fn line(fields: &Fields<'_>, layers: &Layers) -> Result<(Layer, Origins), Fault> {
    let lan = bounded(fields, "lan", MAX_LANS)?.iter().map(|item| item.parse("lan"));
    let limit = |key| fields.get(key).map(|node| range(node, key)).transpose();
    let file = Layer {
        lan: Some(lan.collect::<Result<Vec<InterfaceName>, _>>()?).filter(|lan| !lan.is_empty()),
        mode: fields.parse("mode")?,
        download: limit("download")?.map(DownloadSetting),
        upload: limit("upload")?.map(|range| UploadSetting(Some(range))),
    };
    let (mut line, mut origins) = (Layer::default(), Origins::default());
    for (layer, origin) in
        [(&file, Origin::Config), (&layers.uci, Origin::Uci), (&layers.flags, Origin::Flag)]
    {
        line.cover(layer, origin, &mut origins);
    }
    Ok((line, origins))
}

fn config(root: &Node, layers: &Layers) -> Result<Config, Fault> {
    check_version(root)?;
    let fields = root.fields(KEYS, "download: 50mbit")?;
    let mut warnings = Vec::new();

    let (line, origins) = line(&fields, layers)?;
    let listen = bounded(&fields, "listen", MAX_LISTEN)?
        .iter()
        .map(|item| Ok(item.parse::<ListenAddress>("listen")?.0));
    let listen: Vec<SocketAddr> = distinct(&layers.listen, listen.collect::<Result<_, _>>()?);
    let local_networks = bounded(&fields, "local_networks", MAX_LOCAL_NETWORKS)?.iter();
    let lan = line.lan.ok_or_else(|| {
        Fault::general(
            "`lan` is missing; add the router's LAN interface, as in `lan: [br-lan]`, or `lan: auto`",
        )
    })?;
    let DownloadSetting(download) = line.download.ok_or_else(|| {
        Fault::general(
            "`download` is missing; add a rate a little under your line's, as in `download: 50mbit`, or `download: auto`",
        )
    })?;

    let (apps, naming) = fields.get("apps").map(apps).transpose()?.unwrap_or_default();

    let mut config = Config {
        lan: distinct(&lan, Vec::new()),
        download,
        upload: line.upload.and_then(|upload| upload.0),
        mode: line.mode.unwrap_or_default(),
        origins,
        probe: fields.parse::<Switch>("probe")?.is_none_or(|switch| switch.0),
        https: fields.get("https").map(https).transpose()?.unwrap_or_default(),
        proxy: fields.parse::<Switch>("proxy")?.is_none_or(|switch| switch.0),
        listen: (!listen.is_empty()).then_some(listen),
        overhead: fields.parse("overhead")?.unwrap_or_default(),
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
        state_dir: fields.path("state_dir")?.unwrap_or_else(|| layers.state_dir.clone()),
        history: fields.parse::<Switch>("history")?.is_none_or(|switch| switch.0),
        hostnames: bounded(&fields, "hostnames", MAX_LISTEN)?
            .iter()
            .map(hostname)
            .collect::<Result<_, _>>()?,
        ledger: fields.get("ledger").map(|node| ledger(node, download, &mut warnings)).transpose()?,
        priorities: fields.parse("priorities")?.unwrap_or_default(),
        categories: fields.get("categories").map(categories).transpose()?.unwrap_or_default(),
        apps,
        naming,
        devices: devices(bounded(&fields, "devices", MAX_DEVICES)?)?,
        controls: Default::default(),
        warnings,
    };
    config.controls = controls::read(&fields, &config.naming)?;
    Ok(config)
}

fn hostname(node: &Node) -> Result<String, Fault> {
    let name = node.text("hostnames")?.trim_end_matches('.').to_lowercase();
    match name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)) {
        true => Ok(name),
        false => Err(node.fault("give a bare name, with no scheme or port, as in `router.example.net`")),
    }
}

/// Refuses a `version` that this release cannot read. It runs before the keys are checked, since a later format may
/// have keys that this one lacks.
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

fn categories(section: &Node) -> Result<BTreeMap<Category, Share>, Fault> {
    let entries = section.entries("streaming: {weight: 4}")?.iter();
    entries
        .map(|(key, settings)| {
            Ok((
                category(key)?,
                share(&settings.fields(&["weight", "limit", "upload_limit"], "{weight: 4}")?)?,
            ))
        })
        .collect()
}

fn devices(items: &[Node]) -> Result<Vec<Device>, Fault> {
    let example = "- {mac: \"02:00:00:00:00:01\", name: TV, weight: 2}";
    let mut devices: Vec<Device> = Vec::new();
    for item in items {
        let fields = item.fields(DEVICE_KEYS, example)?;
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
