//! Steers TCP into the proxy. The packets of proxied flows are diverted to the proxy's veth. New SYNs, and some of
//! the proxy's acknowledgements, are held: they are taken off the wire and passed to the daemon in a ring buffer.

use core::mem::MaybeUninit;

use gateway_common::{
    maps::{
        Control, Counter, Direction, Flow, FlowKey, HeldAck, HeldSyn, Labels, Lan, Notice, Path, Steering,
        SteeringEntry, flow_flags,
    },
    parse::packet::{Packet, tcp_flags, traits},
    rules::is_interactive,
};

use crate::{
    flows::bypass,
    maps::{CONTROL, HELD_SYNS, RuleMaps, STEERING, count, entry},
    skb::{DROP, ETHERNET_LEN, PASS, Skb, now, transmit_on},
};

/// The steering entry of the packet's flow, if the proxy carries that flow on
/// this LAN.
#[inline(always)]
pub fn lookup(control: &Control, lan: &Lan, packet: &Packet) -> Option<&'static mut SteeringEntry> {
    if packet.key.protocol != FlowKey::TCP || control.veth == Control::NO_PROXY.veth {
        return None;
    }
    entry(STEERING.get_ptr_mut(&packet.key))
        .filter(|steering| steering.path == Path::Proxied as u8 && steering.lan == lan.slot)
}

#[inline(always)]
fn notify(key: &FlowKey, kind: u32) {
    let _ = HELD_SYNS.output::<Notice>(&Notice { key: *key, kind }, 0);
}

/// Whether a SYN on its way back out of its LAN is the proxy's own, as on a side router without NAT.
/// If so, the daemon is told.
#[inline(always)]
pub fn is_one_way(control: &Control, lan: &Lan, packet: &Packet) -> bool {
    lookup(control, lan, packet).inspect(|_| notify(&packet.key, Notice::ONE_WAY)).is_some()
}

/// Sends a packet into the proxy. It records the packet's mark and DSCP, which the proxy's packets in that
/// direction will carry, and that the sender is alive.
#[inline(always)]
pub fn divert(
    skb: &Skb,
    control: &Control,
    lan: &Lan,
    packet: &mut Packet,
    steering: &mut SteeringEntry,
    direction: Direction,
) -> i32 {
    if !packet.has(traits::ICMP_ERROR) {
        *(if direction == Direction::Up { &mut steering.up } else { &mut steering.down }) =
            skb.labels(packet);
        let sender = &mut steering.peers[direction as usize];
        if packet.tcp_flags & tcp_flags::SYN != 0 {
            sender.mss = skb.mss(lan, packet).unwrap_or(0);
        }
        if packet.tcp_flags & tcp_flags::RST == 0 && sender.hear(now()) {
            notify(&packet.key, direction as u32);
        }
    }
    if skb.frame_for_veth(lan, packet).is_none() {
        return DROP;
    }
    transmit_on(control.veth)
}

/// Hands a client's SYN to the daemon, or lets it pass if the flow is interactive or that cannot be done.
#[inline(always)]
pub fn syn(skb: &Skb, control: &mut Control, lan: &Lan, packet: &Packet, flow: &mut Flow) -> i32 {
    if flow.path != Path::Proxied as u8 {
        return PASS;
    }
    let earlier = entry(STEERING.get_ptr_mut(&packet.key));
    let mut path = control.new_flows as u8;
    match &earlier {
        // The same addresses and ports are proxied on another LAN, and a SYN from this one must not end that flow.
        Some(steering) if steering.lan != lan.slot => {
            bypass(flow, Path::Unsupported as u8);
            return PASS;
        }
        // This repeats a SYN that the daemon has: it is connecting, or has chosen the kernel path.
        Some(steering) if steering.isn == packet.seq => path = steering.path,
        _ if path == Path::Proxied as u8 && is_interactive(&packet.key, &RuleMaps) => {
            end_earlier(earlier.as_deref(), &packet.key);
            (flow.path, flow.flags) = (Path::Unsupported as u8, flow.flags | flow_flags::INTERACTIVE);
            count(Counter::INTERACTIVE, 1);
            return PASS;
        }
        _ => {}
    }
    if path == Path::Proxied as u8 {
        path = if !control.claim_lease(now()) {
            Path::Stalled
        } else if packet.payload_len != 0 || packet.traits != 0 {
            Path::Unsupported
        } else if hold(skb, lan, packet, flow).is_some() {
            return DROP;
        } else {
            Path::Stalled
        } as u8;
    }
    end_earlier(earlier.as_deref(), &packet.key);
    bypass(flow, path);
    PASS
}

/// Removes the entry of an earlier proxied connection with the same addresses and ports, which would divert a new
/// one that goes around the proxy.
#[inline(always)]
fn end_earlier(earlier: Option<&SteeringEntry>, key: &FlowKey) {
    if earlier.is_some_and(|steering| steering.path == Path::Proxied as u8) {
        let _ = STEERING.remove(key);
    }
}

#[inline(always)]
fn hold(skb: &Skb, lan: &Lan, packet: &Packet, flow: &Flow) -> Option<()> {
    let mut slot = HELD_SYNS.reserve::<HeldSyn>(0)?;
    // SAFETY: any bytes make a valid `HeldSyn`, and the ring's memory is
    // initialised. The daemon reads `packet` only up to `len`.
    let held = unsafe { MaybeUninit::assume_init_mut(&mut slot) };
    held.key = packet.key;
    held.steering = Steering {
        lan: lan.slot,
        isn: packet.seq,
        up: skb.labels(packet),
        down: Labels { mark: 0, dscp: 0 },
        client_mac: flow.mac,
        path: Path::Proxied as u8,
        _pad: 0,
    };
    held.lan_mtu = lan.mtu;
    held.len = packet.ip_len;
    if skb.read_prefix(lan.header_len.into(), packet.ip_len, &mut held.packet).is_none() {
        slot.discard(0);
        return None;
    }
    slot.submit(0);
    Some(())
}

/// Holds a bare acknowledgement that the proxy sends on behalf of a peer that has not been heard lately, so that
/// the other end does not take a dead peer for alive. Returns `Some` if the packet was held. `direction` is the
/// packet's, which is also the direction in which that peer sends.
#[inline(always)]
pub fn hold_ack(
    skb: &Skb,
    packet: &Packet,
    steering: &mut SteeringEntry,
    direction: Direction,
) -> Option<()> {
    let peer = &mut steering.peers[direction as usize];
    if !peer.is_bare_ack(packet) {
        return None;
    }
    let now = now();
    if peer.is_fresh(now) || skb.is_injected() || !entry(CONTROL.get_ptr_mut(0))?.claim_lease(now) {
        return None;
    }
    let mut slot = HELD_SYNS.reserve::<HeldAck>(0)?;
    // The flag is set only after the record is reserved, so that the notice of the peer's next packet follows the
    // held acknowledgement in the ring buffer.
    peer.is_awaited = 1;
    // SAFETY: as in `hold`.
    let held = unsafe { MaybeUninit::assume_init_mut(&mut slot) };
    held.awaits = Notice { key: packet.key, kind: direction as u32 };
    held.len = packet.ip_len;
    if skb.read_prefix(ETHERNET_LEN, packet.ip_len, &mut held.packet).is_none() {
        slot.discard(0);
        return None;
    }
    slot.submit(0);
    Some(())
}
