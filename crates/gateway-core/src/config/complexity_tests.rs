//! Tests that YAML which is built to be slow or large is refused, and that large sound configs are not.

use proptest::prelude::*;

use super::{
    complexity::{self, MAX_DEPTH, TOO_DEEP, TOO_MANY},
    *,
};

fn parse(text: &str) -> Result<Config, Error> {
    Config::parse(format!("lan: a\ndownload: 9mbit\n{text}").as_bytes(), &Overrides::default())
}

#[track_caller]
fn assert_refused(text: &str, message: &str) {
    let error = parse(text).unwrap_err();
    assert!(error.message.contains(message) && error.line >= Some(3), "{:.300}", error.to_string());
}

#[test]
fn deep_brackets_are_refused_before_they_are_parsed() {
    for level in ["[", "{a: ", "[\"]\",", "['}',", "[ # ]\n", "[it's,", "[!<]> a,", "[\"\\\"]\",", "[a:\"b,"]
    {
        let error = complexity::check(&format!("a: b\napps: {}", level.repeat(80_000))).unwrap_err();
        assert_eq!(error.message, TOO_DEEP, "{level}");
    }
    assert_eq!(
        parse(&format!("apps: {}", "[".repeat(80_000))).unwrap_err().to_string(),
        format!("line 3: {TOO_DEEP}")
    );
}

#[test]
fn deep_indentation_and_an_alias_within_itself_are_refused() {
    assert_refused(&format!("apps:\n{}a", "- ".repeat(40_000)), TOO_DEEP);
    assert_refused("apps: &a [*a]", TOO_DEEP);
}

#[test]
fn aliases_cannot_multiply_a_small_file() {
    let levels: String = (1..10)
        .map(|level| format!("a{level}: &a{level} [{}]\n", format!("*a{},", level - 1).repeat(9)))
        .collect();
    assert_refused(&format!("pad: [{}]\na0: &a0 x\n{levels}", "a,".repeat(50_000)), "aliases");
    assert_refused(&format!("a: &a {}\nb: [{}]", "x".repeat(500_000), "*a,".repeat(90_000)), "aliases");
    assert_refused(&format!("a: &a 1.{}\nb: [{}]", "0".repeat(500_000), "*a,".repeat(90_000)), "256 digits");
    assert_refused("...\n%TAG !a! b\n---\n", "`%TAG`");
}

#[test]
fn a_flood_of_entries_is_refused() {
    for entry in ["a,", "?,", "[],"] {
        assert_refused(&format!("apps: [{}]", entry.repeat(300_000)), TOO_MANY);
    }
    assert_refused(&format!("apps:\n{}", "-\n".repeat(500_000)), TOO_MANY);
}

#[test]
fn a_config_with_every_device_and_with_brackets_in_its_text_is_read() {
    let device = |number: usize| {
        let mac = format!("02:00:00:00:{:02x}:{:02x}", number >> 8, number & 255);
        format!(
            "  # Zoë's [old] TV\n  - {{mac: \"{mac}\", name: \"TV [{number}] (Zoë's) \", limit: *slow}} # {{a}}\n"
        )
    };
    let devices: String = (0..MAX_DEVICES).map(device).collect();
    let config = parse(&format!("upload: &slow 5M\ndevices:\n{devices}")).unwrap();
    assert_eq!(config.devices.len(), MAX_DEVICES);
}

/// One level of nesting, with a sibling that may hide a bracket.
fn level() -> impl Strategy<Value = String> {
    let sibling = "(&a |!!str |\n\u{feff}|\\? |a: |\"a\":)?(\"([\\]'# ,]|\\\\\"){0,3}\"|'([\\]\"#\\\\]|''){0,3}'|a[a'\"#:! ]{0,3}a)";
    (sibling, "( #[\\]'\"]{0,2}[\n\u{85}\u{2028}])?")
        .prop_map(|(sibling, comment)| format!("[{sibling}{comment},"))
}

proptest! {
    #[test]
    fn the_depth_is_counted_as_the_parser_counts_it(levels in prop::collection::vec(level(), 40)) {
        let nested = |levels: &[String]| format!("{}{}", levels.concat(), "]".repeat(levels.len()));
        let is_valid = |level: &String| serde_yaml::from_str::<serde::de::IgnoredAny>(&format!("{level}]")).is_ok();
        let levels: Vec<String> = levels.into_iter().filter(is_valid).cycle().take(usize::from(MAX_DEPTH) + 1).collect();
        prop_assert!(complexity::check(&nested(&levels)).is_err());
        prop_assert_eq!(complexity::check(&nested(&levels[1..])), Ok(()));
    }
}
