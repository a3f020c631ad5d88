//! LibreQoS's files, and our record of its minimums.

#![no_main]

use isp_ledger::enforce::libreqos::{config, devices, inputs, lock, nodes, originals, overrides};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    let _ = (config::parse(&text), lock::parse(&text), devices::parse(data, |_| true));
    let _ = (overrides::parse(data), inputs::parse(data), nodes::parse(data), originals::parse(data));
});
