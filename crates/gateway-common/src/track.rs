//! The life of a flow's record: its start, its bytes, and demotion by volume.

use bytemuck::{Pod, Zeroable};

use crate::{
    maps::{Amendment, Direction, Flow, FlowKey, flow_flags},
    mark::{AppId, Category, Evidence, Mark},
    parse::{
        fingerprint::Protocol,
        packet::{Packet, tcp_flags},
    },
};

/// A new flow's budget for reading the client's payload, in the units of [`Flow::looks`]. It is about 30 KB,
/// which is enough for the longest ClientHello that the daemon takes.
const CLIENT_READ_BUDGET: u8 = 255;
/// The budgets for the server's payload, over TCP and over UDP. They cover a stream's greeting, or enough
/// datagrams to see two in a row.
const SERVER_READ_BUDGET: (u8, u8) = (1, 128);

/// A flow is bulk once it is this far ahead of its allowance, in one direction.
const BULK_BYTES: u32 = 4_000_000;
/// The allowance of a flow that is not a call, in bytes a millisecond. At 256 kbit/s it carries a game or a
/// shell. A bulk flow must keep under it to work its demotion off.
const BASE_ALLOWANCE: u32 = 32;
/// The allowance of a realtime TCP flow. At 3 Mbit/s it carries a video call that has fallen back to TCP.
const REALTIME_TCP: u32 = 375;
/// The allowance of a realtime UDP flow. At 10 Mbit/s it carries a large group call.
const REALTIME_UDP: u32 = 1_250;

/// A packet of up to this many bytes is more likely a game's or a voice's than a download's.
const SMALL_PACKET: u32 = 400;

/// The time from `earlier` to `now` in roughly milliseconds, with no division. It is cut to what an allowance can be
/// multiplied by.
#[inline(always)]
fn milliseconds(earlier: u64, now: u64) -> u32 {
    (now >> 20).saturating_sub(earlier >> 20).min(BULK_BYTES as u64 / 4) as u32
}

/// The allowance that all of one device's realtime flows of one protocol share, so that bulk data gains nothing by
/// being split among connections or names.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Allowance {
    drawn_at: u64,
    /// Recent bytes beyond it, by [`Direction`].
    excess: [u32; 2],
}

impl Allowance {
    /// Takes a packet of a flow that is still realtime, and demotes that flow if the allowance is overdrawn. The flows
    /// that send most are so the likeliest to go, and they go until the rest keep within it.
    #[inline(always)]
    pub fn draw(&mut self, flow: &mut Flow, packet: &Packet, direction: Direction, now: u64) {
        let rate = if packet.key.protocol == FlowKey::TCP { REALTIME_TCP } else { REALTIME_UDP };
        let allowed = milliseconds(self.drawn_at, now) * rate;
        self.drawn_at = now;
        self.excess = [self.excess[0].saturating_sub(allowed), self.excess[1].saturating_sub(allowed)];
        let excess = self.excess[direction as usize] + packet.ip_len;
        if excess <= BULK_BYTES + if packet.ip_len <= SMALL_PACKET { BULK_BYTES / 8 } else { 0 } {
            self.excess[direction as usize] = excess;
        } else {
            (flow.excess[direction as usize], flow.last_seen) = (BULK_BYTES, now);
            flow.flags |= flow_flags::BULK;
        }
    }
}

impl Flow {
    /// Sets up a zeroed record for the flow's first packet.
    #[inline(always)]
    pub fn begin(&mut self, packet: &Packet, direction: Direction) {
        let is_tcp = packet.key.protocol == FlowKey::TCP;
        self.looks = [CLIENT_READ_BUDGET, if is_tcp { SERVER_READ_BUDGET.0 } else { SERVER_READ_BUDGET.1 }];
        if direction == Direction::Down && (packet.is_syn() || !is_tcp) {
            self.flags = flow_flags::FROM_OUTSIDE;
        } else if packet.is_syn() {
            (self.isn, self.stream_start) = (packet.seq, packet.seq.wrapping_add(1));
            self.flags = flow_flags::ANCHORED;
        }
    }

    #[inline(always)]
    pub fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    /// Whether the classifier should read this packet.
    #[inline(always)]
    pub fn wants_look(&self, packet: &Packet, direction: Direction) -> bool {
        self.looks[direction as usize] != 0 && packet.payload_len != 0
    }

    /// Counts a packet, at `now` in nanoseconds.
    #[inline(always)]
    pub fn count(&mut self, packet: &Packet, direction: Direction, now: u64) {
        let elapsed = milliseconds(self.last_seen, now);
        self.last_seen = now;
        self.bytes[direction as usize] += u64::from(packet.ip_len);
        if packet.tcp_flags & (tcp_flags::FIN | tcp_flags::RST) != 0 {
            self.flags |= flow_flags::ENDED;
        }
        if elapsed != 0 {
            let allowed = elapsed * self.allowance(packet.key.protocol);
            self.excess = [self.excess[0].saturating_sub(allowed), self.excess[1].saturating_sub(allowed)];
            if self.excess[0] | self.excess[1] == 0 && self.has(flow_flags::BULK) {
                self.flags &= !flow_flags::BULK;
            }
        }
        let excess = self.excess[direction as usize] + packet.ip_len;
        self.excess[direction as usize] = excess.min(BULK_BYTES);
        if excess > BULK_BYTES && !self.has(flow_flags::BULK) {
            self.flags |= flow_flags::BULK;
        }
    }

    #[inline(always)]
    fn allowance(&self, protocol: u32) -> u32 {
        let is_low_volume = self.protocol == Protocol::Ssh as u8 || self.protocol == Protocol::Dns as u8;
        if !self.mark.is_realtime() || is_low_volume || self.has(flow_flags::BULK) {
            BASE_ALLOWANCE
        } else if protocol == FlowKey::TCP {
            REALTIME_TCP
        } else {
            REALTIME_UDP
        }
    }

    /// The mark that the flow is shaped by. A bulk flow that is unknown or
    /// claims to be realtime is a download; it keeps its app, and so its caps.
    #[inline(always)]
    pub fn class(&self) -> Mark {
        if self.has(flow_flags::BULK) && (self.mark.app == AppId::UNKNOWN || self.mark.is_realtime()) {
            return Mark::new(self.mark.app, Category::Download, Evidence::Volume);
        }
        self.mark
    }

    #[inline(always)]
    pub fn amend(&mut self, amendment: &Amendment) {
        if self.isn != amendment.isn {
            return;
        }
        if self.mark == amendment.replaces {
            self.mark = amendment.mark;
        }
        self.mark.raise(Some(amendment.mark));
        if amendment.is_final != 0 {
            self.looks = [0; 2];
        }
    }
}
