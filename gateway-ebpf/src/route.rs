//! Asks the kernel's routing tables which interface leads to a flow's client.

use aya_ebpf::{
    bindings::{BPF_FIB_LKUP_RET_FRAG_NEEDED, BPF_FIB_LKUP_RET_NO_NEIGH, BPF_FIB_LKUP_RET_SUCCESS},
    helpers::bpf_fib_lookup,
};
use gateway_common::maps::FlowKey;

use crate::skb::Skb;

const AF_INET: u8 = 2;
const AF_INET6: u8 = 10;

/// The kernel's `struct bpf_fib_lookup`, without its unions.
#[repr(C)]
struct Lookup {
    family: u8,
    /// The protocol, the ports and the length, which stay zero.
    _transport: [u8; 7],
    /// The interface on which the packet is taken to arrive. The kernel replaces it with the one that it leaves by.
    ifindex: u32,
    _tos: u32,
    /// An IPv4 address takes the first word of these.
    source: [u32; 4],
    destination: [u32; 4],
    /// The kernel writes the next hop's VLAN and MACs here.
    _link: [u32; 4],
}

const _: () = assert!(size_of::<Lookup>() == size_of::<aya_ebpf::bindings::bpf_fib_lookup>());

/// Returns the index of the interface by which the router forwards the server's packets to the client.
#[inline(always)]
pub fn to_client(skb: &Skb, key: &FlowKey) -> Option<u32> {
    let mut lookup = Lookup {
        family: AF_INET6,
        _transport: [0; 7],
        ifindex: skb.ifindex(),
        _tos: 0,
        source: key.server.0,
        destination: key.client.0,
        _link: [0; 4],
    };
    if key.client.is_v4() {
        (lookup.family, lookup.source[0], lookup.destination[0]) =
            (AF_INET, key.server.0[3], key.client.0[3]);
    }
    // SAFETY: the kernel's pointer is valid, and `Lookup` has the layout that the helper expects.
    let outcome =
        unsafe { bpf_fib_lookup(skb.raw().cast(), (&raw mut lookup).cast(), size_of::<Lookup>() as i32, 0) };
    // The interface is known even if the neighbour is not, or if the packet is too large for it.
    matches!(
        outcome as u32,
        BPF_FIB_LKUP_RET_SUCCESS | BPF_FIB_LKUP_RET_NO_NEIGH | BPF_FIB_LKUP_RET_FRAG_NEEDED
    )
    .then_some(lookup.ifindex)
}
