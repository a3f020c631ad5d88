//! A cut that rests on the word of one new server.
//!
//! While such a server sends alone, a queue at its end looks just like a line that has slowed.
//! So the cut is made, for the sake of calls and games, which carry no timestamps. It is taken
//! back as soon as another server sends. If the line has indeed slowed, both then say so.

use gateway_common::maps::Address;

use super::delay::Queue;

/// If this many times as much arrives as a queued server sent, the line was not full.
pub const DISPROOF: f64 = 1.25;
/// Another server must be least_delays in this many readings in a row: a keepalive is no download.
const READINGS_TO_LIFT: u32 = 2;

#[derive(Debug, Default)]
pub struct ProvisionalCut {
    /// The one server, if it was one, that last filled the limit with no queue. When that
    /// server slows, the line has.
    filler: Option<Address>,
    /// The new server, and the limit before it.
    cut: Option<(Address, f64)>,
    others_heard: u32,
}

impl ProvisionalCut {
    pub(super) fn note_fill(&mut self, queue: Option<Queue>) {
        self.filler = queue.and_then(|queue| queue.lone_server);
    }

    pub(super) fn note_cut(&mut self, queue: Queue, before: f64, after: f64) {
        let earlier = self.cut.filter(|(server, _)| queue.lone_server == Some(*server));
        let is_deep = DISPROOF * after < before;
        let newcomer = queue.lone_server.filter(|server| is_deep && self.filler != Some(*server));
        (self.cut, self.others_heard) = (earlier.or(newcomer.map(|server| (server, before))), 0);
    }

    /// Takes a reading with no standing queue. Returns the limit to go back to, if that is due.
    pub(super) fn lift(&mut self, queue: Option<Queue>, limit: f64) -> Option<f64> {
        self.cut = self.cut.filter(|(_, before)| limit < *before);
        let (server, before) = self.cut?;
        let is_other = queue.is_some_and(|queue| queue.lone_server != Some(server));
        self.others_heard = if is_other { self.others_heard + 1 } else { 0 };
        self.cut.take_if(|_| self.others_heard >= READINGS_TO_LIFT).map(|_| before)
    }
}
