//! What hooks tell the enforcer of addresses, and the file that keeps them.

#![no_main]

use isp_ledger::enforce::addresses::{journal, message, radius};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = (message::parse(data), journal::parse(data));
    let _ = radius::parse(String::from_utf8_lossy(data).split(' '));
});
