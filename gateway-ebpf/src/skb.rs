//! A safe view of the packet that a tc program is given.

use aya_ebpf::{
    bindings::{__sk_buff, BPF_F_INGRESS, TC_ACT_SHOT, TC_ACT_UNSPEC},
    helpers::{
        bpf_ktime_get_coarse_ns, bpf_ktime_get_ns, bpf_redirect, bpf_set_hash, bpf_skb_change_head,
        bpf_skb_load_bytes, bpf_skb_vlan_pop,
    },
    programs::TcContext,
};
use bytemuck::Pod;
use gateway_common::{
    maps::{Labels, Lan, Leaf, Mac, capacity},
    pacing::{Stamp, Ticks},
    parse::packet::{Frame, Packet},
};

/// The verdict that leaves the packet to the next program or filter.
pub const PASS: i32 = TC_ACT_UNSPEC;
pub const DROP: i32 = TC_ACT_SHOT;

pub const ETHERNET_LEN: u32 = 14;
pub const ETHERTYPE_IPV4: u16 = 0x0800;
pub const ETHERTYPE_IPV6: u16 = 0x86dd;
const PACKET_HOST: u32 = 0;

/// Tags a packet that the proxy or a queue sent, on its way to a LAN's ingress, so that it is not shaped twice. The
/// tag is kept in `tc_index`, because other tools own the packet mark.
const OWN_PACKET: u32 = 0x0b4d;
/// Tags a packet that a LAN's egress hook has seen, so that the port beneath can tell it from an offloaded one. The
/// low four bits are zero, because the GRED qdisc picks its queue by them.
const HOOKED_PACKET: u32 = 0x0b50;

/// What a packet's time in the queue means for its flow's window. With its LAN's slot in the low bits, this is the
/// packet's tag in `tc_index` while it is queued. It is no enum, since older verifiers refuse an enum's unset bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Timing(u32);

impl Timing {
    /// The flow has no window of ours.
    pub const NONE: Self = Self(0x4d00);
    /// The wait counts as none at all.
    pub const EXCUSED: Self = Self(0x4e00);
    /// With this bit, those below it hold a `Stamp`. A redirect would clear the packet's own time.
    const TIMED: u32 = 0x8000;

    #[inline(always)]
    pub fn since(stamp: Stamp) -> Self {
        const _: () = assert!((Stamp::MASK + 1) * capacity::LANS == Timing::TIMED);
        Self(Self::TIMED | (stamp.0 * capacity::LANS))
    }

    /// The ticks for which the packet counts as having waited.
    #[inline(always)]
    pub fn wait(self, now: Ticks) -> u32 {
        if self.0 < Self::TIMED { 0 } else { Stamp((self.0 / capacity::LANS) & Stamp::MASK).wait(now) }
    }
}

pub struct Skb(pub TcContext);

/// Reads one whole field of the context: the verifier refuses narrower loads
/// of some, and the compiler would otherwise make them.
macro_rules! field {
    ($skb:expr, $name:ident) => {
        // SAFETY: the kernel's pointer is valid while the program runs.
        unsafe { (&raw const (*$skb.raw()).$name).read_volatile() }
    };
}

/// `CLOCK_MONOTONIC` in nanoseconds, to the last timer tick.
#[inline(always)]
pub fn now() -> u64 {
    // SAFETY: the helper takes no arguments.
    unsafe { bpf_ktime_get_coarse_ns() }
}

/// `CLOCK_MONOTONIC` to the nanosecond, which costs more than [`now`].
#[inline(always)]
pub fn exact_now() -> u64 {
    // SAFETY: the helper takes no arguments.
    unsafe { bpf_ktime_get_ns() }
}

impl Frame for Skb {
    #[inline(always)]
    fn size(&self) -> u32 {
        self.0.len()
    }

    #[inline(always)]
    fn read<T: Pod>(&self, offset: u32, into: &mut T) -> Option<()> {
        let into = core::ptr::from_mut(into).cast();
        // SAFETY: `into` has room for a `T`, and any bytes make a valid one.
        let failed = unsafe { bpf_skb_load_bytes(self.raw().cast(), offset, into, size_of::<T>() as u32) };
        (failed == 0).then_some(())
    }
}

impl Skb {
    #[inline(always)]
    pub fn raw(&self) -> *mut __sk_buff {
        self.0.skb.skb
    }

    #[inline(always)]
    pub fn ifindex(&self) -> u32 {
        field!(self, ifindex)
    }

    /// The interface on which the packet entered this namespace.
    #[inline(always)]
    pub fn ingress_ifindex(&self) -> u32 {
        field!(self, ingress_ifindex)
    }

    #[inline(always)]
    pub fn is_for_this_host(&self) -> bool {
        field!(self, pkt_type) == PACKET_HOST
    }

    #[inline(always)]
    pub fn accept_for_this_host(&self) {
        let _ = self.0.change_type(PACKET_HOST);
    }

    #[inline(always)]
    pub fn is_ip(&self) -> bool {
        matches!(u16::from_be(field!(self, protocol) as u16), ETHERTYPE_IPV4 | ETHERTYPE_IPV6)
    }

    /// Whether this is IP and belongs to this interface, not to a VLAN on it. A tag with VLAN 0
    /// carries only a priority.
    #[inline(always)]
    pub fn is_native_ip(&self) -> bool {
        const VLAN_ID: u32 = 0xfff;
        self.is_ip() && (field!(self, vlan_present) == 0 || field!(self, vlan_tci) & VLAN_ID == 0)
    }

    #[inline(always)]
    pub fn remove_vlan_tag(&self) {
        // SAFETY: the kernel's pointer is valid, and we hold none into the packet.
        unsafe { bpf_skb_vlan_pop(self.raw()) };
    }

    #[inline(always)]
    fn set_tc_index(&self, value: u32) {
        // SAFETY: the kernel's pointer is valid, and tc programs may write this field.
        unsafe { (*self.raw()).tc_index = value };
    }

    #[inline(always)]
    pub fn tag_as_own(&self) {
        self.set_tc_index(OWN_PACKET);
    }

    /// Removes the tag `OWN_PACKET`, and returns whether the packet had it.
    #[inline(always)]
    pub fn take_own_tag(&self) -> bool {
        self.take_tag(OWN_PACKET)
    }

    #[inline(always)]
    pub fn tag_as_hooked(&self) {
        self.set_tc_index(HOOKED_PACKET);
    }

    /// Removes the tag `HOOKED_PACKET`, and returns whether the packet had it.
    #[inline(always)]
    pub fn take_hooked_tag(&self) -> bool {
        self.take_tag(HOOKED_PACKET)
    }

    #[inline(always)]
    fn take_tag(&self, tag: u32) -> bool {
        let has_it = field!(self, tc_index) == tag;
        if has_it {
            self.set_tc_index(0);
        }
        has_it
    }

    /// Writes the leaf that the packet must wait in into its priority, and the LAN that it returns to into its tag.
    #[inline(always)]
    pub fn address_to_leaf(&self, leaf: Leaf, lan: &Lan, timing: Timing) {
        // SAFETY: the kernel's pointer is valid, and tc programs may write this field.
        unsafe { (*self.raw()).priority = leaf.class_id() };
        self.set_tc_index(timing.0 | lan.slot);
    }

    /// Removes the tag of a queued packet, and returns its LAN's slot and its timing.
    #[inline(always)]
    pub fn take_queue_tag(&self) -> Option<(u32, Timing)> {
        let tag = field!(self, tc_index);
        self.set_tc_index(0);
        let (slot, timing) = (tag % capacity::LANS, Timing(tag - tag % capacity::LANS));
        (timing == Timing::NONE || timing == Timing::EXCUSED || tag >= Timing::TIMED)
            .then_some((slot, timing))
    }

    /// Gives the packet the hash by which fq_codel tells flows apart. The kernel's own costs ten times as much.
    #[inline(always)]
    pub fn set_hash(&self, hash: u32) {
        // SAFETY: the kernel's pointer is valid while the program runs.
        unsafe { bpf_set_hash(self.raw(), hash) };
    }

    /// Sets the window of a TCP packet.
    #[inline(always)]
    pub fn set_window(&self, packet: &Packet, window: u16) -> Option<()> {
        const WINDOW: usize = 14;
        const CHECKSUM: usize = 16;
        if window == packet.window {
            return Some(());
        }
        let (header, old, new) = (packet.transport() as usize, packet.window.to_be(), window.to_be());
        self.0.l4_csum_replace(header + CHECKSUM, old.into(), new.into(), 2).ok()?;
        self.0.store(header + WINDOW, &new, 0).ok()
    }

    /// Whether this is a GSO or GRO aggregate, which stands for several packets on the wire.
    #[inline(always)]
    pub fn is_aggregate(&self) -> bool {
        field!(self, gso_size) != 0
    }

    /// The number of packets on the wire that this one stands for.
    #[inline(always)]
    pub fn segments(&self) -> u32 {
        field!(self, gso_segs).max(1)
    }

    /// Copies `len` bytes from `offset` to the start of `into`.
    #[inline(always)]
    pub fn read_prefix<const N: usize>(&self, offset: u32, len: u32, into: &mut [u8; N]) -> Option<()> {
        // The compiler must not drop or narrow the check that the verifier needs. Before Linux 6.8, the
        // verifier learns nothing from `len != 0`.
        let last = core::hint::black_box(u64::from(len).wrapping_sub(1));
        if last >= N as u64 {
            return None;
        }
        let len = last + 1;
        // SAFETY: `len` is at most the size of `into`.
        let failed =
            unsafe { bpf_skb_load_bytes(self.raw().cast(), offset, into.as_mut_ptr().cast(), len as u32) };
        (failed == 0).then_some(())
    }

    #[inline(always)]
    pub fn set_macs(&self, destination: &Mac, source: &Mac) -> Option<()> {
        self.0.store(0, destination, 0).ok()?;
        self.0.store(6, source, 0).ok()
    }

    /// Whether the daemon injected this frame through a packet socket. Such frames have a source MAC of zeros,
    /// unlike those from the proxy's TCP sockets.
    #[inline(always)]
    pub fn is_injected(&self) -> bool {
        let mut source = [1_u16; 3];
        let _ = self.read(6, &mut source);
        source[0] | source[1] | source[2] == 0
    }

    /// Returns the offset and the value of a SYN's maximum segment size (MSS) option. Only the first option is
    /// read, since every common system puts the MSS there.
    #[inline(always)]
    fn mss_option(&self, header_len: u32, packet: &Packet) -> Option<(u32, u16)> {
        const MSS_OPTION: u16 = 0x0204;
        let options = header_len + if packet.key.client.is_v4() { 20 } else { 40 } + 20;
        let mut option = [0_u16; 2];
        self.read(options, &mut option).filter(|()| packet.traits == 0 && packet.payload > options)?;
        (u16::from_be(option[0]) == MSS_OPTION).then_some((options, u16::from_be(option[1])))
    }

    #[inline(always)]
    pub fn mss(&self, lan: &Lan, packet: &Packet) -> Option<u16> {
        self.mss_option(lan.header_len.into(), packet).map(|(_, mss)| mss)
    }

    /// Lowers the segment size that a SYN in an Ethernet frame offers.
    #[inline(always)]
    pub fn clamp_mss(&self, packet: &Packet, most: u16) -> Option<()> {
        let (options, old) = self.mss_option(ETHERNET_LEN, packet).filter(|(_, old)| *old > most)?;
        let (options, old, new) = (options as usize, old.to_be(), most.to_be());
        self.0.l4_csum_replace(options - 4, old.into(), new.into(), 2).ok()?;
        self.0.store(options + 2, &new, 0).ok()
    }

    /// Adds the Ethernet header that a veth needs, if the packet comes from a LAN that has none, such as a tunnel.
    #[inline(always)]
    pub fn frame_for_veth(&self, lan: &Lan, packet: &mut Packet) -> Option<()> {
        if lan.header_len != 0 {
            return Some(());
        }
        packet.payload += ETHERNET_LEN;
        let ethertype = field!(self, protocol) as u16;
        // SAFETY: the kernel's pointer is valid, and we hold none into the packet.
        if unsafe { bpf_skb_change_head(self.raw(), ETHERNET_LEN, 0) } != 0 {
            return None;
        }
        self.0.store(12, &ethertype, 0).ok()
    }

    #[inline(always)]
    pub fn labels(&self, packet: &Packet) -> Labels {
        Labels { mark: field!(self, mark), dscp: packet.dscp.into() }
    }

    /// Sets the mark and the DSCP of an Ethernet frame.
    #[inline(always)]
    pub fn set_labels(&self, packet: &Packet, labels: Labels) -> Option<()> {
        self.0.set_mark(labels.mark);
        self.set_dscp(ETHERNET_LEN, packet, labels.dscp as u8)
    }

    /// Sets the DSCP of the IP packet that starts at `offset`.
    #[inline(always)]
    pub fn set_dscp(&self, offset: u32, packet: &Packet, dscp: u8) -> Option<()> {
        if dscp == packet.dscp {
            return Some(());
        }
        let mut old = 0_u16;
        self.read(offset, &mut old)?;
        let is_v4 = u16::from_be(old) >> 12 == 4;
        let shift = if is_v4 { 2 } else { 6 };
        let new = (u16::from_be(old) & !(0x3f << shift) | (u16::from(dscp) & 0x3f) << shift).to_be();
        if is_v4 {
            self.0.l3_csum_replace(offset as usize + 10, old.into(), new.into(), 2).ok()?;
        }
        self.0.store(offset as usize, &new, 0).ok()
    }
}

/// The verdict that sends the packet out of an interface.
#[inline(always)]
pub fn transmit_on(ifindex: u32) -> i32 {
    // SAFETY: the helper takes only numbers.
    unsafe { bpf_redirect(ifindex, 0) as i32 }
}

/// The verdict that makes the packet arrive on an interface.
#[inline(always)]
pub fn receive_on(ifindex: u32) -> i32 {
    // SAFETY: the helper takes only numbers.
    unsafe { bpf_redirect(ifindex, BPF_F_INGRESS.into()) as i32 }
}
