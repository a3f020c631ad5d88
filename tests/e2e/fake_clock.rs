//! Gives the daemon a date of its own, through libfaketime. The machine's clock is never touched.

use std::{
    fs,
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

use lab::{Lab, Ownband};
use tempfile::TempDir;

use crate::rig::OWNBAND;

/// Central Europe's time zone, as OpenWrt writes it.
pub const CENTRAL_EUROPE: (&str, &str) = ("TZ", "CET-1CEST,M3.5.0,M10.5.0/3");
/// The monotonic clock moves with the date, so timers run out too.
pub const MOVING_TIMERS: (&str, &str) = ("FAKETIME_DONT_FAKE_MONOTONIC", "0");

pub struct FakeClock(TempDir);

impl FakeClock {
    pub fn new() -> Self {
        let clock = Self(TempDir::new().unwrap());
        clock.shift("+0");
        clock
    }

    /// Sets the clock ahead of the true one or behind it, as in `+240` seconds or `-3000d`.
    pub fn shift(&self, by: &str) {
        let [next, offset] = ["next", "offset"].map(|name| self.0.path().join(name));
        fs::write(&next, by).and_then(|()| fs::rename(next, offset)).unwrap();
    }

    pub fn set(&self, unix: i64) {
        self.shift(&format!(
            "{:+}",
            unix - SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as i64
        ));
    }

    /// Starts a daemon on this clock, with one more variable in its environment.
    pub fn start<'a>(&self, lab: &'a Lab, config: &str, variable: (&str, &str)) -> Ownband<'a> {
        let offset = self.0.path().join("offset");
        let environment = [
            ("LD_PRELOAD", "/usr/$LIB/faketime/libfaketimeMT.so.1"),
            ("FAKETIME_TIMESTAMP_FILE", offset.to_str().unwrap()),
            // Reading the file at each look at the clock is too slow for a daemon under load.
            if variable == MOVING_TIMERS {
                ("FAKETIME_NO_CACHE", "1")
            } else {
                ("FAKETIME_CACHE_DURATION", "1")
            },
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
            variable,
        ];
        Ownband::start_with(&lab.gateway, Path::new(OWNBAND), config, &environment).unwrap()
    }
}
