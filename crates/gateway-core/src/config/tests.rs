//! Tests that configs are read as people write them, and that each mistake gets its line and its fix.

use gateway_common::mark::Category;
use proptest::prelude::*;

use super::*;

const EXAMPLE: &str = include_str!("../../../../config/ownband.yaml");
const BASE: &str = "lan: [br-lan]\ndownload: 50mbit\n";

fn parse(text: impl AsRef<[u8]>) -> Result<Config, Error> {
    Config::parse(text.as_ref(), &Overrides::default())
}

#[test]
fn the_example_means_what_it_says() {
    let config = parse(EXAMPLE).unwrap();
    assert_eq!((config.lan[0].as_str(), config.download.max.bits()), ("br-lan", 50_000_000));
    assert_eq!(config.categories[&Category::Streaming].weight, Some(Weight::whole(4)));
    let backup = &config.apps[1];
    assert_eq!(
        (backup.category, backup.domains[0].name.as_str()),
        (Some(Category::Download), "backup.example.net")
    );
    assert_eq!(backup.share.limit, Some(Rate::from_bits(5_000_000)));
    assert_eq!(
        (config.devices[0].mac.0, config.devices[0].name.as_deref()),
        ([2, 0, 0, 0, 0, 1], Some("Living room TV"))
    );
    assert_eq!((config.max_connections, config.listen, config.warnings.len()), (None, None, 0));
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_config() {
    let text = EXAMPLE.replace("Console", "Zoë's 📺");
    let expected = parse(&text).unwrap();
    for ending in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{}", text.replace('\n', ending));
            let saved: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for (encoding, bytes) in saved.iter().enumerate() {
                assert_eq!(parse(bytes).as_ref(), Ok(&expected), "{encoding} {ending:?} {mark:?}");
            }
        }
    }
}

#[test]
fn a_legacy_code_page_is_refused_at_its_line() {
    let error = parse([BASE.as_bytes(), b"# K\xfcche\n"].concat()).unwrap_err();
    assert_eq!(error.to_string(), "line 3: this line is not valid UTF-8 or UTF-16; save the file as UTF-8");
}

#[test]
fn rates_are_read_as_people_write_them() {
    for text in [
        "50mbit",
        "50 Mbit/s",
        "50Mbps",
        "50M",
        "50000k",
        "0.05G",
        "50 MBPS",
        "50 Mb/s",
        "50\u{a0}MBit/s",
        "50000kbit",
        "0.05 Gbps",
        "50000000 bit/s",
    ] {
        assert_eq!(text.parse().map(Rate::bits), Ok(50_000_000), "{text}");
    }
    assert_eq!("1.5gbit".parse().map(Rate::bits), Ok(1_500_000_000));
}

#[test]
fn macs_are_read_as_systems_print_them() {
    for text in ["02:ab:0c:00:00:01", "02-AB-0C-00-00-01", "2:ab:c:0:0:1", "02ab.0c00.0001", "02AB0C000001"] {
        assert_eq!(text.parse(), Ok(MacAddress([2, 0xab, 0x0c, 0, 0, 1])), "{text}");
    }
    for text in [
        "02:ab:0c:00:00",
        "02:ab:0c:00:00:01:02",
        "02:ab:0c:00:00:0g",
        "+2:ab:0c:00:00:01",
        "ff:ff:ff:ff:ff:ff",
    ] {
        assert!(text.parse::<MacAddress>().is_err(), "{text}");
    }
}

#[test]
fn each_mistake_gets_its_line_and_its_fix() {
    // Each case's text is appended to the two lines of `BASE`.
    let cases = [
        ("dowload: 5mbit", 3, "unknown key `dowload`; did you mean `download`?"),
        ("\n# note\ncolour: red", 5, "the keys here are version, lan,"),
        ("download: 5mbit", 3, "`download` is given twice"),
        ("upload: 10", 3, "has no unit; write it as in `10mbit`"),
        ("upload: 10M/s", 3, "has no unit; write it as in `10mbit`"),
        ("upload: 10 MB/s", 3, "write `80mbit` if you meant bytes"),
        ("upload: 1,5 mbit", 3, "write decimals with a point"),
        ("upload: 0mbit", 3, "from 8kbit to 1000gbit"),
        ("upload: -5mbit", 3, "from 8kbit to 1000gbit"),
        ("upload: fast", 3, "write it as in `50mbit`"),
        ("socket_memory: 32", 3, "write it as in `32MB`"),
        ("socket_memory: 32mbit", 3, "needs a unit of memory"),
        ("socket_memory: 64kB", 3, "from 1MB to 64GB"),
        ("proxy: maybe", 3, "give true or false"),
        ("upload:", 3, "`upload` has no value"),
        ("categories:\n  web: {weight: 1}\n  social:\n    weight: 0", 6, "use a small one such as 0.1"),
        ("categories:\n  web: {weight: -1}", 4, "from 0.01 to 1000"),
        ("categories:\n  web: {weight: .nan}", 4, "write it as in `4`"),
        ("categories:\n  web: 4", 4, "as in `{weight: 4}`"),
        ("categories:\n  streming: {weight: 4}", 4, "did you mean `streaming`?"),
        ("categories:\n\tweb: {weight: 4}", 4, "indent with plain spaces"),
        ("apps:\n  youtub: {weight: 4}", 4, "did you mean `youtube`?"),
        ("apps:\n  youtube: {wieght: 4}", 4, "did you mean `weight`?"),
        ("apps:\n  a:\n    domains:\n    - a.net\n    - https://b.net/", 7, "give the bare name"),
        ("apps:\n  a: {domains: [bücher.de]}", 4, "`xn--` form"),
        ("apps:\n  a: {domains: [*.a.net]}", 4, "in quotes"),
        ("apps:\n  a: {ports: [udp/70000]}", 4, "from 1 to 65535"),
        ("apps:\n  a: {ports: [90-80]}", 4, "`tcp/6881-6889`"),
        ("apps:\n  a: {ports: [sctp/80]}", 4, "is not a port"),
        ("apps:\n  a: {ports: [udp/9]}\n  b: {ports: [9/UDP]}", 5, "already under `a`"),
        ("apps:\n  a: {networks: [10.0.0.0/33]}", 4, "is not a network"),
        ("apps:\n  a: {protocols: [gopher]}", 4, "it knows bittorrent"),
        ("hook: ebpf", 3, "give auto, xdp or tc"),
        ("apps:\n  a: {domains: [x.net]}\n  b: {domains: [X.net]}", 5, "already under `a`"),
        ("devices:\n- name: TV", 4, "needs a `mac`"),
        ("devices:\n- mac: 02:00:00:00:00:0a\n- mac: 02-00-00-00-00-0A", 5, "listed twice"),
        ("devices:\n- {mac: 02:00:00:00:00:0a, name: \"\\e[2J\"}", 4, "keep it to one line"),
        ("listen: 9470", 3, "as in `127.0.0.1:9470`"),
        ("keepalive: 60", 3, "as in `60s`"),
        ("max_connections: 0", 3, "from 1 to 262144"),
        ("local_networks: [0.0.0.0/0]", 3, "would cover all traffic"),
        ("new_key: 1\nversion: 2", 4, "upgrade it"),
    ];
    for (text, line, fix) in cases {
        let error = parse(format!("{BASE}{text}\n")).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(fix), "{text:?} gave {error}");
    }
    assert!(parse("").unwrap_err().message.contains("`lan` is missing"));
    assert!(parse("lan: br-lan").unwrap_err().message.contains("`download` is missing"));
}

#[test]
fn an_error_cannot_write_to_the_terminal() {
    assert!(!parse("\"\\e[2J\": 1").unwrap_err().to_string().contains('\x1b'));
}

#[test]
fn a_ledger_needs_two_keys_and_its_rates_keep_within_the_plan() {
    let with = |keys: &str| {
        parse(format!("lan: br-lan\ndownload: 80mbit\nledger:\n  {}", keys.replace("; ", "\n  ")))
    };
    let both = "url: https://ledger.example.net; token_file: /etc/ownband/token";
    let config = with(both).unwrap();
    assert_eq!(config.ledger.as_ref().unwrap().fallback.to_string(), "1 Mbit/s to 80 Mbit/s");
    assert!(config.uses_autorate() && config.warnings.is_empty());
    let strict = with(&format!("{both}; strict: yes; fallback: 500kbit")).unwrap();
    assert_eq!((strict.uses_autorate(), strict.least_download().bits()), (false, 500_000));
    assert!(with("url: http://10.0.0.1; token_file: t").unwrap().warnings[0].contains("plain HTTP"));
    for (keys, line, message) in [
        ("url: https://ledger.example.net".to_owned(), 4, "needs a `token_file`"),
        ("token_file: t; url: ledger.example.net".to_owned(), 5, "as in `https://"),
        (format!("{both}; floor: 0mbit"), 6, "out of range"),
        (format!("{both}; floor: 90mbit"), 6, "above `download`"),
        (format!("{both}; fallback: {{min: 1mbit, max: 90mbit}}"), 6, "above `download`"),
        (format!("{both}; important: [8pm-10pm]"), 6, "20:00-22:00"),
    ] {
        let error = with(&keys).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(message), "{error}");
    }
}

#[test]
fn flags_win_over_the_file() {
    let overrides = Overrides {
        lan: vec!["eth1".parse().unwrap()],
        download: "8mbit".parse().ok(),
        ..Overrides::default()
    };
    let config = Config::parse(EXAMPLE.as_bytes(), &overrides).unwrap();
    assert_eq!((config.lan, config.download.max.bits(), config.apps.len()), (overrides.lan, 8_000_000, 3));
}

proptest! {
    #[test]
    fn a_damaged_file_is_read_or_refused_at_a_line_that_it_has(damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4)) {
        let mut bytes = EXAMPLE.as_bytes().to_vec();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Err(Error { line: Some(line), .. }) = parse(&bytes) {
            prop_assert!((1..=EXAMPLE.lines().count() + 4).contains(&line));
        }
    }

    #[test]
    fn a_rate_reads_back_as_it_is_shown(bits in Rate::MIN.bits()..=Rate::MAX.bits()) {
        prop_assert_eq!(Rate::from_bits(bits).to_string().parse(), Ok(Rate::from_bits(bits)));
    }
}

#[test]
fn an_app_takes_networks_ports_and_protocols_as_people_write_them() {
    let app = "apps: {a: {networks: [192.0.2.7/24, '2001:DB8::1'], ports: [80, UDP/3074, 6881 - 6889/tcp, 'udp:1:2', tcp 5], protocols: WireGuard}}";
    let matchers: Vec<String> = parse(format!("{BASE}{app}")).unwrap().apps[0].matchers().collect();
    assert_eq!(
        matchers.join(" "),
        "192.0.2.0/24 2001:db8::1/128 80 udp/3074 tcp/6881-6889 udp/1-2 tcp/5 wireguard"
    );
}
