//! The ledger's gateways file.

#![no_main]

use std::collections::HashSet;

use isp_ledger::{import::gateway_list, settings::check_name};

libfuzzer_sys::fuzz_target!(|text: &str| check(text));

fn check(text: &str) {
    for list in [None, Some("north")].into_iter().flat_map(|segment| gateway_list::read(text, segment)) {
        let mut seen = HashSet::new();
        for gateway in list.gateways() {
            assert!(check_name(gateway.segment).is_ok() && check_name(gateway.name).is_ok());
            assert!(seen.insert((gateway.segment, gateway.name)));
            assert!(gateway.plan.is_none() || list.plan_fault.is_none());
        }
    }
}
