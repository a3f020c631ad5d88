//! The kernel path, which shapes what the proxy does not pace. A packet is redirected out of one end of a veth
//! pair, where it waits in its class's HTB leaf. From the other end it returns to the LAN hook that it was taken
//! from.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{
        ClassKey, ClassRecord, DeviceKey, Direction, Flow, FlowKey, Lan, Leaf, LeafRequest, Path, Queues,
        flow_flags,
    },
    mark::Mark,
    pacing::PacingKey,
    parse::packet::{Frame, Packet},
};

use crate::{
    gate,
    maps::{CLASSES, FLOWS, HEARD, LAN_BY_SLOT, LEAF_REQUESTS, QUEUES, SHORTCUT, entry, is_local},
    pacing::{self, Sender},
    skb::{DROP, Skb, Timing, now, receive_on, transmit_on},
};

/// An unanswered UDP flow is queued only once it has sent this much, because it may have been through DNAT. The
/// value is a judgement: less would break redirected flows whose answer is slow, and more would let each one-way
/// flow send more unshaped.
const UNANSWERED_BYTES: u64 = 16 * 1024;

/// Returns the verdict that queues the packet, or `None` to leave it alone.
#[inline(always)]
pub fn of_flow(
    skb: &Skb,
    lan: &Lan,
    packet: &mut Packet,
    direction: Direction,
    flow: &mut Flow,
    sender: Sender,
) -> Option<i32> {
    let queues = QUEUES.get(0).filter(|queues| flow.last_seen <= queues.lease_end)?;
    let place = choose(queues, packet, direction, flow, sender)?;
    if direction == Direction::Up && may_be_redirected(&packet.key, flow) {
        return None;
    }
    // An upload keeps its own hash, by which the router may choose among several lines.
    if direction == Direction::Down {
        skb.set_hash(PacingKey::of(&packet.key).quick_hash());
    }
    enqueue(skb, queues, lan, packet, direction, place)
}

/// Whether the flow may have been through DNAT, and so must not be queued. With `br_netfilter`, packets from
/// the LAN reach us after DNAT, and the veth would strip the conntrack entry that undoes it. The answers of
/// such a flow come under another address, so it looks unanswered.
#[inline(always)]
fn may_be_redirected(key: &FlowKey, flow: &mut Flow) -> bool {
    if flow.bytes[Direction::Down as usize] != 0 {
        return false;
    }
    if key.protocol == FlowKey::TCP || flow.has(flow_flags::REDIRECTED) {
        return true;
    }
    if HEARD.get_ptr(&key.client_end()).is_some() {
        flow.flags |= flow_flags::REDIRECTED;
        return true;
    }
    flow.bytes[Direction::Up as usize] < UNANSWERED_BYTES
}

/// Queues ICMP, IPsec and any other packet that has no flow record, in its device's class for unknown apps.
/// It drops those of a paused device.
#[inline(always)]
pub fn of_no_flow(skb: &Skb, lan: &Lan, packet: &mut Packet, direction: Direction) -> Option<i32> {
    packet.parse_addresses(skb, lan.header_len.into())?;
    if direction == Direction::Down {
        packet.key.reverse();
    }
    if lan.retired != 0 || is_local(&packet.key.server) || packet.key.client.is_multicast() {
        return None;
    }
    let mut mac = [0; 6];
    lan.read_client_mac(skb, direction, &mut mac);
    let class = ClassKey::new(DeviceKey::new(mac, packet.key.client), Mark::default());
    let now = now();
    if let Some(gate) = gate::on_duty(now)
        && gate::is_paused(gate, lan, &class.device, direction, &Mark::default())
    {
        return Some(DROP);
    }
    let queues = QUEUES.get(0).filter(|queues| now <= queues.lease_end)?;
    let place = leaf_of(queues, &class, packet, direction, true, Sender::Unknown)?;
    enqueue(skb, queues, lan, packet, direction, place)
}

/// Queues a packet that the proxy sends to a server. It has its Ethernet header already.
#[inline(always)]
pub fn of_proxy(skb: &Skb, lan: &Lan, packet: &Packet) -> Option<i32> {
    const UP: usize = Direction::Up as usize;
    let queues = QUEUES.get(0).filter(|queues| queues.entries[UP] != 0 && now() <= queues.lease_end)?;
    let (leaf, timing) = match entry(FLOWS.get_ptr_mut(&packet.key)) {
        Some(flow) => choose(queues, packet, Direction::Up, flow, Sender::Unknown)?,
        None => (Leaf::COMMON, Timing::NONE),
    };
    skb.address_to_leaf(leaf, lan, timing);
    Some(transmit_on(queues.entries[UP]))
}

#[inline(always)]
fn choose(
    queues: &Queues,
    packet: &Packet,
    direction: Direction,
    flow: &Flow,
    sender: Sender,
) -> Option<(Leaf, Timing)> {
    if packet.is_bare_tcp() && sender == Sender::Unknown {
        let skips = direction == Direction::Up && entry(SHORTCUT.get_ptr_mut(0))?.admit(now());
        return (!skips).then_some((Leaf::LIGHT, Timing::NONE));
    }
    let class = ClassKey::new(DeviceKey::new(flow.mac, packet.key.client), flow.class());
    leaf_of(queues, &class, packet, direction, flow.path != Path::Proxied as u8, sender)
}

/// Picks the HTB leaf for a class's packet. If the class is busy and has no leaf of its own, this asks the daemon
/// for one. `counted` is false for proxied flows, whose bytes the proxy counts itself.
#[inline(always)]
fn leaf_of(
    queues: &Queues,
    class: &ClassKey,
    packet: &Packet,
    direction: Direction,
    counted: bool,
    sender: Sender,
) -> Option<(Leaf, Timing)> {
    let Some(record) = entry(CLASSES.get_ptr_mut(class)).or_else(|| {
        let _ =
            CLASSES.insert(class, &ClassRecord { address: packet.key.client, ..ClassRecord::zeroed() }, 0);
        entry(CLASSES.get_ptr_mut(class))
    }) else {
        return Some((Leaf::COMMON, pacing::timing(sender, false)));
    };
    let lane = &mut record.lanes[direction as usize];
    if counted {
        lane.bytes += u64::from(packet.ip_len);
    }
    if sender != Sender::Held {
        lane.unpaced = lane.unpaced.wrapping_add(packet.ip_len);
    }
    if lane.leaf != Leaf::NONE {
        return Some((lane.leaf, pacing::timing(sender, lane.is_crowded != 0)));
    }
    if queues.entries[direction as usize] == 0 {
        return None;
    }
    let now = now();
    let leaf = lane.choose(packet.ip_len, now);
    if leaf == Leaf::COMMON && lane.take_turn_to_ask(now) {
        let _ = LEAF_REQUESTS
            .output::<LeafRequest>(&LeafRequest { class: *class, direction: direction as u32 }, 0);
    }
    Some((leaf, pacing::timing(sender, false)))
}

#[inline(always)]
fn enqueue(
    skb: &Skb,
    queues: &Queues,
    lan: &Lan,
    packet: &mut Packet,
    direction: Direction,
    (leaf, timing): (Leaf, Timing),
) -> Option<i32> {
    let device = queues.entries[direction as usize];
    // `br_netfilter` joins fragments into a packet that the veth would drop.
    if device == 0 || (skb.size() > lan.mtu + u32::from(lan.header_len) && !skb.is_aggregate()) {
        return None;
    }
    if skb.frame_for_veth(lan, packet).is_none() {
        return Some(DROP);
    }
    skb.address_to_leaf(leaf, lan, timing);
    Some(transmit_on(device))
}

/// Whether a packet on its way to a LAN has been through its queue.
#[inline(always)]
pub fn has_waited(ingress_ifindex: u32) -> bool {
    QUEUES.get(0).is_some_and(|queues| queues.down_exit != 0 && queues.down_exit == ingress_ifindex)
}

/// Returns a packet that has left either queue to the LAN hook that it was taken from.
#[inline(always)]
pub fn leave(skb: &Skb) -> Option<i32> {
    let (slot, timing) = skb.take_queue_tag()?;
    let lan = LAN_BY_SLOT.get(slot)?;
    if skb.ifindex() == QUEUES.get(0)?.down_exit {
        pacing::depart(skb, Direction::Down, timing);
        return Some(transmit_on(lan.ifindex));
    }
    pacing::depart(skb, Direction::Up, timing);
    skb.tag_as_own();
    Some(receive_on(lan.ifindex))
}
