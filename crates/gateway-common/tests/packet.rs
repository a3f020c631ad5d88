//! The header parser, against packets that another library built.

use std::net::SocketAddr;

use etherparse::{PacketBuilder, PacketBuilderStep};
use gateway_common::{
    maps::FlowKey,
    parse::packet::{Packet, traits},
};
use proptest::prelude::*;

fn ends(is_v4: bool) -> (SocketAddr, SocketAddr) {
    let (client, server) = if is_v4 {
        ("192.168.1.2:40000", "203.0.113.1:443")
    } else {
        ("[fd00::2]:40000", "[2001:db8::1]:443")
    };
    (client.parse().unwrap(), server.parse().unwrap())
}

fn ip(from: SocketAddr, to: SocketAddr) -> PacketBuilderStep<etherparse::IpHeaders> {
    match (from, to) {
        (SocketAddr::V4(from), SocketAddr::V4(to)) => {
            PacketBuilder::ipv4(from.ip().octets(), to.ip().octets(), 64)
        }
        (SocketAddr::V6(from), SocketAddr::V6(to)) => {
            PacketBuilder::ipv6(from.ip().octets(), to.ip().octets(), 64)
        }
        _ => unreachable!(),
    }
}

fn tcp(is_v4: bool, options: &[u8], payload: &[u8]) -> Vec<u8> {
    let (client, server) = ends(is_v4);
    let mut bytes = Vec::new();
    let segment =
        ip(client, server).tcp(client.port(), server.port(), 77, 1_000).ack(1).options_raw(options).unwrap();
    segment.write(&mut bytes, payload).unwrap();
    bytes
}

fn tcp_key(is_v4: bool) -> FlowKey {
    FlowKey::new(FlowKey::TCP, ends(is_v4).0, ends(is_v4).1)
}

fn parse(bytes: &[u8]) -> Option<Packet> {
    let mut packet = Packet::default();
    packet.parse(bytes, 0).map(|()| packet)
}

/// Puts an extension header first in an IPv6 packet.
fn extend(mut packet: Vec<u8>, kind: u8, mut header: Vec<u8>) -> Vec<u8> {
    header[0] = std::mem::replace(&mut packet[6], kind);
    packet.splice(40..40, header);
    let len = packet.len() as u16 - 40;
    packet[4..6].copy_from_slice(&len.to_be_bytes());
    packet
}

#[test]
fn ipv6_extension_headers_are_skipped() {
    let packet =
        extend(extend(tcp(false, &[], b"hello"), 60, [vec![0, 1], vec![0; 14]].concat()), 0, vec![0; 8]);
    let parsed = parse(&packet).unwrap();
    assert_eq!((parsed.key, parsed.traits), (tcp_key(false), traits::IP_OPTIONS));
    assert_eq!(&packet[parsed.payload as usize..], b"hello");
}

#[test]
fn only_the_first_fragment_has_ports() {
    for (offset, kind) in [(0_u16, traits::FIRST_FRAGMENT), (185, traits::LATER_FRAGMENT)] {
        let mut v4 = tcp(true, &[], &[0; 12]);
        v4[4..8].copy_from_slice(&[[0x12, 0x34], (0x2000 | offset).to_be_bytes()].concat());
        let header = [[0, 0], (offset << 3 | 1).to_be_bytes(), [0, 0], [0x12, 0x34]].concat();
        for (is_v4, packet) in [(true, v4), (false, extend(tcp(false, &[], &[0; 12]), 44, header))] {
            let parsed = parse(&packet).unwrap();
            let without_ports = FlowKey { client_port: 0, server_port: 0, ..tcp_key(is_v4) };
            assert_eq!(parsed.key, if offset == 0 { tcp_key(is_v4) } else { without_ports });
            assert_eq!((parsed.has(kind), parsed.fragment_id), (true, 0x1234));
        }
    }
}

#[test]
fn an_icmp_error_counts_as_a_reply_to_what_it_quotes_and_a_ping_as_nothing() {
    for (is_v4, too_big, echo) in [(true, 3, 8), (false, 2, 128)] {
        let icmp = |kind| {
            let (client, server) = ends(is_v4);
            let (mut bytes, quoted) = (Vec::new(), &tcp(is_v4, &[], &[0; 99])[..if is_v4 { 28 } else { 48 }]);
            match is_v4 {
                true => ip(server, client).icmpv4_raw(kind, 4, [0; 4]).write(&mut bytes, quoted),
                false => ip(server, client).icmpv6_raw(kind, 0, [0; 4]).write(&mut bytes, quoted),
            }
            .unwrap();
            parse(&bytes)
        };
        let mut error = icmp(too_big).unwrap();
        error.key.reverse();
        assert_eq!((error.key, error.traits, error.is_syn()), (tcp_key(is_v4), traits::ICMP_ERROR, false));
        assert_eq!(icmp(echo), None);
    }
}

#[test]
fn an_ipv6_packet_cannot_pass_for_ipv4() {
    let mut packet = tcp(false, &[], &[]);
    packet[8..24].copy_from_slice(&"::ffff:192.168.1.2".parse::<std::net::Ipv6Addr>().unwrap().octets());
    assert_eq!(parse(&packet), None);
}

proptest! {
    #[test]
    fn the_payload_is_found_whatever_the_options_and_padding(is_v4: bool, words in 0..=10_usize, payload: Vec<u8>, padding in 0..20_usize) {
        let mut packet = tcp(is_v4, &vec![1; 4 * words], &payload);
        let ip_len = packet.len();
        packet.resize(ip_len + padding, 0);
        let parsed = parse(&packet).unwrap();
        prop_assert_eq!((parsed.key, parsed.seq, parsed.ip_len as usize), (tcp_key(is_v4), 77, ip_len));
        prop_assert_eq!(&packet[parsed.payload as usize..][..parsed.payload_len as usize], &payload[..]);
    }

    #[test]
    fn damaged_headers_never_place_the_payload_outside_the_packet(is_v4: bool, damage in prop::collection::vec((0..60_usize, any::<u8>()), 1..8), len in 0..90_usize) {
        let mut packet = tcp(is_v4, &[], &[0; 40]);
        for (place, byte) in damage {
            packet[place] = byte;
        }
        packet.truncate(len);
        if let Some(parsed) = parse(&packet).filter(|parsed| parsed.payload_len > 0) {
            prop_assert_eq!(parsed.payload + parsed.payload_len, parsed.ip_len);
        }
    }
}
