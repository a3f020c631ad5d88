//! Keys and values of the kernel maps. None has padding, so each can be
//! copied to and from the kernel as plain bytes.

mod address;
mod arrival;
mod class;
mod flow;
mod peer;
mod sample;
mod steering;

pub use crate::direction::{Direction, PerDirection};
pub use address::{Address, DeviceKey, Mac};
pub use arrival::Arrival;
pub use class::{ClassKey, ClassRecord, Lane, Leaf, LeafRequest, Queues};
pub use flow::{Counter, Flow, FlowKey, Path, flow_flags};
pub use peer::Peer;
pub use sample::{Amendment, Sample, SampleKind};
pub use steering::{Control, HeldAck, HeldSyn, Labels, Lan, Notice, Steering};

/// How many entries each map holds at most.
pub mod capacity {
    /// Flows of all kinds. The least recently used goes first.
    pub const FLOWS: u32 = 16_384;
    /// Bytes of samples that wait for the daemon.
    pub const SAMPLE_RING_BYTES: u32 = 512 * 1024;
    /// Domain suffixes, from the catalogue and the config together.
    pub const DOMAINS: u32 = 8_192;
    /// Address prefixes of apps, likewise.
    pub const NETWORKS: u32 = 4_096;
    /// Prefixes that make up the apps' port ranges, likewise.
    pub const PORTS: u32 = 32_768;
    /// Devices whose OS is known. The least recently used goes first.
    pub const DEVICES: u32 = 1_024;
    /// Prefixes that count as local.
    pub const LOCAL: u32 = 4_096;
    /// LAN interfaces named since the daemon started.
    pub const LANS: u32 = 32;
    /// Interfaces beneath the LANs, which are guarded while flow offloading is on.
    pub const GUARDED_PORTS: u32 = 256;
    /// Classes on the kernel path. The least recently used goes first.
    pub const CLASSES: u32 = 1_024;
    /// Bytes of requests for a leaf that wait for the daemon: about 400 of them.
    pub const REQUEST_RING_BYTES: u32 = 16 * 1024;
    /// Arrivals that wait for the daemon.
    pub const ARRIVALS: u32 = 800;
    /// Fragmented packets that are on their way.
    pub const FRAGMENTS: u32 = 512;
    /// UDP ports at home that lately heard from a stranger.
    pub const HEARD: u32 = 256;
    /// Bytes of held SYNs and acknowledgements that wait for the daemon: about 1,100 of them.
    pub const SYN_RING_BYTES: u32 = 256 * 1024;
}

/// The loopback port of the proxy's listeners, in its private namespace.
pub const LISTENER_PORT: u16 = 1;
