//! Recognises a video of no known name by its rhythm: a player fetches a piece, pauses, and asks for the next.
//!
//! The rhythm is that of a client and a server, not of a flow. A player may use several connections, or a new one for
//! each piece, and a download from the same server leaves no pauses.

use bytemuck::{Pod, Zeroable};

/// Flows report what they have received in steps of 2 to this power of bytes, which spares most packets a look-up.
pub const STEP_BITS: u32 = 15;
/// A piece of video has at least this many steps. That is 128 KiB, or four seconds at 260 kbit/s.
const LEAST_STEPS: u32 = 4;
/// The shortest and the longest pause between two pieces, in nanoseconds. Programs that download in pieces wait for
/// no more than a round trip, and players keep well under a minute's video ahead.
pub const SHORTEST_PAUSE: u64 = 600_000_000;
const LONGEST_PAUSE: u64 = 40_000_000_000;
/// This many pieces in a row, each with a pause after it, make a video.
const BEATS: u32 = 3;
/// A video stays one for this long without a pause, as while its player refills after a jump or a full line.
const PATIENCE: u64 = 45_000_000_000;

/// Times are `CLOCK_MONOTONIC`, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Rhythm {
    received_at: u64,
    beat_at: u64,
    /// The steps that were received since the last beat.
    steps: u32,
    beats: u32,
}

impl Rhythm {
    /// Notes that a flow has received `steps` more steps. Returns whether it is a video.
    #[inline(always)]
    pub fn receive(&mut self, steps: u32, now: u64) -> bool {
        if now > self.beat_at + PATIENCE {
            self.beats = 0;
        }
        (self.received_at, self.steps) = (now, self.steps.saturating_add(steps));
        self.beats >= BEATS
    }

    /// Notes that the client has opened a connection, or has spoken on a silent one.
    #[inline(always)]
    pub fn request(&mut self, now: u64) {
        let pause = now.saturating_sub(self.received_at);
        if pause >= SHORTEST_PAUSE && self.steps >= LEAST_STEPS {
            self.beats = if pause > LONGEST_PAUSE { 0 } else { BEATS.min(self.beats + 1) };
            (self.beat_at, self.steps) = (now, 0);
        }
    }
}
