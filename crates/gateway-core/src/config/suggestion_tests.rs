//! Tests that the config accepts whatever one of its errors tells the user to write.

use ownband_units::Size;
use proptest::prelude::*;

use super::{
    matchers::{Domain, Fingerprint, Network, Ports},
    values::{Count, Switch},
    *,
};

fn parse(text: &str) -> Result<Config, Error> {
    Config::parse(text.as_bytes(), &Overrides::default())
}

/// The values that an error offers after its diagnosis: quoted ones, bounds and lists of words.
fn suggestions(error: &str) -> Vec<&str> {
    let advice = error.split_once("; ").map_or("", |(_, advice)| advice);
    let mut values: Vec<&str> = advice.split(['`', '"']).skip(1).step_by(2).collect();
    if let Some((least, most)) = advice.split_once(" from ").and_then(|(_, rest)| rest.split_once(" to ")) {
        values.extend([least, most.split([' ', ',']).next().unwrap().trim_end_matches('.')]);
    }
    let words = advice.strip_prefix("give ").or(advice.strip_prefix("it knows "));
    if let Some(words) = words.filter(|_| values.iter().all(|value| *value == "categories")) {
        let words =
            words.split(", and").next().unwrap().split([',', ' ']).filter(|word| !["", "or"].contains(word));
        values.extend(words.take_while(|word| *word != "a"));
    }
    // These name a key, a command or a prefix, and are no values.
    values.retain(|value| !["limit", "categories", "ownband status", "xn--"].contains(value));
    values
}

/// Checks that each value offered by the error for `text` is valid, and returns how many were offered.
fn check<T: std::str::FromStr<Err = String>>(text: &str) -> usize {
    let Err(error) = text.parse::<T>() else { return 0 };
    for value in suggestions(&error) {
        assert!(value.parse::<T>().is_ok(), "`{value}` is refused, though offered in: {error}");
    }
    suggestions(&error).len()
}

#[test]
fn rates_as_sqm_takes_them_get_their_unit_or_the_way_to_no_limit() {
    for (keys, fix) in [
        ("download: 85000", "write it as in `85000kbit` ("),
        ("download: 900", "`900mbit`, or `900kbit` if it is SQM's figure"),
        ("download: 85000000", "`85000000bit`"),
        ("download: 0", "For no limit, give a rate above the line's"),
        ("download: 5mbit\nupload: 0", "For no limit, leave this setting out"),
        ("download: 5mbit\nupload: unlimited", "For no limit, leave this setting out"),
        ("download: 5mbit\napps: {steam: {limit: 0kbit}}", "For no limit, leave this setting out"),
        ("version: 0", "write `version: 1`"),
    ] {
        let error = parse(&format!("lan: br-lan\n{keys}")).unwrap_err();
        assert!(error.message.contains(fix) && !error.message.contains("`0mbit`"), "{error}");
    }
}

#[test]
fn every_example_of_a_section_is_valid_in_its_place() {
    for (place, wrong) in [
        ("lan: a\ndownload: @", "{min: 1mbit}"),
        ("lan: a\ndownload: 90mbit\ncategories:\n  @", "a"),
        ("lan: a\ndownload: 90mbit\ncategories:\n  web: @", "a"),
        ("lan: a\ndownload: 90mbit\napps:\n  @", "a"),
        ("lan: a\ndownload: 90mbit\napps:\n  steam: @", "a"),
        ("lan: a\ndownload: 90mbit\ndevices:\n  @", "a"),
        ("lan: a\ndownload: 90mbit\nledger: @", "{}"),
        ("lan: a\ndownload: 90mbit\nhostnames: @", "a/b"),
        ("lan: a\n@", ""),
        ("download: 5mbit\n@", ""),
    ] {
        let error = parse(&place.replace('@', wrong)).unwrap_err().message;
        let example = error.split_once("as in `").unwrap().1.split('`').next().unwrap();
        assert_eq!(parse(&place.replace('@', example)).err(), None, "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(512))]

    #[test]
    fn every_value_that_an_error_offers_is_valid(
        text in "-?(0|[0-9]{1,14}(\\.[0-9]{1,4})?) ?[kKmMgG]?(|bit|B|B/s|Bps|bps|bytes|iB|s|min|h)|[a-z0-9:./*é-]{0,20}",
    ) {
        let offered = [
            check::<Rate>, check::<Cap>, check::<Download>, check::<Weight>, check::<Count<0, 256>>, check::<Switch>,
            check::<Size>, check::<Interval<2>>, check::<MacAddress>, check::<InterfaceName>, check::<ListenAddress>,
            check::<Hook>, check::<Priorities>, check::<Hours>, check::<Network>, check::<Domain>, check::<Ports>,
            check::<Fingerprint>, check::<ledger_client::Url>,
        ].map(|check| check(&text));
        prop_assert!(offered.iter().sum::<usize>() >= 20 && (offered[0] > 0 || text.parse::<Rate>().is_ok()));
    }
}
