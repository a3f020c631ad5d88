//! Sizes an upload's receive buffer by the rate at which the server acknowledges it. The client regards all that
//! the proxy has acknowledged as sent. So too large a buffer makes its progress bar lie, and delays any later
//! message on the connection.
//!
//! No configured rate is trusted for this: the line, a device's cap or the server may be slower. The buffer
//! only grows, since a window cannot be taken back, and a client whose packets meet a shrunken buffer
//! backs off for seconds.

use std::time::Duration;

use super::memory::FIRST_BUFFER;

/// The receive buffer that an upload starts with. It holds a client's usual initial window of ten packets, with the
/// kernel's overhead.
const LEAST_BUFFER: u32 = 32 * 1024;
/// The largest receive buffer of an upload. Half of it is payload, which carries 1 Gbit/s over a Wi-Fi round trip
/// of 16 ms.
const MOST_BUFFER: u64 = 4 * 1024 * 1024;
/// The buffer is as large as the most that the server has acknowledged within this time. A longer time lets the
/// client run further ahead of the server; a shorter one lets a brief stall of the client leave the line idle.
const PERIOD: Duration = Duration::from_millis(100);
/// This many of the client's round-trip times take the place of [`PERIOD`], if they are longer. Half of a buffer is
/// the kernel's overhead, so four let the receive window double.
const ROUND_TRIPS: u32 = 4;

/// Returns the receive buffer that an accepted socket inherits from the listener. The handshake lowers the window
/// clamp to that size, so on kernels where the clamp cannot be raised again, it must be as large as an upload may
/// ever need.
pub fn listener_buffer(memory: u64, has_safe_clamp: bool) -> u32 {
    if has_safe_clamp { LEAST_BUFFER } else { (memory / 6).clamp(FIRST_BUFFER.into(), MOST_BUFFER) as u32 }
}

/// Returns the size to which a large inherited buffer can shrink at once, if `unread` bytes came before the socket
/// was accepted.
pub fn first_buffer(inherited: u32, unread: u32) -> u32 {
    // The window that was advertised is up to 64 KiB plus twice the unread bytes. The buffer must hold that and the
    // unread bytes themselves, all doubled for the kernel's overhead.
    inherited.min(FIRST_BUFFER.saturating_add(unread.saturating_mul(6)))
}

/// Measures how fast the server acknowledges one upload, and sizes the receive buffer from that.
pub struct Uptake {
    /// When the period began, and what the server had acknowledged by then.
    start: Option<(Duration, u64)>,
    /// The most bytes that the server has acknowledged within one period, or the first buffer's size if that is
    /// more.
    best: u64,
    moved_since_look: u32,
}

impl Uptake {
    pub fn new(first_buffer: u32) -> Self {
        Self { start: None, best: first_buffer.into(), moved_since_look: 0 }
    }

    pub fn is_new(&self) -> bool {
        self.start.is_none()
    }

    pub fn buffer(&self) -> u32 {
        self.best.min(MOST_BUFFER) as u32
    }

    pub fn moved(&mut self, bytes: u32) {
        self.moved_since_look = self.moved_since_look.saturating_add(bytes);
    }

    /// Whether to call [`Self::observe`] now. Its inputs cost system calls, so it is due only after a quarter of
    /// the buffer has been relayed.
    pub fn is_look_due(&self) -> bool {
        self.is_new() || (self.best < MOST_BUFFER && self.moved_since_look >= self.buffer() / 4)
    }

    pub fn observe(&mut self, acknowledged: u64, client_rtt: Duration, now: Duration) {
        let (since, before) = *self.start.get_or_insert((now, acknowledged));
        let (period, elapsed) = (PERIOD.max(ROUND_TRIPS * client_rtt), now - since);
        let mut taken = acknowledged.saturating_sub(before);
        if elapsed > period {
            taken = taken * period.as_millis() as u64 / elapsed.as_millis() as u64;
            self.start = Some((now, acknowledged));
        }
        (self.best, self.moved_since_look) = (self.best.max(taken), 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the buffer's size and the bytes a second that get through, after two seconds. The client sends half
    /// a buffer each round trip, or what the line carries if that is less.
    fn settle(line: u64, client_rtt: Duration) -> (u32, u64) {
        let (mut uptake, mut acknowledged, mut rate) = (Uptake::new(LEAST_BUFFER), 0, 0);
        for millis in 0..2_000 {
            rate = line.min(u64::from(uptake.buffer()) / 2 * 1_000 / client_rtt.as_millis() as u64);
            acknowledged += rate / 1_000;
            uptake.moved((rate / 1_000) as u32);
            if uptake.is_look_due() {
                uptake.observe(acknowledged, client_rtt, Duration::from_millis(millis));
            }
        }
        (uptake.buffer(), rate)
    }

    #[test]
    fn the_buffer_stays_small_on_a_slow_line_and_holds_no_line_back() {
        let [wire, wifi, tunnel] = [1, 20, 60].map(Duration::from_millis);
        assert_eq!(settle(125_000, wire), (LEAST_BUFFER, 125_000));
        assert_eq!(settle(2_500_000, wire), (250_000, 2_500_000));
        assert_eq!(settle(100_000_000, wifi).1, 100_000_000);
        assert_eq!(settle(5_000_000, tunnel).1, 5_000_000);
    }
}
