//! DNS answers, and for how long they count.

use std::{net::IpAddr, time::Duration};

use gateway_common::{
    maps::{Address, DeviceKey, FlowKey, Sample, SampleKind, flow_flags},
    mark::{AppId, Category, Evidence, Mark},
    parse::name::Name,
};
use gateway_inspect::{
    Inspector, RuleBook,
    dns::{Answer, Lookups},
};
use lab::{
    SERVER,
    payloads::{client_hello, dns, handshake, records},
};
use proptest::{prelude::*, sample::Index};

const SECOND: Duration = Duration::from_secs(1);

fn device(number: u8) -> DeviceKey {
    DeviceKey::new([2, 0, 0, 0, 0, number], Address::default())
}

proptest! {
    #[test]
    fn an_answer_gives_its_chain_and_its_addresses(
        chain in prop::collection::hash_set("[a-z0-9]{1,12}\\.[a-z]{2,6}", 1..=8), addresses in prop::collection::vec(any::<IpAddr>(), 0..20), ttl in 0..1_u32 << 31,
    ) {
        let chain: Vec<&str> = chain.iter().map(String::as_str).collect();
        let shouted = chain[0].to_uppercase();
        let answer = Answer::parse(&dns::answer(&[&[shouted.as_str()], &chain[1..]].concat(), &addresses, ttl)).unwrap();
        prop_assert_eq!(answer.chain.names().collect::<Vec<_>>(), chain);
        prop_assert_eq!(answer.addresses, addresses.into_iter().map(|address| (address, ttl)).collect::<Vec<_>>());
    }

    #[test]
    fn a_damaged_answer_gives_only_proper_names(damage in prop::collection::vec(any::<(Index, u8)>(), 1..5), len: Index) {
        let mut message = dns::answer(&["a.example", "b.example"], &[SERVER.v4.into(), SERVER.v6.into()], 60);
        prop_assert_eq!(Answer::parse(&message[..len.index(message.len())]), None);
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut message) = *byte);
        if let Some(answer) = Answer::parse(&message) {
            prop_assert!(answer.chain.names().all(|name| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))));
        }
    }
}

#[test]
fn a_query_a_failure_and_a_record_of_another_name_say_nothing() {
    assert_eq!(Answer::parse(&dns::query("example.net")), None);
    let mut message = dns::answer(&["www.example.net"], &[SERVER.v4.into()], 60);
    // Points the record's owner at `example.net`.
    let owner = message.len() - 15;
    message[owner] += 4;
    assert_eq!(Answer::parse(&message).unwrap().addresses, []);
    message[3] |= 3;
    assert_eq!(Answer::parse(&message), None);
}

#[test]
fn an_answer_counts_for_its_own_device_until_it_expires() {
    let (mut lookups, server) = (Lookups::default(), IpAddr::from(SERVER.v6));
    for (name, ttl) in [("long.example", 600), ("short.example", 0)] {
        lookups.add(
            device(1),
            &Answer::parse(&dns::answer(&[name], &[server], ttl)).unwrap(),
            Duration::ZERO,
        );
    }
    let mut names = |number, seconds| {
        lookups
            .get(device(number), server.into())
            .iter()
            .filter(|lookup| lookup.holds_at(seconds * SECOND))
            .map(|lookup| lookup.chain.question().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(1, 59), ["short.example", "long.example"]);
    assert_eq!(names(1, 60), ["long.example"]);
    assert!(names(1, 600).is_empty() && names(2, 0).is_empty());
}

const VIDEO: Mark = Mark::new(AppId(1), Category::Streaming, Evidence::Dns);

/// A device asks over IPv6 for a video service's IPv4 address, and `seconds`
/// later sends `payload` there.
fn after_lookup(seconds: u32, payload: &[u8]) -> (Inspector, RuleBook) {
    let (mut rules, mut inspector) = (RuleBook::default(), Inspector::new(10));
    rules.set_domain(
        Name::new("example.net").unwrap().domain_key(),
        Mark { evidence: Evidence::Name as u8, ..VIDEO },
    );
    let sample = |kind: SampleKind, protocol, client: &str, server: &str| Sample {
        key: FlowKey::new(protocol, client.parse().unwrap(), server.parse().unwrap()),
        mac: [2; 6],
        kind: kind as u8,
        flags: flow_flags::ANCHORED,
        ..Sample::default()
    };
    let answer = dns::answer(&["example.net"], &["203.0.113.1".parse().unwrap()], 300);
    inspector.take(
        &sample(SampleKind::Dns, FlowKey::UDP, "[fd00::2]:999", "[fd00::1]:53"),
        &answer,
        Duration::ZERO,
        &rules,
    );
    let opening = sample(SampleKind::Payload, FlowKey::TCP, "192.168.1.2:999", "203.0.113.1:443");
    inspector.take(&opening, payload, seconds * SECOND, &rules);
    (inspector, rules)
}

#[test]
fn an_answer_stands_in_for_a_hello_that_never_completes() {
    let (mut inspector, rules) = after_lookup(1, &client_hello(b"unseen.example", &[900])[..500]);
    assert_eq!((inspector.take_amendments(), inspector.deadline()), (vec![], Some(11 * SECOND)));
    inspector.give_up_overdue(11 * SECOND, &rules);
    assert_eq!(inspector.take_amendments()[0].mark, VIDEO);
}

#[test]
fn an_older_answer_overrides_only_a_name_that_is_plainly_a_cover() {
    let cases = [
        ("site.example", 2, true),
        ("site.example", 200, false),
        ("cloudflare-ech.com", 200, true),
        ("cloudflare-ech.com", 300, false),
    ];
    for (name, seconds, is_video) in cases {
        let (mut inspector, _) = after_lookup(seconds, &records(&handshake(name.as_bytes(), &[], true), 999));
        assert_eq!(inspector.take_amendments()[0].mark == VIDEO, is_video, "{name} after {seconds} s");
    }
}
