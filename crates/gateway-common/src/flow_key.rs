//! The identity of a flow, which the header parser fills in and the maps are keyed by.

use core::net::SocketAddr;

use bytemuck::{Pod, Zeroable};

use crate::address::Address;

/// A flow's 5-tuple. The client is the end on the LAN, whoever spoke first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct FlowKey {
    pub client: Address,
    pub server: Address,
    pub client_port: u16,
    pub server_port: u16,
    /// The IP protocol number.
    pub protocol: u32,
}

impl FlowKey {
    pub const TCP: u32 = 6;
    pub const UDP: u32 = 17;

    pub fn new(protocol: u32, client: SocketAddr, server: SocketAddr) -> Self {
        Self {
            client: client.ip().into(),
            server: server.ip().into(),
            client_port: client.port(),
            server_port: server.port(),
            protocol,
        }
    }

    /// Exchanges the two ends.
    #[inline(always)]
    pub fn reverse(&mut self) {
        core::mem::swap(&mut self.client, &mut self.server);
        core::mem::swap(&mut self.client_port, &mut self.server_port);
    }

    /// This key with the server's address and port zeroed.
    #[inline(always)]
    pub fn client_end(&self) -> Self {
        Self { server: Address([0; 4]), server_port: 0, ..*self }
    }

    pub fn client_addr(&self) -> SocketAddr {
        SocketAddr::new(self.client.into(), self.client_port)
    }

    pub fn server_addr(&self) -> SocketAddr {
        SocketAddr::new(self.server.into(), self.server_port)
    }
}
