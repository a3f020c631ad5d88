//! Converts between a stream's bytes and the bytes that they take on the wire.

use crate::config::Framing;

/// A ratio of 1, in fixed point with 16 fractional bits.
const ONE: u64 = 1 << 16;

/// A connection's ratio of wire bytes to payload. It is measured, since a
/// sender held by a small window often sends packets that are not full.
#[derive(Debug)]
pub struct WireCost {
    /// Wire bytes per byte of payload, in units of 1/65536.
    ratio: u64,
    bytes: u64,
    packets: u32,
}

impl WireCost {
    /// `headers` is what each packet carries besides up to `mss` of payload.
    pub fn new(headers: u32, mss: u32) -> Self {
        Self::framed(Framing::default(), headers, mss)
    }

    /// As [`Self::new`], on a line with this framing.
    pub fn framed(framing: Framing, headers: u32, mss: u32) -> Self {
        let mss = u64::from(mss.max(1));
        Self { ratio: ONE * framing.of_packet(mss + u64::from(headers)) / mss, bytes: 0, packets: 0 }
    }

    /// Updates the ratio from the connection's running totals of payload bytes and data packets.
    pub fn observe(&mut self, headers: u32, bytes: u64, packets: u32) {
        self.observe_framed(Framing::default(), headers, bytes, packets);
    }

    /// As [`Self::observe`], on a line with this framing.
    pub fn observe_framed(&mut self, framing: Framing, headers: u32, bytes: u64, packets: u32) {
        let new_bytes = bytes.saturating_sub(self.bytes);
        let new_packets = u64::from(packets.wrapping_sub(self.packets));
        if new_bytes > 0 && new_packets > 0 {
            let new_packets = new_packets.min(new_bytes);
            let added =
                framing.of_packets(new_bytes + u64::from(headers) * new_packets, new_packets) - new_bytes;
            self.ratio = ONE + ONE * added / new_bytes;
            (self.bytes, self.packets) = (bytes, packets);
        }
    }

    pub fn on_wire(&self, payload: u32) -> u32 {
        (u64::from(payload) * self.ratio).div_ceil(ONE).try_into().unwrap_or(u32::MAX)
    }

    /// The most payload that `on_wire` bytes pay for.
    pub fn payload(&self, on_wire: u32) -> u32 {
        (u64::from(on_wire) * ONE / self.ratio) as u32
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_cost_follows_the_size_of_recent_packets() {
        let mut cost = WireCost::new(52, 1_448);
        assert_eq!(cost.on_wire(1_448), 1_500);
        cost.observe(52, 144_800, 100);
        cost.observe(52, 144_800 + 52_000, 200);
        assert_eq!(cost.on_wire(520), 572);
    }

    proptest! {
        #[test]
        fn what_was_asked_for_pays_for_the_read(headers in 40..400_u32, mss in 1..65_000_u32, payload in 1..1_000_000_u32) {
            let cost = WireCost::new(headers, mss);
            prop_assert_eq!(cost.payload(cost.on_wire(payload)), payload);
        }
    }
}
