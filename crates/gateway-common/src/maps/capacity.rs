//! How many entries each map holds at most.

/// Tracked flows of all kinds. When the map is full, the least recently used is evicted.
pub const FLOWS: u32 = 12_288;
/// Bytes of samples that wait for the daemon.
pub const SAMPLE_RING_BYTES: u32 = 256 * 1024;
/// Domain suffixes, from the catalogue and the config together.
pub const DOMAINS: u32 = 8_192;
/// Address prefixes of apps, from the catalogue and the config together.
pub const NETWORKS: u32 = 4_096;
/// Prefixes that make up the apps' port ranges, from the catalogue and the config together.
pub const PORTS: u32 = 32_768;
/// Devices whose OS is known. When the map is full, the least recently used is evicted.
pub const DEVICES: u32 = 1_024;
/// Prefixes that count as local.
pub const LOCAL: u32 = 4_096;
/// LAN interfaces named since the daemon started.
pub const LANS: u32 = 32;
/// Interfaces beneath the LANs, which are guarded while flow offloading is on.
pub const GUARDED_PORTS: u32 = 256;
/// Classes on the kernel path. When the map is full, the least recently used is evicted.
pub const CLASSES: u32 = 1_024;
/// TCP connections whose windows the kernel path lowers. When the map is full, the least recently used is evicted.
pub const PACED: u32 = 4_096;
/// Bytes of requests for a leaf that wait for the daemon: about 400 of them.
pub const REQUEST_RING_BYTES: u32 = 16 * 1024;
/// Arrivals that wait for the daemon.
pub const ARRIVALS: u32 = 800;
/// Fragmented packets that are on their way.
pub const FRAGMENTS: u32 = 512;
/// UDP ports on the LAN that lately received a flow from an address that they had not sent to.
pub const HEARD: u32 = 256;
/// Bytes of held SYNs and acknowledgements that wait for the daemon: about 1,100 of them.
pub const SYN_RING_BYTES: u32 = 256 * 1024;
/// App names that can be used between two restarts.
pub const APPS: u32 = 4_096;
/// Devices that have pauses of their own, or none although their LAN has some.
pub const GATED_DEVICES: u32 = 4_096;
/// Devices whose realtime traffic is counted. When the map is full, the least recently used is evicted.
pub const ALLOWANCES: u32 = 256;
/// Pairs of a client and a server whose rhythm is followed. When the map is full, the least recently used is evicted.
pub const RHYTHMS: u32 = 512;
