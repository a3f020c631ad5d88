//! The two programs on the interfaces beneath a LAN, such as a bridge's ports, while flow offloading is on. An
//! offloaded packet would go straight between the WAN and such a port, and miss the proxy. These programs send the
//! packets of proxied flows back through the LAN's own hooks.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{Direction, Lan, Path},
    parse::packet::{Packet, traits},
};

use crate::{
    maps::{CONTROL, LAN_BY_SLOT, LANS_OF_PORT, STEERING, entry},
    skb::{ETHERNET_LEN, Skb, receive_on, transmit_on},
};

#[inline(always)]
pub fn ingress(skb: &Skb) -> Option<i32> {
    lan_that_proxies(skb, Direction::Up).map(|lan| receive_on(lan.ifindex))
}

#[inline(always)]
pub fn egress(skb: &Skb) -> Option<i32> {
    if skb.ingress_ifindex() == CONTROL.get(0)?.veth {
        return None;
    }
    lan_that_proxies(skb, Direction::Down).map(|lan| transmit_on(lan.ifindex))
}

/// Returns the LAN on which the packet's flow is proxied. If there is one, it also strips any VLAN tag from
/// the packet.
#[inline(always)]
fn lan_that_proxies(skb: &Skb, direction: Direction) -> Option<&'static Lan> {
    let mut packet = Packet::zeroed();
    if !skb.is_ip() {
        return None;
    }
    packet.parse(skb, ETHERNET_LEN)?;
    // The kernel never offloads such packets, so they reach the LAN's hooks anyway.
    if packet.is_syn() || packet.has(traits::ICMP_ERROR | traits::LATER_FRAGMENT) {
        return None;
    }
    if direction == Direction::Down {
        packet.key.reverse();
    }
    let steering =
        entry(STEERING.get_ptr_mut(&packet.key)).filter(|steering| steering.path == Path::Proxied as u8)?;
    entry(LANS_OF_PORT.get_ptr_mut(skb.ifindex())).filter(|slots| **slots >> (steering.lan & 31) & 1 != 0)?;
    let lan = LAN_BY_SLOT.get(steering.lan)?;
    skb.remove_vlan_tag();
    Some(lan)
}
