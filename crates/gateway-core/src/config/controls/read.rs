//! Reads the controls from the config. They are spread over several of its sections.

use std::{collections::BTreeMap, str::FromStr};

use ownband_units::Quantity;

use super::{
    dscp::{Code, DEFAULT_CODES},
    quota::{Per, Quota, SIZES},
    rule::{GAMES, MAX_ITEMS, MAX_RULES, Rule},
    set::{Controls, MAX_GROUPS},
    settings::{DeviceControls, GroupControls, Pause, TrafficControls},
};
use crate::config::{
    apps::{UNKNOWN_APP, catalogue_naming, category},
    device_id::DeviceId,
    document::{Fault, Fields, Node, nearest},
    fields::{MAX_LANS, bounded, label},
    hours::{Hours, weekday},
    naming::Naming,
    values::{Cap, InterfaceName, MacAddress, Switch, Weight},
};

pub const DEVICE_KEYS: &[&str] =
    &["mac", "name", "weight", "limit", "upload_limit", "group", "paused", "pause", "quota"];
const GROUP_KEYS: &[&str] = &["weight", "limit", "upload_limit", "interfaces", "paused", "pause", "quota"];
const RULE_KEYS: &[&str] =
    &["device", "group", "apps", "category", "hours", "pause", "weight", "limit", "upload_limit"];

struct QuotaSize(u64);

impl FromStr for QuotaSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let quantity = Quantity::parse_plain(text, "50GB")?;
        let bytes = quantity
            .bytes()
            .ok_or_else(|| format!("`{text}` needs a unit of bytes, as in `50GB` or `1TB`"))?;
        Some(Self(bytes as u64))
            .filter(|size| SIZES.contains(&size.0))
            .ok_or_else(|| format!("`{text}` is out of range; give a size from 1MB to 1000TB"))
    }
}

fn bits(fields: &Fields<'_>, key: &str) -> Result<Option<u64>, Fault> {
    Ok(fields.parse::<Cap>(key)?.map(|cap| cap.0.bits()))
}

fn weight(fields: &Fields<'_>) -> Result<Option<f64>, Fault> {
    Ok(fields.parse("weight")?.map(Weight::as_f64))
}

fn quota(fields: &Fields<'_>) -> Result<Option<Quota>, Fault> {
    let example = "{size: 50GB, per: month, then: 1mbit}";
    let Some(node) = fields.get("quota") else { return Ok(None) };
    let fields = node.fields(&["size", "per", "reset_day", "then"], example)?;
    let (Some(QuotaSize(size_bytes)), Some(per), Some(then)) =
        (fields.parse("size")?, fields.parse("per")?, fields.get("then"))
    else {
        return Err(node.fault(format!(
            "a quota needs `size`, `per` and `then`, as in `{example}` or with `then: pause`"
        )));
    };
    let then_bps = match then.text("then")?.eq_ignore_ascii_case("pause") {
        true => None,
        false => Some(then.parse::<ownband_units::Rate>("then")?.bits()),
    };
    let reset_day = match fields.get("reset_day") {
        Some(day) => {
            let text = day.text("reset_day")?.to_lowercase();
            let named = weekday(&text).filter(|_| per == Per::Week).map(|day| day as i8 + 1);
            named.or(text.parse().ok()).ok_or_else(|| {
                day.fault(format!(
                    "`reset_day`: cannot read `{text}`; give a number, or for a week a day such as mon"
                ))
            })?
        }
        None => 1,
    };
    let quota = Quota { size_bytes, per, reset_day, then_bps };
    quota.check().map(|()| Some(quota)).map_err(|why| node.fault(format!("`quota`: {why}")))
}

fn paused(fields: &Fields<'_>) -> Result<Option<Pause>, Fault> {
    Ok(fields
        .parse::<Switch>("paused")?
        .filter(|switch| switch.0)
        .map(|_| Pause { is_paused: true, term: None }))
}

fn hours(fields: &Fields<'_>, key: &str) -> Result<Vec<Hours>, Fault> {
    // An empty key must not turn a rule for some hours into one for all.
    if let Some(node) = fields.get(key).filter(|node| key == "hours" && node.items().is_empty()) {
        return Err(
            node.fault("`hours` has no value; give some, or leave the key out for a rule that always holds")
        );
    }
    let read = |item: &Node| match item.parse::<Switch>(key) {
        Ok(_) if key == "pause" => {
            Err(item.fault("`pause` takes hours here; for a pause without end, write `paused: true`"))
        }
        _ => item.parse(key),
    };
    bounded(fields, key, MAX_ITEMS)?.iter().map(read).collect()
}

/// The rule that the key `pause` of a device or a group stands for.
fn bedtime(fields: &Fields<'_>, whom: Rule) -> Result<Option<Rule>, Fault> {
    let hours = hours(fields, "pause")?;
    Ok((!hours.is_empty()).then_some(Rule { hours, pause: true, ..whom }))
}

/// Reads a name that must be one of `known`.
fn one_of<'a>(
    node: &Node,
    what: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<String, Fault> {
    let name = node.text(what)?.to_lowercase();
    if known.clone().any(|other| other == name) {
        return Ok(name);
    }
    let fix = nearest(&name, known)
        .map_or(format!("add it under `{what}s`"), |near| format!("did you mean `{near}`?"));
    Err(node.fault(format!("there is no {what} `{name}`; {fix}")))
}

impl Controls {
    fn group_in(&self, fields: &Fields<'_>, key: &str) -> Result<Option<String>, Fault> {
        fields.get(key).map(|node| one_of(node, "group", self.groups.keys().map(String::as_str))).transpose()
    }

    fn read_group(&mut self, key: &Node, settings: &Node) -> Result<(), Fault> {
        let (name, fields) =
            (label(key, "a group's name")?.to_lowercase(), settings.fields(GROUP_KEYS, "{limit: 20mbit}")?);
        if self.groups.len() == MAX_GROUPS {
            return Err(key.fault(format!("more than {MAX_GROUPS} groups; merge some")));
        }
        let interface = |item: &Node| {
            let interface = item.parse::<InterfaceName>("interfaces")?.to_string();
            match self.groups.iter().find(|(_, group)| group.interfaces().contains(&interface)) {
                Some((other, _)) => {
                    Err(item.fault(format!("`{interface}` is already under `{other}`; keep one")))
                }
                None => Ok(interface),
            }
        };
        let group = GroupControls {
            weight: weight(&fields)?,
            limit_bps: bits(&fields, "limit")?,
            upload_limit_bps: bits(&fields, "upload_limit")?,
            quota: quota(&fields)?,
            interfaces: Some(
                bounded(&fields, "interfaces", MAX_LANS)?.iter().map(interface).collect::<Result<_, _>>()?,
            ),
            pause: paused(&fields)?,
        };
        self.rules.extend(bedtime(&fields, Rule { group: Some(name.clone()), ..Rule::default() })?);
        self.groups.insert(name, group);
        Ok(())
    }

    /// A device that the config lists is known, and so stays out of the default group. Each gets an entry for that.
    fn read_device(&mut self, item: &Node) -> Result<(), Fault> {
        let fields = item.fields(DEVICE_KEYS, "")?;
        let Some(id) = fields.parse::<MacAddress>("mac")?.map(|mac| DeviceId::Mac(mac.0)) else {
            return Ok(());
        };
        let device = DeviceControls {
            group: self.group_in(&fields, "group")?,
            upload_limit_bps: bits(&fields, "upload_limit")?,
            quota: quota(&fields)?,
            pause: paused(&fields)?,
        };
        self.rules.extend(bedtime(&fields, Rule { device: Some(id), ..Rule::default() })?);
        self.devices.insert(id, device);
        Ok(())
    }

    fn read_rule(&mut self, item: &Node, devices: &[Node], apps: &Naming) -> Result<(), Fault> {
        let example = "- {group: children, category: games, hours: \"sun-thu 21:30-07:00\", pause: true}";
        let fields = item.fields(RULE_KEYS, example)?;
        if let Some(node) = fields.get("apps").filter(|node| node.items().is_empty()) {
            return Err(node.fault("`apps` has no value; give some, or leave the key out for all traffic"));
        }
        let namings = [apps, catalogue_naming()];
        let known =
            namings.iter().flat_map(|naming| naming.details.keys()).map(String::as_str).chain([UNKNOWN_APP]);
        let app = |node: &Node| {
            one_of(node, "app", known.clone()).or_else(|fault| {
                let alias = node.text("app")?;
                namings.iter().find_map(|naming| naming.app_called(alias)).map(str::to_owned).ok_or(fault)
            })
        };
        let category = |node: &Node| match node.text("category")?.eq_ignore_ascii_case(GAMES) {
            true => Ok(GAMES.to_owned()),
            false => category(node).map(|category| category.name().to_owned()),
        };
        let rule = Rule {
            id: None,
            device: fields.get("device").map(|node| device(node, devices)).transpose()?,
            group: self.group_in(&fields, "group")?,
            apps: fields.items("apps").iter().map(app).collect::<Result<_, _>>()?,
            category: fields.get("category").map(category).transpose()?,
            hours: hours(&fields, "hours")?,
            pause: fields.parse::<Switch>("pause")?.is_some_and(|switch| switch.0),
            weight: weight(&fields)?,
            limit_bps: bits(&fields, "limit")?,
            upload_limit_bps: bits(&fields, "upload_limit")?,
        };
        rule.check().map_err(|why| item.fault(why))?;
        self.rules.push(rule);
        Ok(())
    }

    fn read_dscp(&mut self, node: &Node) -> Result<(), Fault> {
        let fields = node.fields(&["set", "trust"], "{set: true, trust: true}")?;
        self.home.trusts_dscp = fields.parse::<Switch>("trust")?.map(|switch| switch.0);
        let Some(by_category) = fields.get("set").filter(|node| node.is_map()) else {
            self.home.sets_dscp = fields.parse::<Switch>("set")?.map(|switch| switch.0);
            return Ok(());
        };
        let mut codes = DEFAULT_CODES;
        for (key, code) in by_category.entries("")? {
            codes[category(key)? as usize] = code.parse::<Code>("set")?.0;
        }
        (self.home.sets_dscp, self.dscp_codes) = (Some(true), Some(codes));
        Ok(())
    }
}

/// Reads a device's MAC, or the name that it has among the config's `devices`.
fn device(node: &Node, devices: &[Node]) -> Result<DeviceId, Fault> {
    let text = node.text("device")?;
    let is_named = |item: &&Node| {
        item.get("name")
            .and_then(|name| name.text("").ok())
            .is_some_and(|name| name.to_lowercase() == text.to_lowercase())
    };
    let mac = match devices.iter().filter(is_named).filter_map(|item| item.get("mac")).collect::<Vec<_>>()[..]
    {
        [] => text.parse::<MacAddress>().map_err(|_| {
            node.fault(format!("`device`: `{text}` is neither a MAC address nor a name under `devices`"))
        })?,
        [mac] => mac.parse("mac")?,
        _ => {
            return Err(
                node.fault(format!("several devices are named `{text}`; give the MAC, or use a group"))
            );
        }
    };
    Ok(DeviceId::Mac(mac.0))
}

/// Reads the upload caps in the section of apps or of categories.
fn upload_limits(section: Option<&Node>) -> Result<BTreeMap<String, TrafficControls>, Fault> {
    let mut limits = BTreeMap::new();
    for (key, settings) in entries(section, "")? {
        if let Some(limit) = settings.get("upload_limit") {
            let upload_limit_bps = Some(limit.parse::<Cap>("upload_limit")?.0.bits());
            limits.insert(key.text("a key")?.to_lowercase(), TrafficControls { upload_limit_bps });
        }
    }
    Ok(limits)
}

fn entries<'a>(section: Option<&'a Node>, example: &str) -> Result<&'a [(Node, Node)], Fault> {
    section.map_or(Ok(&[]), |section| section.entries(example))
}

/// `root` is the config's top level, whose other sections have been read. `apps` are those that it defines.
pub fn read(root: &Fields<'_>, apps: &Naming) -> Result<Controls, Fault> {
    let mut controls = Controls {
        apps: upload_limits(root.get("apps"))?,
        categories: upload_limits(root.get("categories"))?,
        ..Controls::default()
    };
    for (key, settings) in entries(root.get("groups"), "children: {limit: 20mbit}")? {
        controls.read_group(key, settings)?;
    }
    (controls.home.quota, controls.home.default_group) =
        (quota(root)?, controls.group_in(root, "default_group")?);
    let devices = root.items("devices");
    devices.iter().try_for_each(|item| controls.read_device(item))?;
    bounded(root, "rules", MAX_RULES)?.iter().try_for_each(|item| controls.read_rule(item, devices, apps))?;
    root.get("dscp").into_iter().try_for_each(|node| controls.read_dscp(node))?;
    Ok(controls)
}
