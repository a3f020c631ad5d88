//! The gateway's YAML config, and the limits on its nesting and its aliases.

#![no_main]

use gateway_core::config::{Config, Overrides};

/// Repeated to this size, text that slips past the limits takes longer than the fuzzer allows.
const REPEATED_BYTES: usize = 200_000;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let is_repeated = (1..=24).contains(&bytes.len());
    let text = bytes.repeat(if is_repeated { REPEATED_BYTES / bytes.len() } else { 1 });
    if let Err(error) = Config::parse(&text, &Overrides::default()) {
        assert!(!error.to_string().contains(char::is_control));
    }
}
