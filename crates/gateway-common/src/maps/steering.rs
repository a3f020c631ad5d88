//! How the daemon tells the kernel which packets to divert, and the reverse.

use core::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};

use super::{flow::Path, peer::Peer};
use crate::{
    address::{Address, Mac},
    direction::Direction,
    flow_key::FlowKey,
    parse::packet::Frame,
};

/// The loopback port of the proxy's listeners, in its private namespace.
pub const LISTENER_PORT: u16 = 1;

/// The daemon's settings for steering, rewritten at every heartbeat.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Control {
    /// No packet is held for the daemon after this `CLOCK_MONOTONIC` time, in nanoseconds.
    pub lease_end: u64,
    /// The index of the router's end of the veth pair.
    pub veth: u32,
    /// The [`Path`] code that new connections take.
    pub new_flows: u32,
}

impl Control {
    /// The settings while there is no proxy.
    pub const NO_PROXY: Self = Self { lease_end: 0, veth: u32::MAX, new_flows: Path::NoProxy as u32 };

    /// The server that the daemon's self-test connects to, inside the proxy's namespace. It is
    /// link-local, so no proxied flow has it.
    pub const SELF_TEST: Address = Address::v4(u32::from_ne_bytes([169, 254, 0, 3]));

    /// How long packets are held after the first that the daemon has not answered, in nanoseconds. Clients repeat
    /// a SYN after a second, so the first repeat passes if the daemon has stopped.
    pub const LEASE_NANOS: u64 = 900_000_000;

    /// Returns whether a packet may be held at `now`, in nanoseconds. If so, it cuts a resting daemon's long lease,
    /// which that must now renew.
    #[inline(always)]
    pub fn claim_lease(&mut self, now: u64) -> bool {
        if self.lease_end > now + Self::LEASE_NANOS {
            self.lease_end = now + Self::LEASE_NANOS;
        }
        now <= self.lease_end
    }
}

/// A LAN interface. Flows refer to it by `slot`, which stays the same when
/// the interface is recreated with another index or MAC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Lan {
    pub slot: u32,
    pub ifindex: u32,
    pub mtu: u32,
    /// Non-zero once a reload has dropped the interface: the flows that it
    /// has in the proxy run to their end, and new ones are ignored.
    pub retired: u32,
    /// A connection gives an [`Arrival`](super::Arrival) once in this many of its intervals. With zero it gives none.
    pub times_arrivals: u32,
    pub mac: Mac,
    /// The length of the link-layer header: 14 on Ethernet, 0 on tun or WireGuard.
    pub header_len: u16,
}

impl Lan {
    /// Reads the MAC of the LAN's end; leaves `mac` alone on a link that has none.
    #[inline(always)]
    pub fn read_client_mac(&self, frame: &impl Frame, direction: Direction, mac: &mut Mac) {
        if self.header_len != 0 {
            let _ = frame.read(if direction == Direction::Up { 6 } else { 0 }, mac);
        }
    }
}

/// What other tools put on a packet. The last packet that went into the proxy
/// lends its labels to those that come out in the same direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Labels {
    /// The packet mark.
    pub mark: u32,
    pub dscp: u32,
}

/// A flow that the proxy has taken. Only the daemon adds these, and they are
/// never evicted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Steering {
    /// The [`Lan::slot`] that the SYN came from.
    pub lan: u32,
    /// The sequence number of the client's SYN.
    pub isn: u32,
    pub up: Labels,
    pub down: Labels,
    pub client_mac: Mac,
    /// A [`Path`] code. Any but `Proxied` means that the daemon
    /// gave the flow back, and the entry only serves to send its SYN on.
    pub path: u8,
    pub _pad: u8,
}

/// The value of the steering map: how a flow is steered, and what the kernel programs have seen of its two ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SteeringEntry {
    pub steering: Steering,
    /// The client and the server, indexed by the [`Direction`] in which each sends.
    pub peers: [Peer; 2],
}

impl From<Steering> for SteeringEntry {
    fn from(steering: Steering) -> Self {
        Self { steering, peers: [Peer::UNHEARD; 2] }
    }
}

impl Deref for SteeringEntry {
    type Target = Steering;

    #[inline(always)]
    fn deref(&self) -> &Steering {
        &self.steering
    }
}

impl DerefMut for SteeringEntry {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Steering {
        &mut self.steering
    }
}

/// A client's SYN, taken off the wire until the daemon has tried the server.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct HeldSyn {
    pub key: FlowKey,
    /// The entry to add if the daemon takes the flow.
    pub steering: Steering,
    pub lan_mtu: u32,
    pub len: u32,
    /// The SYN's bytes, from the IP header on.
    pub packet: [u8; HeldSyn::MAX_LEN],
}

impl HeldSyn {
    /// The longest packet that can be held: an IPv6 header and the longest TCP header.
    pub const MAX_LEN: usize = 40 + 60;
}

/// News of a proxied flow. It shares the ring of [`HeldSyn`], as [`HeldAck`] and the self-test's
/// port number do, and the daemon tells the four apart by their sizes.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Notice {
    pub key: FlowKey,
    /// One of the constants below.
    pub kind: u32,
}

impl Notice {
    /// The client has been heard, so an acknowledgement that was held may go to the server.
    pub const CLIENT_HEARD: u32 = 0;
    /// The server has been heard, so an acknowledgement that was held may go to the client.
    pub const SERVER_HEARD: u32 = 1;
    /// The router sent the proxy's SYN back to the LAN unchanged, so the answer would not pass it.
    pub const ONE_WAY: u32 = 2;
}

/// An acknowledgement of the proxy's, taken off the wire until the peer that it speaks for is heard.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct HeldAck {
    /// The notice that will release it.
    pub awaits: Notice,
    pub len: u32,
    /// The acknowledgement's bytes, from the IP header on.
    pub packet: [u8; HeldSyn::MAX_LEN],
}
