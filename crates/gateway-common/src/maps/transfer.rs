//! Follows a sample of the bulk flows packet by packet, where they meet the line. The daemon learns from it whether
//! the line loses packets, and how long uploads take to be acknowledged.

use bytemuck::{Pod, Zeroable};

use crate::{
    address::Address,
    direction::Direction,
    flow_key::FlowKey,
    parse::packet::{Packet, traits},
};

/// A flow keeps its slot until it has sent no large packet for this many microseconds. Losses show only between
/// packets of one flow, so two flows must not take turns.
const TENURE: u32 = 300_000;
const QUIC_PORT: u16 = 443;

/// One direction of the flow that holds a slot. The counts wrap, and run on when another flow takes the slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Transfer {
    pub server: Address,
    /// The flow's [`Arrival::connection_of`](super::Arrival::connection_of).
    pub connection: u32,
    /// Non-zero if the flow is UDP to the port of HTTP/3.
    pub is_quic: u32,
    pub bytes: u32,
    /// How often TCP has lost data on the line's side of the router.
    pub losses: u32,
    /// The last time that an upload's data took to be acknowledged, in microseconds, and how many were timed.
    pub round_trip: u32,
    pub round_trips: u32,
    seen_at: u32,
    /// The sequence number after the highest that was seen.
    next: u32,
    /// The bytes of an upload that were lost before they got here, and have yet to be repeated.
    missing: u32,
    /// The end of the data that is being timed, and when it left. The time is zero while none is.
    timed: u32,
    timed_at: u32,
    _pad: u32,
}

/// The value of the map of transfers, indexed by [`Direction`] and then by [`Self::slot_of`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Transfers(pub [[Transfer; Transfers::SLOTS]; 2]);

impl Transfers {
    pub const SLOTS: usize = 16;

    #[inline(always)]
    pub fn slot_of(&mut self, direction: Direction, connection: u32) -> &mut Transfer {
        &mut self.0[direction as usize][(connection >> 28) as usize % Self::SLOTS]
    }
}

#[inline(always)]
fn distance(from: u32, to: u32) -> i32 {
    to.wrapping_sub(from) as i32
}

impl Transfer {
    /// A packet with less payload than this belongs to no bulk flow. QUIC's full packets have 1,200 bytes or more.
    pub const LEAST_PAYLOAD: u32 = 1_000;

    /// Takes note of a large packet. `now` is a coarse time in microseconds, and `exact_now` gives a precise one.
    #[inline(always)]
    pub fn note_data(
        &mut self,
        packet: &Packet,
        connection: u32,
        direction: Direction,
        now: u32,
        exact_now: impl FnOnce() -> u32,
    ) {
        let is_tcp = packet.key.protocol == FlowKey::TCP && !packet.has(traits::NO_TRANSPORT);
        let is_stale = now.wrapping_sub(self.seen_at) >= TENURE;
        if self.connection != connection && !is_stale {
            return;
        }
        // After a pause the flow may have sent small packets, which would pass for a loss.
        if is_stale {
            (self.server, self.connection) = (packet.key.server, connection);
            self.is_quic = u32::from(!is_tcp && packet.key.server_port == QUIC_PORT);
            (self.next, self.missing, self.timed_at) = (packet.seq, 0, 0);
        }
        (self.seen_at, self.bytes) = (now, self.bytes.wrapping_add(packet.ip_len));
        if !is_tcp {
            return;
        }
        let (gap, end) = (distance(self.next, packet.seq), packet.seq.wrapping_add(packet.payload_len));
        if distance(self.next, end) > 0 {
            self.next = end;
        }
        // A download's loss on the line shows as a gap; what the Wi-Fi or our own queue loses does not. An upload's
        // shows as a repeat that fills no gap. A gap under a large packet's size is small packets that went unnoted.
        let is_hole = gap >= Self::LEAST_PAYLOAD as i32;
        if direction == Direction::Down {
            self.losses = self.losses.wrapping_add(is_hole.into());
        } else if gap < 0 {
            self.losses = self.losses.wrapping_add((self.missing == 0).into());
            // An acknowledgement could now be of either copy.
            (self.missing, self.timed_at) = (self.missing.saturating_sub(packet.payload_len), 0);
        } else if is_hole {
            (self.missing, self.timed_at) = (self.missing.saturating_add(gap as u32), 0);
        } else if self.timed_at == 0 && self.missing == 0 {
            (self.timed, self.timed_at) = (end, exact_now() | 1);
        }
    }

    /// Takes note of a small TCP packet that carries data, so that it leaves no gap.
    #[inline(always)]
    pub fn note_small(&mut self, packet: &Packet, connection: u32) {
        if self.connection == connection && self.next == packet.seq {
            self.next = packet.seq.wrapping_add(packet.payload_len);
        }
    }

    /// Takes note of a TCP packet from the server, which may acknowledge the upload's timed data.
    #[inline(always)]
    pub fn note_answer(&mut self, packet: &Packet, connection: u32, exact_now: impl FnOnce() -> u32) {
        if self.timed_at != 0 && self.connection == connection && distance(self.timed, packet.ack) >= 0 {
            // An acknowledgement of later data too has waited for that, which on a slow line takes long.
            if packet.ack == self.timed {
                self.round_trip = (exact_now() | 1).wrapping_sub(self.timed_at);
                self.round_trips = self.round_trips.wrapping_add(1);
            }
            self.timed_at = 0;
        }
    }
}
