//! Tests how the catalogue, the config and the page's choices combine into rules, weights and caps.

use gateway_common::{
    maps::{Address, capacity},
    mark::Evidence,
    parse::name::Name,
};

use super::*;
use crate::config::{BACKGROUND_APP, Overrides, Rate, URGENT_APP, VIDEO_APP, catalogue};

fn policy(settings: &str, earlier: Option<&Policy>) -> Policy {
    let text = format!("lan: br-lan\ndownload: 50mbit\n{settings}");
    Policy::new(&Config::parse(text.as_bytes(), &Overrides::default()).unwrap(), earlier).unwrap()
}

fn app_of<'a>(policy: &'a Policy, host: &str) -> (&'a str, Category) {
    let mark = Name::new(host).unwrap().mark(policy.rules());
    (policy.app_name(mark.app), mark.category())
}

#[test]
fn the_catalogue_is_complete_and_leaves_map_space_for_a_reload() {
    let unmatched =
        catalogue().iter().filter(|app| app.category.is_none() || app.matchers().next().is_none());
    assert_eq!(
        unmatched.map(|app| app.name.as_str()).collect::<Vec<_>>(),
        [VIDEO_APP, URGENT_APP, BACKGROUND_APP]
    );
    assert!(catalogue().len() >= 150);
    let policy = policy("", None);
    assert!(policy.rules().domains().len() <= capacity::DOMAINS as usize / 4);
    assert!(policy.rules().network_prefixes().len() <= capacity::NETWORKS as usize / 4);
    assert!(policy.rules().port_prefixes().len() <= capacity::PORTS as usize / 64);
    assert_eq!(app_of(&policy, "cache1.steamcontent.com").1, Category::Download);
    assert_eq!(app_of(&policy, "cm1.steamserver.net").1, Category::Realtime);
    assert_eq!(app_of(&policy, "rr3---sn-x.googlevideo.com"), ("youtube", Category::Streaming));
    assert_eq!(app_of(&policy, "example.org"), (UNKNOWN_APP, Category::Other));
}

#[test]
fn the_config_adds_to_the_catalogue_and_wins_over_it() {
    let policy = policy(
        "apps:\n  YouTube: {category: web, domains: ['*.yt.example']}\n  mine: {domains: [netflix.com]}",
        None,
    );
    assert_eq!(app_of(&policy, "youtube.com"), ("youtube", Category::Web));
    assert_eq!(app_of(&policy, "a.yt.example"), ("youtube", Category::Web));
    assert_eq!(app_of(&policy, "www.netflix.com"), ("mine", Category::Other));
    assert_eq!(app_of(&policy, "nflxvideo.net"), ("netflix", Category::Streaming));
}

#[test]
fn a_weight_is_the_devices_times_the_apps_or_its_categorys() {
    let policy = policy(
        "categories: {streaming: {weight: 3, limit: 30mbit}}\napps: {youtube: {weight: 6, limit: 9mbit}}\n\
         devices: [{mac: '02:00:00:00:00:01', weight: 0.5, limit: 20mbit}]",
        None,
    );
    let class = |mac, app| {
        ClassKey::new(
            DeviceKey::new([2, 0, 0, 0, 0, mac], Address::default()),
            Mark { app: policy.app_id(app), ..Mark::default() },
        )
    };
    let weights = [(1, "youtube"), (2, "youtube"), (1, "netflix"), (2, "zoom"), (2, UNKNOWN_APP)];
    assert_eq!(
        weights.map(|(mac, app)| policy.terms(class(mac, app)).weight.as_f64()),
        [3.0, 6.0, 1.5, 8.0, 2.0]
    );

    let class = class(1, "youtube");
    let caps = [
        (CapKey::App(class.app), 9),
        (CapKey::Category(Category::Streaming), 30),
        (CapKey::Device(class.device), 20),
    ];
    assert_eq!(policy.terms(class).caps, caps.map(|(key, mbit)| (key, Rate::from_bits(mbit * 1_000_000))));
}

#[test]
fn ids_keep_their_meaning_across_reloads_and_settings_do_not_linger() {
    let first = policy(
        "apps: {a: {domains: [a.net], weight: 9}, b: {domains: [b.net]}, youtube: {category: web}}",
        None,
    );
    let second = policy("apps: {c: {domains: [c.net]}, b: {domains: [b.net]}}", Some(&first));
    assert_eq!(second.app_id("b"), first.app_id("b"));
    assert_ne!(second.app_id("c"), first.app_id("a"));
    assert_eq!(second.app_share(first.app_id("a")).weight, Some(Weight::whole(2)));
    assert_eq!(app_of(&second, "a.net").0, UNKNOWN_APP);
    assert_eq!(app_of(&second, "youtube.com").1, Category::Streaming);
}

#[test]
fn a_demoted_class_weighs_as_a_download_and_escapes_no_cap() {
    let policy = policy(
        "categories: {realtime: {limit: 30mbit}, download: {limit: 20mbit}}\napps: {zoom: {limit: 9mbit}, ssh: {weight: 0.5}}",
        None,
    );
    let terms = |app| {
        policy.terms(ClassKey::new(
            DeviceKey::default(),
            Mark::new(policy.app_id(app), Category::Download, Evidence::Volume),
        ))
    };
    assert!(!terms("zoom").is_realtime);
    assert_eq!(["zoom", "ssh", UNKNOWN_APP].map(|app| terms(app).weight.as_f64()), [1.0, 0.5, 1.0]);
    assert_eq!(
        terms("zoom").caps.iter().map(|(_, rate)| rate.bits() / 1_000_000).collect::<Vec<_>>(),
        [9, 30, 20]
    );
}

#[test]
fn automatic_weights_follow_the_rate_and_yield_to_the_config() {
    let weights = |policy: &Policy, mbit: u64| {
        let policy = policy.for_rate(Rate::from_bits(mbit * 1_000_000));
        PAPER_CATEGORIES.map(|category| policy.category_share(category).weight.unwrap().as_f64())
    };
    assert_eq!(weights(&policy("", None), 10), [4.0, 2.0, 1.0, 2.0]);
    let auto = policy("priorities: auto", None);
    for mbit in [1, 10] {
        for (weight, part) in weights(&auto, mbit).into_iter().zip(priorities(mbit as f64)) {
            assert!((weight / 9.0 - part).abs() < 0.002, "{weight} for {part}");
        }
    }
    assert!(weights(&auto, 1)[0] > 2.0 * weights(&auto, 10)[0]);
    let mixed =
        policy("priorities: auto\ncategories: {streaming: {weight: 7}, download: {limit: 1mbit}}", None);
    assert_eq!(weights(&mixed, 10)[0], 7.0);
    assert_eq!(weights(&mixed, 10)[1..], weights(&auto, 10)[1..]);
}

#[test]
fn the_page_wins_over_the_config_and_a_merged_device_has_its_principals_terms() {
    let config = "apps: {youtube: {weight: 6, limit: 5mbit}}\ndevices: [{mac: '02:00:00:00:00:01', name: TV, weight: 2, limit: 9mbit}]";
    let choices = serde_json::json!({
        "apps": {"youtube": {"weight": 3, "limit_bps": 0}},
        "categories": {"download": {"weight": 0.5}},
        "devices": {"02:00:00:00:00:02": {"merged_into": "02:00:00:00:00:01", "weight": 100}},
        "first": {"device": "02:00:00:00:00:03", "seconds": 60, "until": 0},
    });
    let chosen = policy(config, None).with_choices(serde_json::from_value(choices).unwrap());
    let policy = policy(config, Some(&chosen));
    let device = |number: u8| DeviceKey::new([2, 0, 0, 0, 0, number], Address::default());
    let terms = |number: u8, app: &str| {
        let app = policy.app_id(app);
        policy.terms(ClassKey::new(device(number), Mark::new(app, policy.category(app), Evidence::Name)))
    };
    assert_eq!(terms(2, "youtube"), terms(1, "youtube"));
    assert_eq!(terms(2, "youtube").caps, [(CapKey::Device(device(1)), Rate::from_bits(9_000_000))]);
    assert_eq!(
        [terms(1, "youtube"), terms(3, "steam-downloads")].map(|terms| terms.weight.as_f64()),
        [6.0, 0.5 * 2.0 * 50.0]
    );
    assert_eq!(policy.device_name(device(2)), Some("TV"));
    assert_eq!(
        serde_json::to_value(policy.app_settings(policy.app_id("youtube"))).unwrap(),
        serde_json::json!({
            "weight": {"value": 3.0, "is_chosen": true, "base": 6.0, "source": "config"},
            "limit_bps": {"value": null, "is_chosen": true, "base": 5_000_000, "source": "config"},
        })
    );
}

#[test]
fn a_devices_apps_share_their_categorys_weight_unless_they_have_terms_of_their_own() {
    let policy = policy(
        "apps: {dropbox: {weight: 1}, icloud: {upload_limit: 1mbit}}\nrules: [{apps: mega, limit: 1mbit}]",
        None,
    );
    let pool = |mac: u8, app: &str, evidence, direction| {
        let device = DeviceKey::new([2, 0, 0, 0, 0, mac], Address::default());
        policy.pool(
            ClassKey::new(device, Mark::new(policy.app_id(app), Category::Download, evidence)),
            direction,
        )
    };
    let is_pooled =
        |mac, app, evidence, way| pool(mac, app, evidence, way) == pool(1, "onedrive", Evidence::Name, way);
    for (mac, app, evidence, expected) in [
        (1, "steam-downloads", Evidence::Name, [true; 2]),
        (1, UNKNOWN_APP, Evidence::Volume, [true; 2]),
        (1, "xbox", Evidence::Volume, [true; 2]),
        (1, "icloud", Evidence::Name, [false, true]),
        (1, "dropbox", Evidence::Name, [false; 2]),
        (1, "mega", Evidence::Name, [false; 2]),
        (1, "netflix", Evidence::Name, [false; 2]),
        (2, "onedrive", Evidence::Name, [false; 2]),
    ] {
        assert_eq!(Direction::BOTH.map(|way| is_pooled(mac, app, evidence, way)), expected, "{app}");
    }
}

#[test]
fn every_built_in_app_has_a_title_and_an_alias_means_one_app() {
    let (naming, policy) = (crate::config::catalogue_naming(), policy("", None));
    for (name, details) in &naming.details {
        assert!(details.title.is_some(), "{name}");
        for alias in &details.aliases {
            assert_eq!(policy.apps().called(alias).map(|app| &app.name), Some(name), "{alias}");
        }
    }
    assert_eq!(app_of(&policy, "instagram.fabc1-1.fna.fbcdn.net").0, "instagram");
    assert_eq!(app_of(&policy, "video.fabc1-1.fna.fbcdn.net").0, "facebook");
    assert_eq!(
        ["xboxlive.com", "googlevideo.com"].map(|domain| policy.apps().is_divided(domain)),
        [true, false]
    );
}

#[test]
fn a_rule_covers_a_configs_game_and_takes_an_alias() {
    let policy = policy(
        "apps: {mine: {ports: [81], game: true}, lichess: {game: false}}\n\
         rules: [{category: games, limit: 1mbit}, {apps: Twitter, limit: 1mbit}]",
        None,
    );
    let is_capped = |app| {
        let mark = Mark { app: policy.app_id(app), ..Mark::default() };
        !policy.terms(ClassKey::new(DeviceKey::default(), mark)).caps.is_empty()
    };
    assert_eq!(["mine", "geforce-now", "x"].map(is_capped), [true; 3]);
    assert_eq!(["lichess", "steam-downloads", "zoom"].map(is_capped), [false; 3]);
}

#[test]
fn a_correction_wins_over_longer_domains_and_waits_for_an_app_that_has_gone() {
    let config = "apps: {mine: {domains: [a.own.example]}}";
    let choices = serde_json::json!({"corrections": {"own.example": {"category": "web"}, "xboxlive.com": {"app": "mine"}}});
    let corrected = policy(config, None).with_choices(serde_json::from_value(choices).unwrap());
    assert_eq!(app_of(&corrected, "a.own.example"), ("own.example", Category::Web));
    assert_eq!(app_of(&corrected, "assets1.xboxlive.com").0, "mine");
    let reloaded = policy("", Some(&corrected));
    assert_eq!(reloaded.app_id("own.example"), corrected.app_id("own.example"));
    assert_eq!(app_of(&reloaded, "assets1.xboxlive.com").0, "xbox-downloads");
    assert_eq!(app_of(&policy(config, Some(&reloaded)), "assets1.xboxlive.com").0, "mine");
    assert_eq!(app_of(&corrected.with_choices(Choices::default()), "a.own.example").0, "mine");
}
