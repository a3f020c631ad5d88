//! Estimates each flow's fair share of the line, and chooses the receive window of its SYN. An advertised window
//! cannot be taken back, so the flows that are about to receive must share the line in their windows, before any
//! read can be paced.

use std::time::Duration;

use super::{
    active::Activity,
    classes::FlowId,
    fair_queue::{MIN_READ_TIME, Scheduler},
};
use crate::config::Rate;

/// A new flow counts as active for this long while it waits for its first data. A shorter time would forget the
/// window of a slow server's flow; a longer one lets unused connections shrink the windows of later ones.
const FIRST_WAIT: Duration = Duration::from_secs(2);
/// A flow counts as active for this long after it has received. A shorter time would drop flows between two bursts;
/// a longer one lets finished flows lower the others' fair shares.
const ACTIVE_FOR: Duration = Duration::from_millis(400);

/// The receive windows, in packets, that a SYN may advertise. Under two, a sender halves its packets. Four hold a
/// TLS handshake, ten are a sender's usual initial window, and 44 are the kernel's default of 64 KiB.
pub const FIRST_WINDOWS: [u32; 4] = [2, 4, 10, 44];
/// A sender's usual initial congestion window, in packets (RFC 6928). It sends no more at first, whatever is
/// advertised.
const FIRST_FLIGHT: u32 = 10;
/// The windows of all flows that have yet to receive may add up to this much time at the line's rate. Senders take
/// a longer queue for a loss, and retransmit. More would load pages a little sooner, and delay everyone else's
/// packets for longer when many flows start.
const FIRST_ROOM: Duration = Duration::from_millis(20);
/// However slow the line, those windows may add up to this many bytes, so that a browser's six connections each get
/// a whole TLS handshake in one round trip.
const LEAST_FIRST_ROOM: u64 = 64 * 1024;

/// What the scheduler expects for a flow. Its receive window is sized from this.
#[derive(Clone, Copy, Debug)]
pub struct FairShare {
    /// The flow's rate if every active flow took all that it could.
    pub fair: Rate,
    /// When the line and the flow's caps last had spare capacity: the earliest of their times.
    pub spare_at: Duration,
    /// The bytes that the flow may read in one turn, however small its weight, unless a cap allows less.
    pub turn: u64,
}

impl Scheduler {
    /// How many flows are receiving, or about to.
    pub fn active_flows(&self) -> u64 {
        self.active.flows
    }

    /// Returns the receive window, in packets, for a new flow's SYN. It is at most a quarter of what other new
    /// flows have left of their common allowance, and must fit `buffer`. A lone flow gets at least a sender's usual
    /// ten packets, if they fit.
    pub fn first_window(&mut self, id: FlowId, mss: u32, buffer: u32, now: Duration) -> u32 {
        let room =
            self.line.limit().bytes_in(FIRST_ROOM).max(LEAST_FIRST_ROOM).saturating_sub(self.active.invited);
        let fits = |packets: &u32| {
            (self.active.invited == 0 && *packets == FIRST_FLIGHT) || u64::from(packets * mss) <= room / 4
        };
        let packets = FIRST_WINDOWS
            .into_iter()
            .filter(|packets| 2 * packets * mss <= buffer)
            .rfind(fits)
            .unwrap_or(FIRST_WINDOWS[0]);
        self.set_activity(
            id,
            Some(Activity { until: now + FIRST_WAIT, invited: packets.min(FIRST_FLIGHT) * mss }),
        );
        packets
    }

    /// Notes that the flow is receiving, and returns its fair share.
    pub fn fair_share(&mut self, id: FlowId, now: Duration) -> FairShare {
        self.set_activity(id, Some(Activity { until: now + ACTIVE_FOR, invited: 0 }));
        let class = &self.classes[self.flows[id].class];
        let weights = u128::from(self.active.weight + self.active.kernel_weight);
        let share = (u128::from(self.line.limit().bytes()) * u128::from(class.full_weight) / weights) as u64;
        let share = self.classes.caps_of(class).map(|cap| cap.limit().bytes()).fold(share, u64::min);
        FairShare {
            fair: Rate::from_bytes(share / class.active_flows),
            spare_at: self
                .classes
                .caps_of(class)
                .map(|cap| cap.spare_at())
                .fold(self.line.spare_at(), Duration::min),
            turn: self.line.limit().bytes_in(MIN_READ_TIME),
        }
    }

    #[deprecated = "renamed to `active_flows`"]
    pub fn present(&self) -> u64 {
        self.active_flows()
    }

    #[deprecated = "renamed to `fair_share`"]
    pub fn outlook(&mut self, id: FlowId, now: Duration) -> FairShare {
        self.fair_share(id, now)
    }
}
