//! The enforcer's homes file.

#![no_main]

use std::collections::HashSet;

use isp_ledger::import::homes::{self, Addresses, Home};

libfuzzer_sys::fuzz_target!(|text: &str| check(text));

fn check(text: &str) {
    let Ok((homes, _)) = homes::read_with(text, Some("north"), Addresses::Optional) else { return };
    let mut seen = HashSet::new();
    assert!(homes.iter().flat_map(|home| &home.prefixes).all(|net| *net == net.trunc() && seen.insert(net)));

    // The addresses must mean the same once they are written in the plain notation.
    let row = |(number, home): (usize, &Home)| {
        let prefixes: Vec<String> = home.prefixes.iter().map(ToString::to_string).collect();
        format!("{number},1,{}\n", prefixes.join(" "))
    };
    let plain = format!("name,plan,prefixes\n{}", homes.iter().enumerate().map(row).collect::<String>());
    let (again, _) = homes::read_with(&plain, Some("north"), Addresses::Optional).unwrap();
    assert!(again.iter().map(|home| &home.prefixes).eq(homes.iter().map(|home| &home.prefixes)));
}
