//! PostgreSQL connection strings.

#![no_main]

use isp_ledger::store::postgresql::conninfo;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = conninfo::parse(text);
});
