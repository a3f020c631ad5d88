//! Measures downloads for autorate: it counts the packets that come over the line before any shaper delays them,
//! and samples their TCP timestamps, from which the daemon estimates bufferbloat.

use gateway_common::{
    maps::{Arrival, Counter, FlowKey},
    parse::packet::Packet,
};

use crate::{
    maps::{ARRIVAL_TURNS, ARRIVALS, count, entry},
    skb::{Skb, exact_now, now},
};

#[inline(always)]
pub fn note(skb: &Skb, packet: &Packet) -> Option<()> {
    let (segments, headers) = (skb.segments(), packet.ip_len - packet.payload_len);
    count(Counter::ARRIVED_BYTES, packet.ip_len + (segments - 1) * headers);
    count(Counter::ARRIVED_PACKETS, segments);
    if packet.key.protocol != FlowKey::TCP {
        return None;
    }
    let (connection, now) = (Arrival::connection_of(&packet.key), now());
    let due =
        entry(ARRIVAL_TURNS.get_ptr_mut((connection >> 24) % Arrival::TURNS)).filter(|due| **due <= now)?;
    let stamp = Arrival::stamp_of(skb, packet)?;
    *due = now + Arrival::INTERVAL_NANOS;
    ARRIVALS.push(Arrival { at: exact_now(), server: packet.key.server, connection, stamp }, 0).ok()
}
