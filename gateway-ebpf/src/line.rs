//! Measures the line: it counts the packets that come over it before any shaper delays them, and those that go on to
//! it after all have. It samples their timestamps, losses and round trips, from which the daemon estimates bufferbloat.

use gateway_common::{
    maps::{Arrival, Counter, Direction, FlowKey, Lan, Transfer},
    parse::packet::{Frame, Packet},
};

use crate::{
    maps::{ARRIVAL_TURNS, ARRIVALS, TRANSFERS, count, entry},
    skb::{Skb, exact_now, now},
};

/// Nanoseconds as microseconds, nearly. A division would be dear on a 32-bit router.
#[inline(always)]
fn micros(nanos: u64) -> u32 {
    (nanos >> 10) as u32
}

#[inline(always)]
fn count_packets(skb: &Skb, packet: &Packet, bytes: u32, packets: u32) {
    let (segments, headers) = (skb.segments(), packet.ip_len - packet.payload_len);
    count(bytes, packet.ip_len + (segments - 1) * headers);
    count(packets, segments);
}

#[inline(always)]
fn follow(slot: &mut Transfer, packet: &Packet, connection: u32, direction: Direction, now: u64) {
    if packet.payload_len >= Transfer::LEAST_PAYLOAD {
        slot.note_data(packet, connection, direction, micros(now), || micros(exact_now()));
    } else {
        slot.note_small(packet, connection);
    }
}

/// Takes note of a download's packet. `now` is the coarse time.
#[inline(always)]
pub fn arrive(skb: &Skb, lan: &Lan, packet: &Packet, now: u64) -> Option<()> {
    count_packets(skb, packet, Counter::ARRIVED_BYTES, Counter::ARRIVED_PACKETS);
    let (connection, transfers) = (Arrival::connection_of(&packet.key), entry(TRANSFERS.get_ptr_mut(0))?);
    follow(transfers.slot_of(Direction::Down, connection), packet, connection, Direction::Down, now);
    if packet.key.protocol != FlowKey::TCP {
        return None;
    }
    transfers.slot_of(Direction::Up, connection).note_answer(packet, connection, || micros(exact_now()));
    let due = entry(ARRIVAL_TURNS.get_ptr_mut((connection >> 24) % Arrival::TURNS))
        .filter(|due| **due <= now && lan.times_arrivals != 0)?;
    let stamp = Arrival::stamp_of(skb, packet)?;
    *due = now + Arrival::INTERVAL_NANOS * u64::from(lan.times_arrivals);
    ARRIVALS.push(Arrival { at: exact_now(), server: packet.key.server, connection, stamp }, 0).ok()
}

/// Takes note of an upload's packet that has nothing more to wait for.
#[inline(always)]
pub fn depart(skb: &Skb, packet: &Packet) -> Option<()> {
    count_packets(skb, packet, Counter::SENT_BYTES, Counter::SENT_PACKETS);
    if packet.payload_len != 0 {
        let connection = Arrival::connection_of(&packet.key);
        let slot = entry(TRANSFERS.get_ptr_mut(0))?.slot_of(Direction::Up, connection);
        follow(slot, packet, connection, Direction::Up, now());
    }
    Some(())
}

/// As [`depart`], for a packet that is not parsed. Its link's header counts with it.
#[inline(always)]
pub fn depart_unparsed(skb: &Skb) {
    count(Counter::SENT_BYTES, skb.size());
    count(Counter::SENT_PACKETS, 1);
}
