//! When the proxy may acknowledge in a peer's name.
//!
//! An acknowledgement tells its receiver that the other end is alive. So the proxy's own get through only
//! if that end has been heard within the last second. Otherwise they wait until it answers, and the
//! receiver's keepalives, user timeout and lingering run out as they would without us.

use bytemuck::{Pod, Zeroable};

use crate::parse::packet::{Packet, tcp_flags};

/// The client or the server of a proxied flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Peer {
    /// When the peer's last packet came, in units of about a millisecond. Zero if none has.
    heard_at: u32,
    /// The sequence number after the last that the proxy has sent in its name.
    sent_end: u32,
    /// The segment size that its SYN offered, or zero.
    pub mss: u16,
    /// Non-zero while the daemon holds an acknowledgement until this peer is heard.
    pub is_awaited: u16,
}

/// A peer counts as alive for this many milliseconds after a packet. One that is receiving is heard at least
/// once a round trip, and even a satellite link's is shorter.
const FRESH_FOR: u32 = 1_000;

/// Converts nanoseconds to roughly milliseconds, with no division. The result is never zero.
#[inline(always)]
fn stamp(nanos: u64) -> u32 {
    (nanos >> 20) as u32 | 1
}

impl Peer {
    /// A peer's first state. A client's SYN does not count as hearing it, so the server sees the handshake
    /// complete only once the client has completed it.
    pub const UNHEARD: Self = Self { heard_at: 0, sent_end: 0, mss: 0, is_awaited: 0 };

    /// Notes a packet from the peer, at `now` in nanoseconds. Returns whether the daemon was waiting for one.
    #[inline(always)]
    pub fn hear(&mut self, now: u64) -> bool {
        self.heard_at = stamp(now);
        let is_awaited = self.is_awaited != 0;
        if is_awaited {
            self.is_awaited = 0;
        }
        is_awaited
    }

    #[inline(always)]
    pub fn is_fresh(&self, now: u64) -> bool {
        // Another CPU may have heard it later than our `now`.
        self.heard_at != 0 && (stamp(now).wrapping_sub(self.heard_at) as i32).unsigned_abs() < FRESH_FOR
    }

    /// Notes a packet that the proxy sends in its name, and says whether it does nothing but acknowledge.
    /// The proxy's own probes look much the same, but have a sequence number that was used before.
    #[inline(always)]
    pub fn is_bare_ack(&mut self, packet: &Packet) -> bool {
        use tcp_flags::{ACK, FIN, RST, SYN};
        let end =
            packet.seq.wrapping_add(packet.payload_len + u32::from(packet.tcp_flags & (SYN | FIN) != 0));
        if packet.tcp_flags & SYN != 0 || end.wrapping_sub(self.sent_end) as i32 > 0 {
            self.sent_end = end;
        }
        packet.payload_len == 0
            && packet.tcp_flags & (SYN | ACK | FIN | RST) == ACK
            && packet.seq == self.sent_end
    }
}

#[cfg(test)]
mod tests {
    use tcp_flags::{ACK, FIN, RST, SYN};

    use super::*;

    const SECOND: u64 = 1_000_000_000;

    #[test]
    fn a_peer_is_fresh_for_a_second_even_across_the_clocks_wrap() {
        for start in [0, 7 * SECOND, (1 << 52) - SECOND / 2] {
            let mut peer = Peer::UNHEARD;
            assert!(!peer.is_fresh(start));
            peer.is_awaited = 1;
            assert_eq!([peer.hear(start), peer.hear(start)], [true, false]);
            assert_eq!(
                [0, 9, 11].map(|tenths| peer.is_fresh(start + tenths * SECOND / 10)),
                [true, true, false]
            );
        }
    }

    #[test]
    fn only_a_packet_that_neither_carries_nor_probes_is_a_bare_ack() {
        for isn in [5, u32::MAX - 50] {
            let mut peer = Peer::UNHEARD;
            // The flags, the place in the stream, the length, and whether it is bare.
            let sent = [
                (SYN, 0, 0, false),
                (ACK, 1, 0, true),
                (ACK, 0, 0, false),
                (ACK, 1, 100, false),
                (ACK, 1, 50, false),
                (ACK, 101, 0, true),
                (ACK | FIN, 101, 0, false),
                (ACK, 101, 0, false),
                (ACK, 102, 0, true),
                (ACK | RST, 102, 0, false),
            ];
            for (flags, place, len, is_bare) in sent {
                let mut packet = Packet::zeroed();
                (packet.tcp_flags, packet.seq, packet.payload_len) = (flags, isn.wrapping_add(place), len);
                assert_eq!(peer.is_bare_ack(&packet), is_bare, "{flags} at {place}");
            }
        }
    }
}
