//! The two programs on the interfaces beneath a LAN, such as a bridge's ports, while flow offloading is on. An
//! offloaded packet would go straight between the WAN and such a port, and miss both the proxy and the queues.
//! These programs hand it back to the LAN's own hooks.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{Counter, FlowKey, Lan, Mac, Path},
    parse::packet::{Frame, Packet, traits},
};

use crate::{
    flows,
    maps::{CONTROL, FLOWS, LAN_BY_INDEX, LAN_BY_SLOT, LANS_OF_PORT, STEERING, count, entry, is_local},
    queue, route,
    skb::{ETHERNET_LEN, Skb, receive_on, transmit_on},
};

/// The offsets of the two addresses in an Ethernet header.
const DESTINATION: u32 = 0;
const SOURCE: u32 = 6;

/// Hands an upload to its LAN before the flowtable can take it.
///
/// The packet then skips the bridge and its VLAN filter. So it must belong to a flow that the LAN has carried
/// already, or any host on the port could send into that LAN.
#[inline(always)]
pub fn ingress(skb: &Skb) -> Option<i32> {
    let mut packet = Packet::zeroed();
    parse_offloadable(skb, &mut packet)?;
    let lan = match lan_that_proxies(&packet.key) {
        Some(lan) => above_port(skb, lan)?,
        None => {
            entry(FLOWS.get_ptr_mut(&packet.key)).filter(|flow| has_mac(skb, SOURCE, &flow.mac))?;
            lan_of_client(skb, &packet.key).filter(|lan| has_mac(skb, DESTINATION, &lan.mac))?
        }
    };
    skb.remove_vlan_tag();
    Some(receive_on(lan.ifindex))
}

/// Hands a download to its LAN, unless it has come through that LAN's hook.
#[inline(always)]
pub fn egress(skb: &Skb) -> Option<i32> {
    let origin = skb.ingress_ifindex();
    if origin == CONTROL.get(0)?.veth || queue::has_waited(origin) {
        return None;
    }
    let (is_hooked, mut packet) = (skb.take_hooked_tag(), Packet::zeroed());
    parse_offloadable(skb, &mut packet)?;
    packet.key.reverse();
    let lan = match lan_that_proxies(&packet.key) {
        Some(lan) => above_port(skb, lan)?,
        None if is_local(&packet.key.server) => return None,
        None => {
            // A packet with another source MAC was only bridged.
            let lan = lan_of_client(skb, &packet.key).filter(|lan| has_mac(skb, SOURCE, &lan.mac))?;
            flows::adopt(skb, lan, &packet);
            lan
        }
    };
    if is_hooked {
        return None;
    }
    count(Counter::HANDED_BACK_DOWN, packet.ip_len);
    // The LAN's hook sets this tag too. Setting it here rules out a loop if that hook is gone.
    skb.tag_as_hooked();
    skb.remove_vlan_tag();
    Some(transmit_on(lan.ifindex))
}

/// Parses the packet. Returns `None` for those that the kernel never offloads, which reach the LAN's hooks anyway.
#[inline(always)]
fn parse_offloadable(skb: &Skb, packet: &mut Packet) -> Option<()> {
    if !skb.is_ip() {
        return None;
    }
    packet.parse(skb, ETHERNET_LEN)?;
    let is_special = packet.has(traits::ICMP_ERROR | traits::FIRST_FRAGMENT | traits::LATER_FRAGMENT);
    (!packet.is_syn() && !is_special).then_some(())
}

#[inline(always)]
fn lan_that_proxies(key: &FlowKey) -> Option<&'static Lan> {
    let steering =
        entry(STEERING.get_ptr_mut(key)).filter(|steering| steering.path == Path::Proxied as u8)?;
    LAN_BY_SLOT.get(steering.lan)
}

/// Returns the LAN to which the router routes the flow's client, if that LAN lies above this port.
#[inline(always)]
fn lan_of_client(skb: &Skb, key: &FlowKey) -> Option<&'static Lan> {
    above_port(skb, entry(LAN_BY_INDEX.get_ptr_mut(route::to_client(skb, key)?))?)
}

/// Returns `lan` if the packet's port is one of those beneath it.
#[inline(always)]
fn above_port(skb: &Skb, lan: &'static Lan) -> Option<&'static Lan> {
    let slots = entry(LANS_OF_PORT.get_ptr_mut(skb.ifindex()))?;
    (*slots >> (lan.slot & 31) & 1 != 0).then_some(lan)
}

#[inline(always)]
fn has_mac(skb: &Skb, offset: u32, mac: &Mac) -> bool {
    let mut found = Mac::zeroed();
    // A comparison of whole arrays would be a call to `memcmp`.
    skb.read(offset, &mut found).is_some()
        && found.iter().zip(mac).fold(0, |differences, (a, b)| differences | (a ^ b)) == 0
}
