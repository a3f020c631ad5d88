//! Lets the bare acknowledgements of downloads skip the upload's queue while that has room to spare. They would not
//! wait in it then, but the way through it costs a router about as much as forwarding them does.

use bytemuck::{Pod, Zeroable};

/// The acknowledgements may be this many nanoseconds ahead of their rate. It is two ticks of the coarse clock.
const BURST: u64 = 20_000_000;

/// A token bucket for those acknowledgements. The rest wait in the queue.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Shortcut {
    /// When those that have passed would have been sent at their rate, in nanoseconds of `CLOCK_MONOTONIC`.
    paid_at: u64,
    /// The nanoseconds from one to the next. Zero closes the shortcut.
    spacing: u64,
}

impl Shortcut {
    pub const CLOSED: Self = Self { paid_at: 0, spacing: 0 };

    pub fn with_spacing(nanos: u64) -> Self {
        Self { paid_at: 0, spacing: nanos.max(1) }
    }

    /// Whether an acknowledgement may pass at `now`, in nanoseconds. If so, it is counted.
    #[inline(always)]
    pub fn admit(&mut self, now: u64) -> bool {
        let paid_at = self.paid_at.max(now);
        let has_room = self.spacing != 0 && paid_at <= now + BURST;
        if has_room {
            self.paid_at = paid_at + self.spacing;
        }
        has_room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn acknowledgements_pass_at_their_rate_and_none_while_it_is_closed() {
        // Ten come in each tick of 10 ms, for a second.
        let passed = |mut shortcut: Shortcut| {
            (1_000..2_000).filter(|each| shortcut.admit(each / 10 * 10_000_000)).count()
        };
        assert_eq!([500_000, 4_000_000].map(|nanos| passed(Shortcut::with_spacing(nanos))), [1_000, 253]);
        assert_eq!(passed(Shortcut::CLOSED), 0);
    }
}
