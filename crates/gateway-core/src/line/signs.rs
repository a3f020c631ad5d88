//! What one reading shows of one direction of the line.

use std::time::Duration;

use gateway_common::maps::Address;

/// A queue counts as standing if its delay never fell below this during a reading. A lower threshold would take
/// jitter and the timestamps' 1 ms steps for bufferbloat; a higher one lets more delay stand.
pub const QUEUED: Duration = Duration::from_millis(8);
/// A queue of this length is felt in a call or a game. Neither jitter nor an ISP's fq_codel keeps one up.
pub const BLOATED: Duration = Duration::from_millis(30);
/// Fewer bits a second than this fill no line, so a delay beside them has another cause.
pub const LIGHT_LOAD: u64 = 300_000;

/// The queue that packets met between the home and their servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Queue {
    pub delay: Duration,
    /// The one server whose packets show this, if no other and no probe does. The queue may then be at its end.
    pub lone_server: Option<Address>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signs {
    /// The bytes that the line has carried in `time`, with their framing.
    pub bytes: u64,
    pub time: Duration,
    /// The delay that the line adds, or `None` if nothing measures it.
    pub delay: Option<Duration>,
    /// The queue that this direction's own traffic may have caused, or `None` if it has next to none.
    pub queue: Option<Queue>,
    /// Whether packets were lost in a way that suggests an ISP that drops early or polices.
    pub is_losing: bool,
}

impl Signs {
    pub fn bits_per_second(&self) -> u64 {
        (self.bytes as f64 * 8.0 / self.time.as_secs_f64().max(0.01)) as u64
    }
}
