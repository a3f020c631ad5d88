//! Keeps the flow map, which has one record for each flow: its mark, its path (the proxy or the kernel path) and
//! its byte counts.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{Counter, DeviceKey, Direction, Flow, FlowKey, Lan, Path, Steering, flow_flags},
    parse::packet::{Frame, Packet, tcp_flags, traits},
};

use crate::{
    conduct,
    maps::{DEVICES, FLOWS, FRAGMENTS, HEARD, count, entry, is_local},
    skb::now,
};

/// Gives a later IP fragment, which has no transport header, the ports of its packet's first fragment. Returns
/// `None` if the first fragment was not seen.
#[inline(always)]
pub fn follow_fragments(packet: &mut Packet) -> Option<()> {
    if !packet.has(traits::FIRST_FRAGMENT | traits::LATER_FRAGMENT) {
        return Some(());
    }
    let key = FlowKey {
        client_port: (packet.fragment_id >> 16) as u16,
        server_port: packet.fragment_id as u16,
        ..packet.key
    };
    if packet.has(traits::LATER_FRAGMENT) {
        [packet.key.client_port, packet.key.server_port] = *entry(FRAGMENTS.get_ptr_mut(&key))?;
    } else {
        let _ = FRAGMENTS.insert(&key, [packet.key.client_port, packet.key.server_port], 0);
    }
    Some(())
}

/// Finds or starts the record of a packet's flow, and counts the packet.
/// Local traffic has no record. `packet.key` must have the LAN's end as client.
#[inline(always)]
pub fn track(
    frame: &impl Frame,
    lan: &Lan,
    packet: &Packet,
    direction: Direction,
    steering: Option<&Steering>,
) -> Option<&'static mut Flow> {
    if packet.has(traits::ICMP_ERROR) {
        return None;
    }
    let flow = match entry(FLOWS.get_ptr_mut(&packet.key)) {
        Some(flow) if !is_new_connection(flow, packet, direction, steering.is_some()) => flow,
        _ if packet.has(traits::LATER_FRAGMENT) => return None,
        _ => start(frame, lan, packet, direction, steering)?,
    };
    let now = now();
    conduct::follow(flow, packet, direction, now);
    flow.count(packet, direction, now);
    if flow.path != Path::Proxied as u8 {
        count(
            if direction == Direction::Up { Counter::BYPASSED_UP } else { Counter::BYPASSED_DOWN },
            packet.ip_len,
        );
        if direction == Direction::Up && is_answered_elsewhere(flow, packet) {
            count(Counter::ONE_WAY_PACKETS, 1);
        }
    }
    Some(flow)
}

/// Whether a client continues a TCP connection of which we saw the SYN but no answer. That means asymmetric
/// routing: the server's packets reach the client without passing this router.
#[inline(always)]
fn is_answered_elsewhere(flow: &Flow, packet: &Packet) -> bool {
    flow.bytes[Direction::Down as usize] == 0
        && packet.key.protocol == FlowKey::TCP
        && flow.path != Path::Midstream as u8
        && !packet.is_syn()
}

/// Records that a flow bypasses the proxy, with the `Path` code that says why.
#[inline(always)]
pub fn bypass(flow: &mut Flow, path: u8) {
    flow.path = path;
    count(Counter::bypasses(path), 1);
}

#[inline(always)]
fn is_new_connection(flow: &Flow, packet: &Packet, direction: Direction, steered: bool) -> bool {
    packet.is_syn()
        && match direction {
            Direction::Up => flow.isn != packet.seq,
            Direction::Down => !steered && flow.has(flow_flags::ENDED),
        }
}

#[inline(always)]
pub fn start(
    frame: &impl Frame,
    lan: &Lan,
    packet: &Packet,
    direction: Direction,
    steering: Option<&Steering>,
) -> Option<&'static mut Flow> {
    if lan.retired != 0 || is_local(&packet.key.server) || packet.key.client.is_multicast() {
        return None;
    }
    // A proxied flow needs a new record in mid-stream only if its first one was evicted from the map.
    let path = if (packet.is_syn() && direction == Direction::Up) || steering.is_some() {
        Path::Proxied
    } else if packet.is_syn() {
        Path::Inbound
    } else if packet.key.protocol == FlowKey::UDP {
        Path::Udp
    } else if packet.payload_len > 0 {
        Path::Midstream
    } else {
        // Stray ACKs and resets are not worth a record.
        return None;
    };
    record(frame, lan, packet, direction, steering, path)
}

/// Starts a record for a TCP connection that was offloaded before it had one, from any packet on its way to the
/// client. [`start`] waits for data, but an offloaded upload's data reaches the hooks only once it has a record.
#[inline(always)]
pub fn adopt(frame: &impl Frame, lan: &Lan, packet: &Packet) {
    if packet.key.protocol == FlowKey::TCP
        && packet.tcp_flags & (tcp_flags::FIN | tcp_flags::RST) == 0
        && lan.retired == 0
        && FLOWS.get_ptr(&packet.key).is_none()
        && let Some(flow) = record(frame, lan, packet, Direction::Down, None, Path::Midstream)
    {
        // Without a time, the daemon's next sweep would take the record for an old one.
        flow.last_seen = now();
    }
}

#[inline(always)]
fn record(
    frame: &impl Frame,
    lan: &Lan,
    packet: &Packet,
    direction: Direction,
    steering: Option<&Steering>,
    path: Path,
) -> Option<&'static mut Flow> {
    let mut flow = Flow::zeroed();
    flow.isn = steering.map_or(0, |steering| steering.isn);
    flow.begin(packet, direction);
    if path != Path::Proxied {
        bypass(&mut flow, path as u8);
    }
    if path == Path::Udp && direction == Direction::Down {
        let _ = HEARD.insert(&packet.key.client_end(), &0, 0);
    }
    lan.read_client_mac(frame, direction, &mut flow.mac);
    if let Some(os) = entry(DEVICES.get_ptr_mut(DeviceKey::new(flow.mac, packet.key.client))) {
        flow.os = *os;
    }
    FLOWS.insert(&packet.key, &flow, 0).ok()?;
    entry(FLOWS.get_ptr_mut(&packet.key))
}
