//! What the kernel records about every TCP and UDP flow that leaves the home.

use bytemuck::{Pod, Zeroable};

use crate::{
    address::Mac,
    coded_enum,
    direction::{Direction, PerDirection},
    mark::Mark,
};

coded_enum! {
    /// Whether a flow goes through the proxy and, if not, why.
    Path {
        Proxied => "proxied",
        /// The connection limit was reached, or descriptors ran out.
        Full => "full",
        /// The daemon's heartbeat was stale, or its queue of SYNs was full.
        Stalled => "stalled",
        /// Steering was switched off: at shutdown, or for flow offloading.
        Paused => "paused",
        /// The SYN asked for something the proxy cannot give.
        Unsupported => "unsupported",
        /// The server refused the proxy, or did not answer it in time.
        ConnectFailed => "connect_failed",
        /// The client did not complete its handshake with the proxy.
        ClientSilent => "client_silent",
        /// Opened from outside, through a port forward or over IPv6.
        Inbound => "inbound",
        /// The flow's SYN was not seen.
        Midstream => "midstream",
        Udp => "udp",
        /// The proxy is switched off, or cannot run.
        NoProxy => "no_proxy",
    }
}

impl Path {
    /// The reason that reports give, in place of a path's name, for flows with [`flow_flags::INTERACTIVE`].
    pub const INTERACTIVE: &str = "interactive";
}

impl Flow {
    /// [`Self::bytes`], with the directions named.
    pub fn traffic(&self) -> PerDirection<u64> {
        PerDirection::from_fn(|direction| self.bytes[direction as usize])
    }

    pub fn set_traffic(&mut self, traffic: PerDirection<u64>) {
        self.bytes = Direction::BOTH.map(|direction| traffic[direction]);
    }
}

/// Bits of [`Flow::flags`].
pub mod flow_flags {
    /// The classifier has read a packet of the flow.
    pub const SEEN: u8 = 1;
    /// [`Flow::stream_start`](super::Flow::stream_start) is known.
    pub const ANCHORED: u8 = 2;
    /// A FIN or a reset was seen.
    pub const ENDED: u8 = 4;
    /// The flow's SYN or first datagram came from outside.
    pub const FROM_OUTSIDE: u8 = 8;
    /// The flow is demoted for its volume.
    pub const BULK: u8 = 16;
    /// The flow has had no answer, but its port has heard from another address, which suggests DNAT.
    pub const REDIRECTED: u8 = 32;
    /// The flow is TCP on the kernel path, and its handshake has made a [`Pacing`](crate::pacing::Pacing) record.
    pub const PACED: u8 = 64;
    /// The flow's SYN showed it to be realtime, so it was kept out of the proxy, where a crash would end it. Its path
    /// is [`Unsupported`](super::Path::Unsupported), since `Path` is released and can take no new variant.
    pub const INTERACTIVE: u8 = 128;
}

/// The value of the flow map. Its two-element arrays are indexed by [`Direction`], as part of the released
/// map layout; [`Self::traffic`] names the directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Flow {
    /// IP bytes, counting an aggregated packet's headers once.
    pub bytes: [u64; 2],
    /// `CLOCK_MONOTONIC`, in nanoseconds.
    pub last_seen: u64,
    /// Recent bytes beyond what the flow's mark allows for.
    pub excess: [u32; 2],
    /// A digest of what the next datagram would look like if the flow is of the suspected protocol. See
    /// [`of_datagram`](crate::parse::fingerprint::of_datagram).
    pub hunch: [u32; 2],
    /// The mark with the strongest evidence so far. [`Self::class`] allows for the volume too.
    pub mark: Mark,
    /// The sequence number of the client's SYN. It tells a repeated SYN from
    /// a new connection on the same ports.
    pub isn: u32,
    /// The sequence number at which a hello or a request could start.
    pub stream_start: u32,
    pub mac: Mac,
    /// A [`Path`] code.
    pub path: u8,
    pub flags: u8,
    /// The classifier's remaining budget of reads. A packet costs one, and one more for each 128 bytes.
    pub looks: [u8; 2],
    /// An [`Os`](crate::mark::Os) code, from this flow's user agent or its device.
    pub os: u8,
    /// A [`Protocol`](crate::parse::fingerprint::Protocol) code.
    pub protocol: u8,
}

/// Indices into the per-CPU counters.
pub struct Counter;

impl Counter {
    /// IP bytes of unproxied flows, from the LAN.
    pub const BYPASSED_UP: u32 = Path::COUNT as u32;
    /// IP bytes of unproxied flows, to the LAN.
    pub const BYPASSED_DOWN: u32 = Self::BYPASSED_UP + 1;
    /// Samples for which the ring had no room.
    pub const LOST_SAMPLES: u32 = Self::BYPASSED_DOWN + 1;
    /// This counter and the next hold the IP bytes and packets that came over the line, on both paths.
    pub const ARRIVED_BYTES: u32 = Self::LOST_SAMPLES + 1;
    pub const ARRIVED_PACKETS: u32 = Self::ARRIVED_BYTES + 1;
    /// Bytes of every packet that a LAN's ingress hook has seen. What returns from a queue or the proxy
    /// counts again.
    pub const HOOKED_UP: u32 = Self::ARRIVED_PACKETS + 1;
    /// Bytes of every packet that a LAN's egress hook has let through to the interface.
    pub const HOOKED_DOWN: u32 = Self::HOOKED_UP + 1;
    /// TCP packets from the LAN that followed a handshake whose answer took another way.
    pub const ONE_WAY_PACKETS: u32 = Self::HOOKED_DOWN + 1;
    /// IP bytes of downloads that reached a LAN's port past the LAN's hook, and were handed back to it.
    pub const HANDED_BACK_DOWN: u32 = Self::ONE_WAY_PACKETS + 1;
    /// Flows with [`flow_flags::INTERACTIVE`]. They are not counted in [`Self::bypasses`].
    pub const INTERACTIVE: u32 = Self::HANDED_BACK_DOWN + 1;
    /// This counter and the next hold the IP bytes and packets that went on to the line, after any queue.
    pub const SENT_BYTES: u32 = Self::INTERACTIVE + 1;
    pub const SENT_PACKETS: u32 = Self::SENT_BYTES + 1;
    /// Packets that were dropped for a pause.
    pub const PAUSED_PACKETS: u32 = Self::SENT_PACKETS + 1;
    /// How often a device has been found on another LAN than before, or for the first time.
    pub const MOVES: u32 = Self::PAUSED_PACKETS + 1;
    pub const COUNT: u32 = Self::MOVES + 1;

    /// The counter of flows that passed unproxied with this [`Path`] code.
    #[inline(always)]
    pub const fn bypasses(path: u8) -> u32 {
        path as u32
    }
}
