//! The payload parsers, built for the host.

use bytemuck::Zeroable;
use gateway_common::{
    classify::{Classifier, KERNEL_WINDOW},
    maps::{Address, Flow, FlowKey},
    mark::{AppId, Category, Evidence, Mark, Os},
    parse::{
        fingerprint::Protocol,
        name::{DomainKey, Name},
        user_agent::os_of,
    },
    rules::Rules,
};
use lab::payloads::{client_hello, http_request, rtp, stun};
use proptest::prelude::*;

/// Each domain's app is its place in the list, from 1.
struct Table;
const DOMAINS: [&str; 3] = ["example.net", "video.example.net", "tv"];

impl Rules for Table {
    fn domain(&self, key: &DomainKey) -> Option<Mark> {
        let place = DOMAINS.iter().position(|domain| Name::new(domain).unwrap().domain_key() == *key)?;
        Some(Mark::new(AppId(place as u16 + 1), Category::Streaming, Evidence::Name))
    }
    fn network(&self, _: &Address) -> Option<Mark> {
        None
    }
    fn port(&self, _: u32) -> Option<Mark> {
        None
    }
    fn protocol(&self, _: u8) -> Option<Mark> {
        None
    }
}

/// The kernel reuses its classifier, so this one has read another flow's payload first.
fn look(protocol: u32, earlier: &[u8], payloads: &[&[u8]]) -> (String, Flow) {
    let (mut classifier, mut flow) = (Classifier::<KERNEL_WINDOW>::zeroed(), Flow::default());
    classifier.packet.key.protocol = protocol;
    classifier.payload.load(earlier);
    classifier.read(&Table);
    for payload in payloads {
        classifier.packet.payload_len = payload.len() as u32;
        classifier.payload.load(payload);
        classifier.read(&Table);
        classifier.mark(&mut flow, &Table);
    }
    (classifier.name.as_str().to_owned(), flow)
}

fn classify_after(earlier: &[u8], payload: &[u8]) -> (String, Mark, u8) {
    let (name, flow) = look(FlowKey::TCP, earlier, &[payload]);
    (name, flow.mark, flow.os)
}

fn classify(payload: &[u8]) -> (String, Mark, u8) {
    classify_after(&http_request(&["User-Agent: Roku/1", "Host: earlier.example.net"]), payload)
}

#[test]
fn the_longest_suffix_wins_and_only_at_a_dot() {
    let cases = [
        ("example.net", 1),
        ("www.example.net", 1),
        ("video.example.net", 2),
        ("A.B.Video.Example.NET.", 2),
        ("myvideo.example.net", 1),
        ("notexample.net", 0),
        ("example.net.evil.org", 0),
        ("net", 0),
        ("some.tv", 3),
    ];
    for (host, app) in cases {
        assert_eq!(classify(&client_hello(host.as_bytes(), &[])).1.app, AppId(app), "{host}");
    }
}

#[test]
fn host_headers_are_read_as_clients_write_them() {
    let cases: [(&[&str], &str); 9] = [
        (&["Host: a.example.net"], "a.example.net"),
        (&["hOsT:a.example.net:8080"], "a.example.net"),
        (&["Accept: */*", "HOST: \t A.Example.Net "], "a.example.net"),
        (&["X-Forwarded-Host: other.tv", "Host: a.example.net"], "a.example.net"),
        (&["Host: 203.0.113.5"], "203.0.113.5"),
        (&["Host: [2001:db8::1]:80"], ""),
        (&["Host: bad\x1b[2J.example.net"], ""),
        (&["Host:"], ""),
        (&["Accept: */*", "", "Host: body.example.net"], ""),
    ];
    for (headers, host) in cases {
        assert_eq!(classify(&http_request(headers)).0, host, "{headers:?}");
    }
    for line in [
        "PROPFIND /a HTTP/1.1",
        "OPTIONS * HTTP/1.1",
        "POST http://a.tv/ HTTP/1.1",
        "CONNECT a.tv:443 HTTP/1.1",
    ] {
        assert_eq!(classify(format!("{line}\r\nHost: a.tv\r\n\r\n").as_bytes()).0, "a.tv", "{line}");
    }
    assert_eq!(classify(b"POST / HTTP/1.0\nHost: bare.tv\n\n").0, "bare.tv");
    assert_eq!(classify(b"SSH-2.0-x\r\nHost: not.tv\r\n\r\n"), Default::default());
}

#[test]
fn names_that_dns_would_not_allow_are_not_taken() {
    let longest = format!("{}.tv", "a".repeat(250));
    assert_eq!(classify(&client_hello(longest.as_bytes(), &[])).0, longest);
    for name in
        [format!("a{longest}"), format!("aaaa{longest}"), "a b.tv".into(), "a.tv\0.org".into(), "é.tv".into()]
    {
        assert_eq!(classify(&client_hello(name.as_bytes(), &[])), Default::default(), "{name}");
    }
}

#[test]
fn a_name_that_runs_into_a_second_record_is_not_taken() {
    let mut hello = client_hello(b"video.example.net", &[]);
    let shorter = (hello.len() - 5 - 12) as u16;
    hello[3..5].copy_from_slice(&shorter.to_be_bytes());
    assert_eq!(classify(&hello).0, "");
}

#[test]
fn the_most_specific_system_in_a_user_agent_wins() {
    let cases = [
        ("Mozilla/5.0 (Windows NT 10.0; Win64; x64) Gecko/20100101 Firefox/140.0", Os::Windows),
        ("Mozilla/5.0 (Windows NT 10.0; Win64; x64; Xbox; Xbox One) Edge/44", Os::Xbox),
        ("Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) Safari/605.1.15", Os::MacOs),
        ("Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) Mobile/15E148", Os::Ios),
        ("Mozilla/5.0 (Linux; Android 15; K) Chrome/140.0 Mobile", Os::Android),
        ("Mozilla/5.0 (X11; Linux x86_64) Chrome/140.0", Os::Linux),
        ("Mozilla/5.0 (X11; CrOS x86_64 14541.0.0) Chrome/140.0", Os::ChromeOs),
        ("Mozilla/5.0 (SMART-TV; Linux; Tizen 7.0)", Os::Tizen),
        ("Roku/DVP-12.5 (12.5.0.4178)", Os::Roku),
        ("Microsoft-CryptoAPI/10.0", Os::Windows),
        ("Notes/3 CFNetwork/3826.500.131 Darwin/24.5.0", Os::Ios),
        ("Notes/3 CFNetwork/1128.0.1 Darwin/19.6.0 (x86_64)", Os::MacOs),
        ("AppleCoreMedia/1.0.0.22J (Apple TV; U; CPU OS 18_0 like Mac OS X)", Os::TvOs),
        ("Mozilla/5.0 (Web0S; Linux/SmartTV) Chrome/108.0", Os::WebOs),
        ("Mozilla/5.0 (X11; Linux aarch64) Chrome/120.0 CrKey/1.68", Os::Chromecast),
        ("Browser(Linux;U;Android15.0;)", Os::Android),
        ("Studios/2 Cross/1 AppleWebKit/605", Os::Unknown),
        ("curl/8.5.0", Os::Unknown),
    ];
    for (agent, os) in cases {
        let request = http_request(&[&format!("User-Agent: {agent}"), "X-Not-The-Agent: Nintendo"]);
        assert_eq!((classify(&request).2, os_of(agent.as_bytes())), (os as u8, os), "{agent}");
    }
}

const HOST: &str = "[a-z0-9-]{1,20}(\\.[a-z0-9-]{1,20}){0,4}";

proptest! {
#[test]
fn random_packets_have_no_fingerprint(is_tcp: bool, payloads in prop::collection::vec(prop::collection::vec(any::<u8>(), 1..200), 1..32)) {
        let payloads: Vec<&[u8]> = payloads.iter().map(Vec::as_slice).collect();
        let (_, flow) = look(if is_tcp { FlowKey::TCP } else { FlowKey::UDP }, &stun(), &payloads);
        prop_assert_eq!(flow.protocol, Protocol::Unknown as u8);
    }

    #[test]
    fn rtp_takes_two_packets_in_a_row(first: u16, step in 0..4_u16, len in 8..300_usize) {
        let (_, flow) = look(FlowKey::UDP, &[], &[&rtp(first, len), &rtp(first.wrapping_add(step), len)]);
        prop_assert_eq!(flow.protocol == Protocol::Rtp as u8, step == 1);
    }

    #[test]
    fn a_system_is_found_among_any_other_words(before in "([b-d]{1,9}[ /;.(]){0,12}", after in "([ /;.)][b-d0-9]{1,9}){0,30}") {
        prop_assert_eq!(os_of(format!("{before}Android{after}").as_bytes()), Os::Android);
        prop_assert_eq!(os_of(format!("{before}{after}").as_bytes()), Os::Unknown);
    }
    #[test]
    fn a_hello_gives_its_name_or_when_cut_short_none(host in HOST, before in prop::collection::vec(0..90_usize, 0..18)) {
        let hello = client_hello(host.as_bytes(), &before);
        let name_end = hello.len() - 7;
        for len in (0..hello.len()).step_by(23).chain([name_end - 1, name_end]) {
            let expected = if len >= name_end { host.as_str() } else { "" };
            prop_assert_eq!(classify_after(&hello, &hello[..len]).0, expected);
        }
    }

    #[test]
    fn a_request_gives_its_host_or_when_cut_short_none(host in HOST, others in prop::collection::vec("X-[a-z]{0,9}: [ -~]{0,30}", 0..40)) {
        let host_line = format!("Host: {host}");
        let lines: Vec<&str> = others.iter().chain([&host_line]).map(String::as_str).collect();
        let request = http_request(&lines);
        let name_end = request.len() - 4;
        for len in (0..request.len()).step_by(23).chain([name_end, name_end + 1]) {
            let expected = if len > name_end { host.as_str() } else { "" };
            prop_assert_eq!(classify_after(&request, &request[..len]).0, expected);
        }
    }

    #[test]
    fn damaged_payloads_never_show_what_came_before(is_tls: bool, damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6)) {
        let mut payload = match is_tls {
            true => client_hello(b"video.example.net", &[4, 20]),
            false => http_request(&["User-Agent: iPhone", "Host: video.example.net"]),
        };
        for (place, byte) in damage {
            *place.get_mut(&mut payload) = byte;
        }
        let earlier = [&b"GET / HTTP/1.1\r\n"[..], &b"Host: old.tv\r\n".repeat(150)].concat();
        prop_assert_eq!(classify_after(&earlier, &payload), classify_after(&[], &payload));
    }
}
