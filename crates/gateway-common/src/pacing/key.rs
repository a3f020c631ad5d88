//! The key of the pacing map. It is looked up twice for each packet, and a small router hashes and compares a key
//! byte by byte, so it is a third as long as a flow's.

use bytemuck::{Pod, Zeroable};

use crate::{address::mix, flow_key::FlowKey};

/// A TCP connection's ports, and its addresses in 32 bits each. Two IPv6 connections with the same ports share a
/// key once in 2^32 times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct PacingKey {
    client: u32,
    server: u32,
    ports: u32,
}

impl PacingKey {
    #[inline(always)]
    pub fn of(key: &FlowKey) -> Self {
        let ports = u32::from(key.client_port) << 16 | u32::from(key.server_port);
        Self { client: key.client.digest(), server: key.server.digest(), ports }
    }

    /// A hash that spreads flows over queues. It has no secret, and so must not index a table.
    #[inline(always)]
    pub fn quick_hash(&self) -> u32 {
        mix(mix(mix(self.server) ^ self.client) ^ self.ports)
    }
}
