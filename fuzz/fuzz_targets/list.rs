//! A domain list, which is also every file that it includes.

#![no_main]

use std::path::Path;

use gateway_core::{
    config::{Config, Overrides},
    lists,
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| check(bytes));

fn check(bytes: &[u8]) {
    let text = b"lan: a\ndownload: 9mbit\napps: {mine: {lists: a}}";
    let mut config = Config::parse(text, &Overrides::default()).unwrap();
    lists::load(&mut config, Path::new(""), |_| Ok(bytes.to_vec()));
    assert!(config.warnings.len() < 30);
    assert!(config.warnings.iter().all(|warning| !warning.contains(char::is_control)));
}
