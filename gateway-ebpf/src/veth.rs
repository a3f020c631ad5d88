//! The two programs on the veth pair that leads to the proxy's namespace.

use aya_ebpf::{
    bindings::{BPF_F_CURRENT_NETNS, bpf_sock, bpf_sock_tuple},
    helpers::{bpf_sk_assign, bpf_sk_release, bpf_skc_lookup_tcp},
};
use aya_log_ebpf::error;
use bytemuck::Zeroable;
use gateway_common::{
    maps::{Control, Direction, FlowKey, LISTENER_PORT, Path},
    parse::packet::{Packet, tcp_flags, traits},
};

use crate::{
    maps::{HELD_SYNS, LAN_BY_SLOT, STEERING, entry},
    queue,
    skb::{DROP, ETHERNET_LEN, PASS, Skb, receive_on, transmit_on},
    steer,
};

/// Puts a packet of the proxy where the true sender's packet would have been:
/// arriving from the client, or leaving for it.
#[inline(always)]
pub fn from_proxy(skb: &Skb) -> Option<i32> {
    let mut packet = Packet::zeroed();
    packet.parse(skb, ETHERNET_LEN)?;
    if packet.has(traits::ICMP_ERROR) {
        return None;
    }
    if let Some(steering) = entry(STEERING.get_ptr_mut(&packet.key)) {
        let lan = LAN_BY_SLOT.get(steering.lan)?;
        if steer::hold_ack(skb, &packet, steering, Direction::Up).is_some() {
            return None;
        }
        skb.set_macs(&lan.mac, &steering.client_mac)?;
        skb.set_labels(&packet, steering.up)?;
        // A SYN that the proxy has declined is the client's own, so it reaches the LAN hook untagged.
        if steering.path == Path::Proxied as u8 || !packet.is_syn() {
            if let Some(verdict) = queue::of_proxy(skb, lan, &packet) {
                return Some(verdict);
            }
            skb.tag_as_own();
        }
        return Some(receive_on(lan.ifindex));
    }
    packet.key.reverse();
    let is_answer_to_syn = packet.tcp_flags & tcp_flags::SYN != 0;
    if is_answer_to_syn && is_self_test(&packet.key) {
        let _ = HELD_SYNS.output::<u32>(&u32::from(packet.key.client_port), 0);
        return None;
    }
    let steering =
        entry(STEERING.get_ptr_mut(&packet.key)).filter(|steering| steering.path == Path::Proxied as u8)?;
    let lan = LAN_BY_SLOT.get(steering.lan)?;
    if steer::hold_ack(skb, &packet, steering, Direction::Down).is_some() {
        return None;
    }
    // The listener offers one MSS to all its clients, but each client should see what its server offered.
    let server_mss = steering.peers[Direction::Down as usize].mss;
    if is_answer_to_syn && server_mss != 0 {
        skb.clamp_mss(&packet, server_mss);
    }
    skb.set_macs(&steering.client_mac, &lan.mac)?;
    skb.set_labels(&packet, steering.down)?;
    Some(transmit_on(lan.ifindex))
}

/// Accepts a diverted packet whatever its destination MAC, and assigns a client's first SYN to the proxy's
/// listener. Later packets find their sockets by the usual look-up.
#[inline(always)]
pub fn to_proxy(skb: &Skb) -> Option<i32> {
    skb.accept_for_this_host();
    let mut packet = Packet::zeroed();
    packet.parse(skb, ETHERNET_LEN)?;
    if !packet.is_syn()
        || (STEERING.get_ptr(&packet.key).is_none() && !is_self_test(&packet.key))
        || has_socket(skb, &packet.key)
    {
        return None;
    }
    if assign_listener(skb, packet.key.client.is_v4()).is_none() {
        error!(&skb.0, target: "kernel", "a SYN could not be given to the proxy's listener");
        return Some(DROP);
    }
    Some(PASS)
}

#[inline(always)]
fn is_self_test(key: &FlowKey) -> bool {
    key.server.is_v4() && key.server.0[3] == Control::SELF_TEST.0[3]
}

/// Whether the proxy has a socket for this flow, and so has begun its handshake. On older kernels, a repeated SYN
/// that was assigned to the listener again would start a second handshake.
#[inline(always)]
fn has_socket(skb: &Skb, key: &FlowKey) -> bool {
    let ports = (u32::from(key.client_port) << 16 | u32::from(key.server_port)).to_be();
    let ([a, b, c, d], [e, f, g, h]) = (key.client.0, key.server.0);
    match key.client.is_v4() {
        true => with_socket(skb, &mut [d, h, ports], |_| ()),
        false => with_socket(skb, &mut [a, b, c, d, e, f, g, h, ports], |_| ()),
    }
    .is_some()
}

#[inline(always)]
fn assign_listener(skb: &Skb, is_v4: bool) -> Option<()> {
    let port = u32::from(LISTENER_PORT).to_be();
    let mut v4 = [0, 0x7f00_0001_u32.to_be(), port];
    let mut v6 = [0, 0, 0, 0, 0, 0, 0, 1_u32.to_be(), port];
    // SAFETY: both pointers are the kernel's, and valid during the call.
    let assign = |listener: *mut bpf_sock| unsafe { bpf_sk_assign(skb.raw().cast(), listener.cast(), 0) };
    (with_socket(skb, if is_v4 { &mut v4 } else { &mut v6 }, assign)? == 0).then_some(())
}

/// Finds the TCP socket for `tuple`, and calls `then` with it. The tuple has the layout of a `bpf_sock_tuple`:
/// source, destination, and the two ports.
#[inline(always)]
fn with_socket<T>(skb: &Skb, tuple: &mut [u32], then: impl FnOnce(*mut bpf_sock) -> T) -> Option<T> {
    let (pointer, len) = (tuple.as_mut_ptr().cast::<bpf_sock_tuple>(), size_of_val(tuple) as u32);
    // SAFETY: the tuple is as long as we say, and the reference that the
    // look-up takes is released.
    unsafe {
        let socket = bpf_skc_lookup_tcp(skb.raw().cast(), pointer, len, BPF_F_CURRENT_NETNS as u64, 0);
        if socket.is_null() {
            return None;
        }
        let result = then(socket);
        bpf_sk_release(socket.cast());
        Some(result)
    }
}
