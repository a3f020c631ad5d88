//! Lowers the windows of TCP on the kernel path. `gateway_common::pacing` decides them.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{Direction, Flow, FlowKey, flow_flags},
    pacing::{Pacing, PacingKey, Ticks},
    parse::{
        packet::{Packet, tcp_flags, traits},
        syn_options::SynOptions,
    },
};

use crate::{
    maps::{FIRST_FLIGHTS, GROWTH, INVITATIONS, PACING, QUEUES, entry},
    skb::{ETHERNET_LEN, Skb, Timing, exact_now, now},
};

/// What the queue must know of a packet's sender.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    /// It is not TCP whose handshake we saw, or this packet has no data and may overtake.
    Unknown,
    /// Our window holds it, so its queue need not drop.
    Held,
    /// We follow its window, but that does not hold it now: it is too wide, or the sender ignores it.
    Loose,
}

/// Follows a packet of an unproxied flow, and lowers its window if the data that it invites is limited.
#[inline(always)]
pub fn follow(skb: &Skb, packet: &Packet, direction: Direction, flow: &mut Flow) -> Sender {
    steer_window(skb, packet, direction, flow).unwrap_or(Sender::Unknown)
}

#[inline(always)]
fn steer_window(skb: &Skb, packet: &Packet, direction: Direction, flow: &mut Flow) -> Option<Sender> {
    let is_syn = packet.is_syn();
    let is_plain_ack = packet.tcp_flags & (tcp_flags::ACK | tcp_flags::RST) == tcp_flags::ACK;
    if packet.key.protocol != FlowKey::TCP
        || packet.has(traits::NO_TRANSPORT)
        || !(is_syn || (is_plain_ack && flow.has(flow_flags::PACED)))
    {
        return None;
    }
    // With fraglist GRO an aggregate is a list of whole packets, and we can reach only the first one's window.
    // The sender would get the others', and conntrack, which sees only the first, might refuse what it then sends.
    let queues = QUEUES.get(0)?;
    let may_lower = flow.last_seen <= queues.lease_end
        && queues.entries[direction.opposite() as usize] != 0
        && !skb.is_aggregate();
    if packet.tcp_flags & tcp_flags::SYN != 0 {
        let window = handshake(skb, packet, direction, may_lower);
        flow.flags = flow.flags & !flow_flags::PACED | if window.is_some() { flow_flags::PACED } else { 0 };
        skb.set_window(packet, window?);
        return None;
    }
    let pacing = entry(PACING.get_ptr_mut(&PacingKey::of(&packet.key)))?;
    // Only the packet that ends the handshake needs the time, and the coarse clock's 10 ms are near enough.
    skb.set_window(packet, pacing.offer(packet, direction, may_lower, Ticks::from_nanos(flow.last_seen)));
    if packet.payload_len == 0 {
        return pacing.follows_queued_data(packet, direction).then_some(Sender::Held);
    }
    Some(if pacing.holds(packet, direction) { Sender::Held } else { Sender::Loose })
}

/// Returns the window for a SYN or its answer, or `None` if the connection must be left alone.
#[inline(always)]
fn handshake(skb: &Skb, packet: &Packet, direction: Direction, may_lower: bool) -> Option<u16> {
    let (mut options, now) = (SynOptions::zeroed(), Ticks::from_nanos(now()));
    options.parse(skb, packet)?;
    let key = PacingKey::of(&packet.key);
    if packet.is_syn() {
        if entry(PACING.get_ptr_mut(&key)).is_some_and(|pacing| pacing.is_answered(packet, direction)) {
            return Some(packet.window);
        }
        PACING.insert(&key, &Pacing::zeroed(), 0).ok()?;
    }
    let pacing = entry(PACING.get_ptr_mut(&key))?;
    if !packet.is_syn() && !pacing.awaits_answer(direction) {
        return Some(pacing.offer(packet, direction, may_lower, now));
    }
    // The client's packet offers the download's window, and the server's offers the upload's.
    let first = match direction {
        _ if !may_lower => None,
        Direction::Up => Some(entry(INVITATIONS.get_ptr_mut(0))?.invite(
            *FIRST_FLIGHTS.get(0)?,
            Pacing::mss_of(&options),
            now,
        )),
        Direction::Down => Some(Pacing::usual_window(&options)),
    };
    Some(match packet.is_syn() {
        true => pacing.open(packet, &options, direction, first, now),
        false => pacing.answer(packet, &options, direction, first, now),
    })
}

/// How to time a packet that enters its queue now.
#[inline(always)]
pub fn timing(sender: Sender, is_crowded: bool) -> Timing {
    match sender {
        Sender::Unknown => Timing::NONE,
        _ if is_crowded => Timing::EXCUSED,
        _ => Timing::since(Ticks::from_nanos(exact_now()).stamp()),
    }
}

/// Adjusts the window of a packet's flow by how long the packet has waited.
#[inline(always)]
pub fn depart(skb: &Skb, direction: Direction, timing: Timing) -> Option<()> {
    if timing == Timing::NONE {
        return None;
    }
    let mut packet = Packet::zeroed();
    packet.parse(skb, ETHERNET_LEN)?;
    if direction == Direction::Down {
        packet.key.reverse();
    }
    let now = Ticks::from_nanos(exact_now());
    let wait = timing.wait(now);
    let pacing = entry(PACING.get_ptr_mut(&PacingKey::of(&packet.key)))?;
    // An upload meets our queue before any other, so its wait shows in time.
    let starting = pacing.starting_round_trip(direction).filter(|_| direction == Direction::Down);
    let may_double = match starting {
        Some(round_trip) => entry(GROWTH.get_ptr_mut(0))?.has_room(*FIRST_FLIGHTS.get(0)?, round_trip, now),
        None => true,
    };
    let departure = pacing.depart(&packet, direction, wait, may_double, now);
    if starting.is_some() {
        entry(GROWTH.get_ptr_mut(0))?.charge(departure.growth);
        entry(INVITATIONS.get_ptr_mut(0))?.arrive(departure.invited);
    }
    Some(())
}
