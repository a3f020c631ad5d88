//! Generates the simulation's random inputs: configs, edits, grants and changes around the router.

use std::time::Duration;

use credit_core::Credits;
use proptest::{option, prelude::*, sample::select};
use serde_json::json;

use crate::{
    choices::{Change, Edit},
    config::DeviceId,
    coverage::{Gap, Offloading},
    credits::GrantState,
};

/// The apps that have traffic. The last is not built in, so it is known only while a config defines it.
pub const APPS: [&str; 4] = ["youtube", "steam", "zoom", "backup"];
const CATEGORIES: [&str; 3] = ["streaming", "download", "realtime"];
pub const DEVICES: u8 = 3;

pub fn device(number: u8) -> DeviceId {
    DeviceId::Mac([2, 0, 0, 0, 0, 1 + number])
}

#[derive(Clone, Debug)]
pub enum Input {
    /// The config is reloaded. If `fails_at` is the index of one of the reload's actions, that action fails.
    Reload {
        config: String,
        fails_at: usize,
    },
    UnreadableConfig,
    Edit(Edit),
    Grant(GrantState),
    /// The date jumps by this many seconds, as when NTP answers.
    DateJump(i64),
    Wait(Duration),
    /// The interfaces change. With `has_vlan`, the LAN's devices are on a VLAN above it, where they are not shaped.
    Interfaces {
        has_vlan: bool,
    },
    Offloading(Option<Offloading>),
    /// What the line can carry from now on.
    LineMbit(u64),
}

/// The YAML for a weight and a cap, each of which may be left out.
fn share() -> impl Strategy<Value = String> {
    (option::of(1..9_u8), option::weighted(0.4, 2..30_u8)).prop_map(|(weight, mbit)| {
        let keys =
            [weight.map(|weight| format!("weight: {weight}")), mbit.map(|mbit| format!("limit: {mbit}mbit"))];
        keys.into_iter().flatten().map(|key| key + ", ").collect()
    })
}

/// One of these lines, or none.
fn maybe(lines: &'static [&'static str]) -> impl Strategy<Value = &'static str> {
    option::of(select(lines)).prop_map(Option::unwrap_or_default)
}

pub fn config() -> impl Strategy<Value = String> {
    let download = (10..40_u8, prop_oneof![Just(0), 1..40_u8]);
    let ledger = option::of(select(
        &["", "strict: true", "floor: 3mbit", "fallback: 6mbit", "important: ['20:00-21:00']"][..],
    ));
    let lines = [
        maybe(&["upload: 5mbit", "upload: 9mbit"]),
        maybe(&["proxy: false"]),
        maybe(&["priorities: auto"]),
        maybe(&["overhead: 44"]),
        maybe(&["listen: 127.0.0.1:80"]),
        maybe(&["state_dir: /mnt/usb"]),
        maybe(&["history: false", "hook: xdp", "max_connections: 300", "hostnames: [router.example]"]),
    ];
    let shares = [(); 3].map(|()| share());
    (download, ledger, lines, shares, option::of(select(&CATEGORIES[..]))).prop_map(|((min, more), ledger, lines, shares, backup)| {
        let [category, app, device] = shares;
        let backup = backup.map(|category| format!("backup: {{category: {category}, domains: [backup.example]}}"));
        let ledger = ledger.map(|keys| format!("ledger: {{url: 'https://isp.example', token_file: token, {keys}}}"));
        format!(
            "lan: br-lan\ndownload: {{min: {min}mbit, max: {}mbit}}\ncategories: {{streaming: {{{category}}}}}\n\
            apps: {{steam: {{{app}}}, {}}}\ndevices: [{{{device}mac: '02:00:00:00:00:01'}}]\n{}\n{}\n",
            min + more,
            backup.unwrap_or_default(),
            ledger.unwrap_or_default(),
            lines.join("\n"),
        )
    })
}

/// Generates a change from the page. Some are invalid, such as a weight of zero, or a merge of an app or a
/// category.
fn change() -> impl Strategy<Value = Change> {
    let limit = option::of((0..20_u64).prop_map(|mbit| mbit * 1_000_000));
    prop_oneof![
        option::of(0..9_u8).prop_map(|weight| json!({"weight": weight})),
        limit.prop_map(|limit| json!({"limit_bps": limit})),
        option::of((0..DEVICES).prop_map(device)).prop_map(|other| json!({"merged_into": other})),
    ]
    .prop_map(|change| serde_json::from_value(change).unwrap())
}

fn edit() -> impl Strategy<Value = Edit> {
    let minutes = (1..4_u64).prop_map(|minutes| Duration::from_secs(60 * minutes));
    prop_oneof![
        2 => (select(&CATEGORIES[..]), change()).prop_map(|(name, change)| Edit::Category(name.to_owned(), change)),
        2 => (select(&APPS[..]), change()).prop_map(|(name, change)| Edit::App(name.to_owned(), change)),
        3 => (0..DEVICES, change()).prop_map(|(number, change)| Edit::Device(device(number), change)),
        2 => option::weighted(0.8, ((0..DEVICES).prop_map(device), minutes)).prop_map(Edit::First),
        1 => option::of(any::<bool>()).prop_map(Edit::Recording),
        1 => option::of(Just(vec!["sat 18:00-23:00".parse().unwrap()])).prop_map(Edit::Important),
    ]
}

pub fn input() -> impl Strategy<Value = Input> {
    let granted = (0..60_u8).prop_map(|mbit| GrantState::Granted(Credits::nearest(mbit.into())));
    prop_oneof![
        4 => (config(), 0..20_usize).prop_map(|(config, fails_at)| Input::Reload { config, fails_at }),
        1 => Just(Input::UnreadableConfig),
        6 => edit().prop_map(Input::Edit),
        3 => prop_oneof![1 => Just(GrantState::Ordinary), 1 => Just(GrantState::Fallback), 4 => granted].prop_map(Input::Grant),
        2 => prop_oneof![-100..100_i64, -1_700_000_000..1_700_000_000_i64].prop_map(Input::DateJump),
        2 => (1..150_u64).prop_map(|seconds| Input::Wait(Duration::from_secs(seconds))),
        1 => any::<bool>().prop_map(|has_vlan| Input::Interfaces { has_vlan }),
        1 => select(vec![None, Some(Offloading::Software), Some(hardware_offloading())])
            .prop_map(Input::Offloading),
        2 => (5..100_u64).prop_map(Input::LineMbit),
    ]
}

pub fn hardware_offloading() -> Offloading {
    Offloading::BeyondReach(Gap::offloading("hardware flowtable", "turn it off"))
}
