//! The answers to the probe, and what the prober makes of them.

#![no_main]

use std::time::Duration;

use gateway_core::line::{Prober, icmp};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let mut prober = Prober::new(0);
    for packet in bytes.split(|byte| *byte == b'\n') {
        let now = prober.due(Duration::from_secs(1));
        assert!(prober.request(now).is_none_or(|request| request.time_to_live <= 4));
        icmp::parse(packet).into_iter().for_each(|answer| prober.hear(answer, now));
    }
}
