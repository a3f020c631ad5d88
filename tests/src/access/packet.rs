//! What crosses the access line.

use std::time::Instant;

/// A packet or an aggregate, as a TUN device gives it.
pub(crate) struct Packet {
    pub frame: Vec<u8>,
    /// Where in the frame the IP header starts.
    pub start: usize,
    /// The IP bytes of all its segments.
    pub bytes: u64,
    pub came_at: Instant,
}
