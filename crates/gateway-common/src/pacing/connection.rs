//! Follows one TCP connection from its handshake on, and says which window each of its packets may offer.

use bytemuck::{Pod, Zeroable};

use super::{
    ticks::Ticks,
    window::{FEWEST_SEGMENTS, USUAL_SEGMENTS, Window},
};
use crate::{
    direction::Direction,
    parse::{packet::Packet, syn_options::SynOptions},
};

/// A smaller segment size is taken for this one, so that two segments are always a window worth having.
const SMALLEST_MSS: u16 = 536;
/// A handshake that took longer, in ticks, has probably lost a packet.
const LONGEST_ROUND_TRIP: u32 = 1_000;
/// A sender counts as held while its room is at most twice its window, and this many bytes. A long ClientHello
/// passes as an aggregate with the client's own first window, and that should not make the queue drop.
const SPARE_ROOM: u32 = 128 * 1024;

/// How far the handshake has come.
const SYN_SEEN: u8 = 0;
const ANSWERED: u8 = 1;
const OPEN: u8 = 2;

/// The value of the pacing map.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Pacing {
    /// Indexed by the [`Direction`] of the data.
    streams: [Stream; 2],
    /// The SYN's sequence number, and its time.
    isn: u32,
    opened_at: Ticks,
    /// The handshake's round trip, in ticks.
    round_trip: u32,
    mss: u16,
    stage: u8,
    /// The [`Direction`] of the SYN.
    opener: u8,
}

/// The data of one direction. All positions are its sender's sequence numbers.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Stream {
    window: Window,
    /// The sender may send up to here. It never moves back, as TCP demands.
    edge: u32,
    acknowledged: u32,
    /// The end of what has left the queue.
    departed: u32,
    /// The bytes of the first window that have not come yet.
    invited: u32,
    /// The shift of the receiver's windows.
    scale: u32,
    /// Non-zero if the receiver's last packet had to pass unchanged.
    is_loose: u32,
}

/// What a packet that leaves its queue means for the other downloads, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    /// How much of it was invited by the first window.
    pub invited: u32,
    /// By how much it has widened its window.
    pub growth: u32,
}

/// Whether `one` comes after `other`, in sequence numbers that wrap.
#[inline(always)]
fn is_after(one: u32, other: u32) -> bool {
    (one.wrapping_sub(other) as i32) > 0
}

#[inline(always)]
fn advance(position: &mut u32, to: u32) {
    if is_after(to, *position) {
        *position = to;
    }
}

impl Stream {
    /// Sets the first window, and returns what the handshake packet may offer. `first` is `None` if the direction
    /// has no limit. `edge` holds that length until [`Self::anchor`] knows where the data starts.
    #[inline(always)]
    fn begin(&mut self, packet: &Packet, first: Option<u32>, usual: u32, now: Ticks) -> u16 {
        self.window = Window::new(first.unwrap_or(usual), now);
        self.invited = first.unwrap_or(0);
        self.edge = first.unwrap_or(u32::MAX).min(packet.window.into());
        self.edge as u16
    }

    /// Whether a packet's data lies within the edge, which each offer rounds up to the receiver's unit.
    #[inline(always)]
    fn allows(&self, packet: &Packet) -> bool {
        !is_after(
            packet.seq.wrapping_add(packet.payload_len),
            self.edge.wrapping_add(1 << (self.scale & 0xf)),
        )
    }

    #[inline(always)]
    fn anchor(&mut self, start: u32) {
        (self.acknowledged, self.departed) = (start, start);
        self.edge = start.wrapping_add(self.edge.max(self.window.size));
    }
}

impl Pacing {
    /// The segment size that windows are counted in, for a SYN or its answer with these options.
    #[inline(always)]
    pub fn mss_of(options: &SynOptions) -> u32 {
        options.mss.max(SMALLEST_MSS).into()
    }

    /// The first window of an upload. Its first flight waits in our own queue and delays nobody, so it need
    /// not be small.
    #[inline(always)]
    pub fn usual_window(options: &SynOptions) -> u32 {
        USUAL_SEGMENTS * Self::mss_of(options)
    }

    /// Sets up a zeroed record for a SYN, and returns the window that this may offer. `first` is the first window
    /// for the data that will come back, or `None` if that has no limit.
    #[inline(always)]
    pub fn open(
        &mut self,
        packet: &Packet,
        options: &SynOptions,
        direction: Direction,
        first: Option<u32>,
        now: Ticks,
    ) -> u16 {
        (self.opened_at, self.mss, self.opener) = (now, Self::mss_of(options) as u16, direction as u8);
        self.isn = packet.seq;
        let stream = &mut self.streams[direction.opposite() as usize];
        stream.scale = options.scale.into();
        stream.begin(packet, first, Self::usual_window(options), now)
    }

    /// Whether a SYN repeats one that has been answered. The handshake must then go on, and not start anew.
    #[inline(always)]
    pub fn is_answered(&self, syn: &Packet, direction: Direction) -> bool {
        self.stage != SYN_SEEN && self.opener == direction as u8 && self.isn == syn.seq
    }

    /// Whether a SYN-ACK in this direction is the first answer to the SYN.
    #[inline(always)]
    pub fn awaits_answer(&self, direction: Direction) -> bool {
        self.stage == SYN_SEEN && self.opener != direction as u8
    }

    /// As [`Self::open`], for the first answer to the SYN.
    #[inline(always)]
    pub fn answer(
        &mut self,
        packet: &Packet,
        options: &SynOptions,
        direction: Direction,
        first: Option<u32>,
        now: Ticks,
    ) -> u16 {
        let (own, other) = (direction as usize, direction.opposite() as usize);
        let unscaled = u32::from(SynOptions::UNSCALED);
        let is_scaled = self.streams[own].scale != unscaled && options.scale != SynOptions::UNSCALED;
        (self.streams[own].scale, self.streams[other].scale) =
            if is_scaled { (self.streams[own].scale, options.scale.into()) } else { (0, 0) };
        (self.stage, self.mss) = (ANSWERED, self.mss.min(Self::mss_of(options) as u16));
        let window = self.streams[other].begin(packet, first, Self::usual_window(options), now);
        self.streams[own].anchor(packet.seq.wrapping_add(1));
        self.streams[other].anchor(packet.ack);
        window
    }

    /// Returns the window that a later packet may offer, which is never more than its own. Unless `may_lower`,
    /// that is its own, and the sender is held again only once it has used that up.
    #[inline(always)]
    pub fn offer(&mut self, packet: &Packet, direction: Direction, may_lower: bool, now: Ticks) -> u16 {
        if self.stage == SYN_SEEN {
            return packet.window;
        }
        let is_repeated_answer = packet.is_syn_ack();
        if self.stage == ANSWERED && self.opener == direction as u8 && !is_repeated_answer {
            (self.stage, self.round_trip) = (OPEN, now.since(self.opened_at).min(LONGEST_ROUND_TRIP));
        }
        let stream = &mut self.streams[direction.opposite() as usize];
        let scale = if is_repeated_answer { 0 } else { stream.scale & 0xf };
        // A duplicate keeps its window, or a sender without SACK would not take it for a sign of loss.
        if is_after(packet.ack, stream.acknowledged) {
            stream.acknowledged = packet.ack;
            advance(&mut stream.edge, packet.ack.wrapping_add(stream.window.size));
        }
        // A FIN takes one sequence number. An acknowledgement of more than that is of data that went around the
        // queue. Such data never makes the window grow, so its sender must be let go.
        let is_unseen = is_after(packet.ack, stream.departed.wrapping_add(1));
        if is_unseen {
            // Left further behind, it would seem to be ahead after 2 GiB.
            stream.departed = packet.ack.wrapping_sub(2);
        }
        stream.is_loose = u32::from(is_unseen || !may_lower);
        if is_unseen || !may_lower {
            advance(&mut stream.edge, packet.ack.wrapping_add(u32::from(packet.window) << scale));
            return packet.window;
        }
        let room = stream.edge.wrapping_sub(packet.ack).max(FEWEST_SEGMENTS * u32::from(self.mss));
        (((room - 1) >> scale) + 1).min(packet.window.into()) as u16
    }

    /// Whether our window holds this packet's sender. If not, only drops can slow it.
    #[inline(always)]
    pub fn holds(&self, packet: &Packet, direction: Direction) -> bool {
        let stream = &self.streams[direction as usize];
        self.stage != SYN_SEEN
            && stream.is_loose == 0
            && stream.allows(packet)
            && stream.edge.wrapping_sub(stream.acknowledged) <= 2 * stream.window.size + SPARE_ROOM
    }

    /// Whether a bare acknowledgement follows data that may still be in the queue. It must then not overtake:
    /// its receiver would discard that data once the acknowledgements were a whole window further (RFC 5961).
    #[inline(always)]
    pub fn follows_queued_data(&self, packet: &Packet, direction: Direction) -> bool {
        let stream = &self.streams[direction as usize];
        self.stage != SYN_SEEN
            && is_after(packet.seq, stream.departed)
            && is_after(packet.seq, stream.acknowledged)
    }

    /// The round trip in ticks, if this direction is still in its first window or its slow start.
    #[inline(always)]
    pub fn starting_round_trip(&self, direction: Direction) -> Option<u32> {
        let stream = &self.streams[direction as usize];
        (stream.invited != 0 || stream.window.is_slow_start()).then_some(self.round_trip)
    }

    /// Takes note that a packet has left its queue after `wait` ticks. Unless `may_double`, a slow start pauses.
    #[inline(always)]
    pub fn depart(
        &mut self,
        packet: &Packet,
        direction: Direction,
        wait: u32,
        may_double: bool,
        now: Ticks,
    ) -> Departure {
        let stream = &mut self.streams[direction as usize];
        // A flow that was offloaded for a while comes back beyond the edge, after a gap. Leaving that unnoted makes
        // its next acknowledgement pass unchanged, which shows where the edge is now.
        if stream.allows(packet) || !is_after(packet.seq, stream.departed) {
            advance(&mut stream.departed, packet.seq.wrapping_add(packet.payload_len));
        }
        let before = stream.window.size;
        stream.window.adjust(packet.payload_len, wait, self.round_trip, self.mss.into(), may_double, now);
        let invited = stream.invited.min(packet.payload_len);
        stream.invited -= invited;
        Departure { invited, growth: stream.window.size.saturating_sub(before) }
    }
}
