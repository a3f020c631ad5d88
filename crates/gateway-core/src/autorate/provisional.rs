//! Undoes a cut of the limit that was based on the delay of only one new server.
//!
//! While such a server sends alone, a queue at its end looks just like a line that has slowed. So the cut is made,
//! for the sake of calls and games, which carry no timestamps. It is taken back as soon as another server sends. If
//! the line has indeed slowed, both servers then show a queue, and the limit is cut again.

use gateway_common::maps::Address;

use crate::line::Queue;

/// If this many times as much can arrive as a server with a queue sent, that server had not filled the line. A
/// lower factor would mistake the usual swings of the rate for proof; a higher one leaves more wrong cuts in place.
pub const DISPROOF: f64 = 1.25;
/// The cut is lifted once another server has been measured in this many readings in a row. One reading could be a
/// keepalive, which is no download.
const READINGS_TO_LIFT: u32 = 2;

#[derive(Clone, Debug, Default)]
pub struct ProvisionalCut {
    /// The server that last filled the limit with no queue, if it did so alone. Its own link is then known to be
    /// fast enough, so a later queue means that the line has slowed.
    filler: Option<Address>,
    /// The new server that caused the cut, and the limit from before the cut.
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

    pub(super) fn is_pending(&self) -> bool {
        self.cut.is_some()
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
