//! UCI's file, and the settings in it.

#![no_main]

use gateway_core::config::Layer;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    if let Ok(Layer { upload: Some(upload), .. }) = Layer::parse_uci(bytes) {
        assert_eq!(upload.to_string().parse(), Ok(upload));
    }
}
