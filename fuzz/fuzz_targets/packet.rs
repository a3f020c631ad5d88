//! IP, TCP, UDP and ICMP headers, and the options of a SYN.

#![no_main]

use gateway_common::parse::{packet::Packet, syn_options::SynOptions};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let mut packet = Packet::default();
    if packet.parse(bytes, 0).is_some() {
        assert!(packet.payload_len == 0 || packet.payload + packet.payload_len == packet.ip_len);
        let mut options = SynOptions::default();
        if packet.is_syn() && options.parse(bytes, &packet).is_some() {
            assert!(options.scale <= 14 || options.scale == SynOptions::UNSCALED);
        }
    }
}
