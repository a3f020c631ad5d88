//! Decides when lost packets call for a cut, on a line whose ISP drops early or polices and so never builds a queue.
//!
//! A path may also lose packets by chance, and then no cut ends them. Such cuts give themselves away: the limit never
//! climbs back to the rate that it was cut from.

/// A cut needs losses in this many of the last [`READINGS_WATCHED`] readings. One loss may be chance.
const READINGS_TO_CUT: u32 = 2;
const READINGS_WATCHED: u32 = 10;
/// A deep cut also needs a loss before those, within this many readings. The first flights of new senders overflow a
/// policer long before they have found its rate.
const READINGS_BEFORE_DEEP_CUT: u32 = 30;
/// Losses within this many readings of a cut were under way before it.
const SETTLING: u32 = 6;
/// After a cut the limit stays for this many readings. Each try of a higher one ends in losses, from which senders
/// take seconds to recover.
const DWELL: u32 = 30;
/// This many cuts in a row were in vain if the limit has not climbed back in between. A line that slows needs two.
const CUTS_IN_VAIN: u32 = 4;
/// Losses are then ignored for this many readings, which is a minute under load.
const DOUBT: u32 = 600;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Cut,
    /// The losses are not the line's, so go back to this limit.
    Undo(f64),
}

#[derive(Clone, Debug, Default)]
pub struct Losses {
    /// One bit for each recent reading, which is set if it had losses.
    recent: u32,
    /// For how many more readings losses are ignored, and the limit does not rise.
    ignored: u32,
    dwell: u32,
    /// The cuts since the limit last climbed back, and the limit from before the first of them.
    cuts: u32,
    uncut: f64,
}

impl Losses {
    /// Takes a reading. `is_settled` is whether the senders keep to the limit, and `is_deep` whether they send far less.
    pub fn observe(
        &mut self,
        is_losing: bool,
        is_settled: bool,
        is_deep: bool,
        limit: f64,
    ) -> Option<Verdict> {
        let is_settling = self.ignored > 0 || (self.dwell > 0 && !is_settled);
        (self.ignored, self.dwell) = (self.ignored.saturating_sub(1), self.dwell.saturating_sub(1));
        self.recent =
            (self.recent << 1 | u32::from(is_losing && !is_settling)) % (1 << READINGS_BEFORE_DEEP_CUT);
        let (earlier, lately) = (self.recent >> READINGS_WATCHED, self.recent % (1 << READINGS_WATCHED));
        if lately.count_ones() < READINGS_TO_CUT || (is_deep && earlier == 0) {
            return None;
        }
        if self.cuts == CUTS_IN_VAIN {
            let uncut = self.uncut;
            *self = Self { ignored: DOUBT, ..Self::default() };
            return Some(Verdict::Undo(uncut));
        }
        let uncut = if self.cuts == 0 { limit } else { self.uncut };
        *self = Self { recent: 0, ignored: SETTLING, dwell: DWELL, cuts: self.cuts + 1, uncut };
        Some(Verdict::Cut)
    }

    pub fn is_dwelling(&self) -> bool {
        self.dwell > 0
    }

    pub fn note_climb(&mut self) {
        self.cuts = 0;
    }
}
