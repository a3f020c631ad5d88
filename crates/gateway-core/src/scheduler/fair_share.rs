//! Which flows may be about to receive. Their windows must share the line before
//! their reads can: what a window has invited cannot be taken back.

use std::time::Duration;

use super::{
    active::Activity,
    classes::FlowId,
    fair_queue::{MIN_READ_TIME, Scheduler},
};
use crate::config::Rate;

/// A new flow is expected to receive within this long.
const FIRST_WAIT: Duration = Duration::from_secs(2);
/// A flow that has received is expected to go on for this long.
const ACTIVE_FOR: Duration = Duration::from_millis(400);

/// The packets that a SYN may invite. Under two, a sender halves its packets. Four
/// hold a TLS handshake, ten are the usual first flight, and the last is the kernel's
/// own choice.
pub const FIRST_WINDOWS: [u32; 4] = [2, 4, 10, 44];
const FIRST_FLIGHT: u32 = 10;
/// Flows that have yet to receive may invite this much line time between them.
/// Senders take a longer queue for a loss, and send again.
const FIRST_ROOM: Duration = Duration::from_millis(50);
/// On any line, a browser's six connections get their TLS handshakes whole.
const LEAST_FIRST_ROOM: u64 = 64 * 1024;

/// What a flow can count on.
#[derive(Clone, Copy, Debug)]
pub struct FairShare {
    /// Its rate if every present flow took all it could.
    pub fair: Rate,
    /// When the line and the flow's caps last had room to spare.
    pub spare_at: Duration,
    /// The least that its turn to read is worth, in bytes.
    pub turn: u64,
}

impl Scheduler {
    /// How many flows are receiving, or about to.
    pub fn active_flows(&self) -> u64 {
        self.active.flows
    }

    /// The packets that a new flow may invite with its SYN: a quarter of the room
    /// that is left, if its receive buffer holds that. A lone one gets a whole first flight.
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

    /// Notes that the flow is receiving.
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
