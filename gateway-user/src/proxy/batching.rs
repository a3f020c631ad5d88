//! Lets bulk data gather between wake-ups, as a network card's interrupt moderation
//! does. Otherwise each packet wakes the thread, even if its flow may not read yet.

use std::{cell::Cell, thread::sleep, time::Duration};

use crate::{clock, sys};

/// How long the thread sleeps before it waits for events, while it is batching. That much can be added to any
/// proxied connection's delay, so it is far below an internet round-trip time. A shorter sleep would gather fewer
/// packets.
const NAP: Duration = Duration::from_micros(300);
/// The nap while many flows wait for their turns on a fast line. Each has a reserve that outlasts it many times,
/// and their turns would otherwise wake the thread every millisecond.
const LONG_NAP: Duration = Duration::from_millis(2);
/// That takes this many flows, and this many bytes in a `PERIOD`, about 200 Mbit/s.
const CROWD: (u64, u64) = (32, 200 * 1024);
/// The time over which the rate of bulk data is measured. A longer one would go on batching after a transfer has
/// ended, and a shorter one would switch on and off with each burst.
const PERIOD: Duration = Duration::from_millis(8);
/// Batching starts at this many bytes in a `PERIOD`, about 30 Mbit/s. Below that, less than one full packet arrives
/// during a `NAP`, so sleeping would save no wake-up.
const BULK: u64 = 32 * 1024;
/// Batching stops at this many bytes in a `PERIOD`, about 8 Gbit/s, where a receiver's buffer would run empty
/// during a `NAP`.
const TORRENT: u64 = 8 * 1024 * 1024;

thread_local! {
    /// The bulk bytes that were moved in the present period, and the time at which it began.
    static RECENT: Cell<(u64, Duration)> = const { Cell::new((0, Duration::ZERO)) };
    /// The bulk bytes that were moved in the last whole period.
    static RATE: Cell<u64> = const { Cell::new(0) };
    /// How many flows are receiving, while the limit holds them back.
    static HELD_BACK: Cell<u64> = const { Cell::new(0) };
}

/// Counts bytes that were read from a bulk stream, which is one that has moved a great deal already.
pub fn note_bulk(bytes: u32) {
    RECENT.with(|recent| recent.update(|(before, since)| (before + u64::from(bytes), since)));
}

pub fn note_held_back(flows: u64) {
    HELD_BACK.set(flows);
}

/// Sleeps briefly if bulk data is flowing, so that more of it gathers. Call it when the thread is about to wait for
/// events.
pub fn before_waiting() {
    let ((bytes, since), now) = (RECENT.get(), clock::now());
    if now >= since + PERIOD {
        RECENT.set((0, now));
        let rate = (u128::from(bytes) * PERIOD.as_micros() / (now - since).as_micros()) as u64;
        if (RATE.replace(rate) >= BULK) != (rate >= BULK) {
            sys::set_batch_scheduling(rate >= BULK);
        }
    }
    if (BULK..TORRENT).contains(&RATE.get()) {
        sleep(if HELD_BACK.get() >= CROWD.0 && RATE.get() >= CROWD.1 { LONG_NAP } else { NAP });
    }
}
