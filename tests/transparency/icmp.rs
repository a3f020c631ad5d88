//! Answers TCP packets with an ICMP error, as a router or a firewall on their way would.

use std::{
    io::Read,
    net::{IpAddr, SocketAddr},
};

use etherparse::{IpSlice, checksum::Sum16BitWords, ip_number};
use lab::Host;
use socket2::{Domain, Protocol, Socket, Type};

use crate::scene::IcmpError;

/// An ICMP error quotes this much of a packet: enough for an IPv6 header and the longest TCP header.
const QUOTED_BYTES: usize = 100;

pub struct Responder {
    error: IcmpError,
    /// Only packets to one of these addresses are answered.
    unreachable: [IpAddr; 2],
    /// Each pair of sockets has the one for IPv4 first, and then the one for IPv6.
    listeners: [Socket; 2],
    senders: [Socket; 2],
}

impl IcmpError {
    /// The type and the code, for IPv4 and for IPv6.
    fn numbers(self) -> [[u8; 2]; 2] {
        match self {
            Self::NoRoute => [[3, 0], [1, 0]],
            Self::HostUnreachable => [[3, 1], [1, 3]],
            Self::ProtocolUnreachable => [[3, 2], [4, 1]],
            Self::PortUnreachable => [[3, 3], [1, 4]],
            Self::Prohibited => [[3, 13], [1, 1]],
            Self::TimeExceeded => [[11, 0], [3, 0]],
            Self::ParameterProblem => [[12, 0], [4, 0]],
        }
    }
}

impl Responder {
    pub fn new(host: &Host, unreachable: [IpAddr; 2], error: IcmpError) -> Self {
        let open = |domain, kind: Type, protocol| {
            host.run(|| Socket::new(domain, kind.nonblocking(), Some(protocol))).unwrap()
        };
        let listen =
            |ethertype: i32| open(Domain::PACKET, Type::DGRAM, i32::from((ethertype as u16).to_be()).into());
        let listeners = [libc::ETH_P_IP, libc::ETH_P_IPV6].map(listen);
        let senders = [(Domain::IPV4, Protocol::ICMPV4), (Domain::IPV6, Protocol::ICMPV6)]
            .map(|(domain, protocol)| open(domain, Type::RAW, protocol));
        Self { error, unreachable, listeners, senders }
    }

    /// Answers all that has arrived since the last call.
    pub fn answer(&self) {
        let mut buffer = vec![0; 65_536];
        for (family, mut listener) in self.listeners.iter().enumerate() {
            while let Ok(len) = listener.read(&mut buffer) {
                let Ok(packet) = IpSlice::from_slice(&buffer[..len]) else { continue };
                if packet.payload_ip_number() != ip_number::TCP
                    || !self.unreachable.contains(&packet.destination_addr())
                {
                    continue;
                }
                let mut message =
                    [&self.error.numbers()[family][..], &[0; 6], &buffer[..len.min(QUOTED_BYTES)]].concat();
                // The kernel fills in the checksum of ICMPv6.
                let checksum = Sum16BitWords::new().add_slice(&message).ones_complement();
                message[2..4].copy_from_slice(&checksum.to_ne_bytes());
                let _ =
                    self.senders[family].send_to(&message, &SocketAddr::new(packet.source_addr(), 0).into());
            }
        }
    }
}
