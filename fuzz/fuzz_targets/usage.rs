//! An ISP's measurements, as `simulate` reads them.

#![no_main]

use isp_ledger::simulate::usage;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for measurement in usage::read(text).unwrap_or_default() {
        assert!(measurement.mbit >= 0.0 && measurement.time > 0);
    }
});
