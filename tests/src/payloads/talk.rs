//! The Ethernet frames of one flow between a client and the lab's server.

use std::net::{IpAddr, SocketAddr};

use etherparse::PacketBuilder;

use crate::network::{Addresses, Family, SERVER};

/// The first sequence number is close to wrapping around, so that the parsers meet that case.
const ISN: u32 = u32::MAX - 700;

#[derive(Clone, Debug)]
pub struct Wire {
    pub is_from_client: bool,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Talk {
    pub is_tcp: bool,
    pub mac: [u8; 6],
    pub client: SocketAddr,
    pub server: SocketAddr,
    pub frames: Vec<Wire>,
    /// The offset at which the client's stream ends so far.
    sent: usize,
}

impl Talk {
    /// Starts a UDP flow. `device` sets the client's MAC and addresses.
    pub fn udp(family: Family, device: u8, client_port: u16, server_port: u16) -> Self {
        Self {
            is_tcp: false,
            mac: [2, 0, 0, 0, 0, device],
            client: Addresses::new([192, 168, 77], device).port(family, client_port),
            server: SERVER.port(family, server_port),
            frames: Vec::new(),
            sent: 0,
        }
    }

    /// A TCP connection whose handshake was not seen.
    pub fn midstream(self) -> Self {
        Self { is_tcp: true, ..self }
    }

    /// A TCP connection, from its SYN on.
    pub fn connect(self) -> Self {
        self.midstream().push(true, None, &[]).push(false, None, &[])
    }

    pub fn up(self, payload: &[u8]) -> Self {
        let offset = self.sent;
        self.up_at(offset, payload)
    }

    /// A segment at this place in the client's stream.
    pub fn up_at(mut self, offset: usize, payload: &[u8]) -> Self {
        self.sent = self.sent.max(offset + payload.len());
        self.push(true, Some(offset), payload)
    }

    pub fn down(self, payload: &[u8]) -> Self {
        self.push(false, Some(0), payload)
    }

    /// Appends a frame. A TCP segment without an offset is a SYN.
    fn push(mut self, is_from_client: bool, offset: Option<usize>, payload: &[u8]) -> Self {
        // The router's MAC is that of loopback, on which the kernel's test runs take place.
        let mut ends = [(self.mac, self.client), ([0; 6], self.server)];
        if !is_from_client {
            ends.reverse();
        }
        let [(from_mac, from), (to_mac, to)] = ends;
        let link = PacketBuilder::ethernet2(from_mac, to_mac);
        let ip = match (from.ip(), to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => link.ipv4(from.octets(), to.octets(), 64),
            (IpAddr::V6(from), IpAddr::V6(to)) => link.ipv6(from.octets(), to.octets(), 64),
            _ => panic!("the two ends are of different families"),
        };
        let (from, to, mut bytes) = (from.port(), to.port(), Vec::new());
        match offset {
            _ if !self.is_tcp => ip.udp(from, to).write(&mut bytes, payload),
            Some(offset) => {
                ip.tcp(from, to, ISN.wrapping_add(1 + offset as u32), 1_000).ack(1).write(&mut bytes, payload)
            }
            None if is_from_client => ip.tcp(from, to, ISN, 1_000).syn().write(&mut bytes, payload),
            None => ip.tcp(from, to, ISN, 1_000).syn().ack(1).write(&mut bytes, payload),
        }
        .expect("the payload fits a packet");
        self.frames.push(Wire { is_from_client, bytes });
        self
    }
}
