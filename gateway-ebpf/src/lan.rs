//! The tc programs on a LAN interface's ingress and egress. They count each packet to its flow, send it to the
//! proxy or to a queue, and call the classifier while the flow's mark is undecided.

use gateway_common::{
    maps::{Direction, Flow, Lan},
    parse::packet::{Frame, Packet, traits},
};

use crate::{
    classify, flows, gate, line,
    maps::{CONTROL, HEADERS, LAN_BY_INDEX, entry},
    pacing, queue,
    skb::{DROP, PASS, Skb},
    steer,
};

/// A frame of up to this many bytes is most likely a bare acknowledgement, and not worth parsing a second time.
const LONGEST_ACKNOWLEDGEMENT: u32 = 100;

#[inline(always)]
pub fn ingress(skb: &Skb) -> Option<i32> {
    const UP: Direction = Direction::Up;
    let is_shaped = skb.take_own_tag();
    if is_shaped && skb.size() <= LONGEST_ACKNOWLEDGEMENT {
        line::depart_unparsed(skb);
        return None;
    }
    let (control, lan, packet) =
        (entry(CONTROL.get_ptr_mut(0))?, lan_of(skb)?, entry(HEADERS.get_ptr_mut(0))?);
    let has_key = parse(skb, lan, packet);
    if is_shaped {
        if has_key {
            _ = line::depart(skb, packet)
        } else {
            line::depart_unparsed(skb)
        }
        return None;
    }
    if has_key {
        classify::snoop(skb, lan, packet, UP);
    }
    if !skb.is_for_this_host() {
        return None;
    }
    if !has_key || flows::follow_fragments(packet).is_none() {
        return queue::of_no_flow(skb, lan, packet, UP);
    }

    let mut steering = steer::lookup(control, lan, packet);
    let mut flow = flows::track(skb, lan, packet, UP, steering.as_deref().map(|entry| &entry.steering));
    if let Some(flow) = &mut flow
        && gate::stops(skb, lan, packet, UP, flow)
    {
        return Some(DROP);
    }
    if packet.is_syn()
        && let Some(flow) = &mut flow
    {
        if steer::syn(skb, control, lan, packet, flow) == DROP {
            return Some(DROP);
        }
        steering = None;
    }
    let (verdict, flow) = match (flow, steering) {
        (flow, Some(steering)) => {
            // A device that roams to a Wi-Fi extender keeps its address, but not its MAC.
            if !packet.has(traits::ICMP_ERROR) {
                lan.read_client_mac(skb, UP, &mut steering.client_mac);
            }
            let verdict = steer::divert(skb, control, lan, packet, steering, UP);
            let Some(flow) = flow else { return Some(verdict) };
            (verdict, flow)
        }
        (Some(flow), None) => (kernel_path(skb, lan, packet, UP, flow), flow),
        (None, None) => return None,
    };
    if verdict == PASS {
        line::depart(skb, packet);
    }
    classify::if_wanted(skb, packet, UP, flow, verdict);
    Some(verdict)
}

#[inline(always)]
pub fn egress(skb: &Skb) -> Option<i32> {
    const DOWN: Direction = Direction::Down;
    let (control, origin) = (CONTROL.get(0)?, skb.ingress_ifindex());
    if origin == control.veth || queue::has_waited(origin) {
        return None;
    }
    let (lan, packet) = (lan_of(skb)?, entry(HEADERS.get_ptr_mut(0))?);
    skb.tag_as_hooked();
    let has_key = parse(skb, lan, packet);
    if packet.is_syn() && origin == lan.ifindex && steer::is_one_way(control, lan, packet) {
        return Some(DROP);
    }
    packet.key.reverse();
    if !has_key || flows::follow_fragments(packet).is_none() {
        return queue::of_no_flow(skb, lan, packet, DOWN);
    }
    classify::snoop(skb, lan, packet, DOWN);

    let steering = steer::lookup(control, lan, packet);
    let mut flow = flows::track(skb, lan, packet, DOWN, steering.as_deref().map(|entry| &entry.steering));
    if let Some(flow) = &mut flow {
        line::arrive(skb, lan, packet, flow.last_seen);
        if gate::stops(skb, lan, packet, DOWN, flow) {
            return Some(DROP);
        }
    }
    let verdict = match (&mut flow, steering) {
        (_, Some(steering)) => steer::divert(skb, control, lan, packet, steering, DOWN),
        (Some(flow), None) => kernel_path(skb, lan, packet, DOWN, flow),
        (None, None) => PASS,
    };
    if let Some(flow) = flow {
        classify::if_wanted(skb, packet, DOWN, flow, verdict);
    }
    Some(verdict)
}

/// Parses the packet's headers, and returns whether they have a flow's key.
#[inline(always)]
fn parse(skb: &Skb, lan: &Lan, packet: &mut Packet) -> bool {
    let has_key = packet.parse(skb, lan.header_len.into()).is_some();
    // The compiler must not carry the fields on in registers, where the verifier would follow their values.
    core::hint::black_box(packet);
    has_key
}

#[inline(always)]
fn kernel_path(skb: &Skb, lan: &Lan, packet: &mut Packet, direction: Direction, flow: &mut Flow) -> i32 {
    let sender = pacing::follow(skb, packet, direction, flow);
    // A SYN may have been through DNAT, which a queue would break.
    if direction == Direction::Up && packet.is_syn() {
        return PASS;
    }
    queue::of_flow(skb, lan, packet, direction, flow, sender).unwrap_or(PASS)
}

#[inline(always)]
fn lan_of(skb: &Skb) -> Option<&'static Lan> {
    if !skb.is_native_ip() {
        return None;
    }
    entry(LAN_BY_INDEX.get_ptr_mut(skb.ifindex())).map(|lan| &*lan)
}
