//! IP, TCP, UDP and ICMP headers.

use bytemuck::{Pod, Zeroable};

use crate::{address::Address, barrier::barrier, flow_key::FlowKey};

const ICMP: u8 = 1;
const TCP: u8 = 6;
const UDP: u8 = 17;
const ICMPV6: u8 = 58;
const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const DESTINATION_OPTIONS: u8 = 60;
const MAX_EXTENSION_HEADERS: usize = 3;

/// Bits of [`Packet::tcp_flags`].
pub mod tcp_flags {
    pub const FIN: u8 = 0x01;
    pub const SYN: u8 = 0x02;
    pub const RST: u8 = 0x04;
    pub const ACK: u8 = 0x10;
}

/// Bits of [`Packet::traits`].
pub mod traits {
    /// The packet has IPv4 options or IPv6 extension headers.
    pub const IP_OPTIONS: u8 = 1;
    pub const FIRST_FRAGMENT: u8 = 2;
    /// A fragment without a transport header: its key has no ports.
    pub const LATER_FRAGMENT: u8 = 4;
    /// An ICMP error: its key is that of a reply to the packet it quotes.
    pub const ICMP_ERROR: u8 = 8;
    /// Either of the kinds that have no transport header of their own flow.
    pub const NO_TRANSPORT: u8 = LATER_FRAGMENT | ICMP_ERROR;
}

/// The bytes of a packet, wherever they are kept.
pub trait Frame {
    fn size(&self) -> u32;
    /// Fills `into` from `offset`, unless the packet ends before that.
    fn read<T: Pod>(&self, offset: u32, into: &mut T) -> Option<()>;
}

impl Frame for [u8] {
    fn size(&self) -> u32 {
        self.len() as u32
    }

    fn read<T: Pod>(&self, offset: u32, into: &mut T) -> Option<()> {
        let bytes = self.get(offset as usize..)?.get(..size_of::<T>())?;
        bytemuck::bytes_of_mut(into).copy_from_slice(bytes);
        Some(())
    }
}

/// What the headers say. It is flat, with every byte set, because older
/// verifiers refuse the unset bytes of an enum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Packet {
    /// The packet's 5-tuple, with the sender as the client.
    pub key: FlowKey,
    pub ip_len: u32,
    /// Where the transport's payload starts in the frame.
    pub payload: u32,
    pub payload_len: u32,
    pub seq: u32,
    pub ack: u32,
    pub fragment_id: u32,
    /// TCP's receive window, not yet scaled.
    pub window: u16,
    /// The length of the TCP or UDP header, with its options.
    header_len: u16,
    pub tcp_flags: u8,
    pub traits: u8,
    pub dscp: u8,
    /// The protocol of the header at `payload`, while parsing.
    next: u8,
}

/// The longest fixed header, IPv6's, as words in network byte order.
type Header = [u32; 10];

/// The first `WORDS` words of a header.
#[inline(always)]
fn head<const WORDS: usize>(header: &mut Header) -> Option<&mut [u32; WORDS]> {
    header.first_chunk_mut()
}

impl Packet {
    /// Parses the IP packet at `offset`. Fails on all but TCP, UDP, their
    /// fragments, and ICMP errors about them.
    #[inline(always)]
    pub fn parse<F: Frame + ?Sized>(&mut self, frame: &F, offset: u32) -> Option<()> {
        *self = Self::zeroed();
        let mut header = Header::zeroed();
        self.parse_ip(frame, offset, &mut header)?;
        if self.has(traits::LATER_FRAGMENT) {
            self.key.protocol = self.next.into();
            return matches!(self.next, TCP | UDP).then_some(());
        }
        let header_len = match self.next {
            TCP => {
                frame.read(self.payload, head::<5>(&mut header)?)?;
                let [words, flags, ..] = header[3].to_ne_bytes();
                self.seq = u32::from_be(header[1]);
                self.ack = u32::from_be(header[2]);
                self.window = u32::from_be(header[3]) as u16;
                self.tcp_flags = flags;
                Some(u32::from(words >> 4) * 4).filter(|len| *len >= 20)?
            }
            UDP => {
                frame.read(self.payload, head::<2>(&mut header)?)?;
                8
            }
            ICMP | ICMPV6 => return self.parse_icmp_error(frame, &mut header),
            _ => return None,
        };
        self.set_ports(header[0]);
        self.header_len = header_len as u16;
        self.payload += header_len;
        self.payload_len = (offset + self.ip_len).checked_sub(self.payload)?;
        Some(())
    }

    /// Parses only the addresses and the length, of a packet of any protocol.
    #[inline(always)]
    pub fn parse_addresses<F: Frame + ?Sized>(&mut self, frame: &F, offset: u32) -> Option<()> {
        *self = Self::zeroed();
        self.parse_ip(frame, offset, &mut Header::zeroed())
    }

    #[inline(always)]
    pub fn has(&self, traits: u8) -> bool {
        self.traits & traits != 0
    }

    /// Whether this opens a TCP connection.
    #[inline(always)]
    pub fn is_syn(&self) -> bool {
        use tcp_flags::{ACK, FIN, RST, SYN};
        self.tcp_flags & (SYN | ACK | FIN | RST) == SYN
    }

    /// Whether this answers a SYN.
    #[inline(always)]
    pub fn is_syn_ack(&self) -> bool {
        use tcp_flags::{ACK, RST, SYN};
        self.tcp_flags & (SYN | ACK | RST) == SYN | ACK
    }

    /// Where the TCP or UDP header starts in the frame.
    #[inline(always)]
    pub fn transport(&self) -> u32 {
        self.payload - u32::from(self.header_len)
    }

    /// Whether this is TCP that carries nothing and ends nothing, and so may
    /// overtake its flow's other packets.
    #[inline(always)]
    pub fn is_bare_tcp(&self) -> bool {
        use tcp_flags::{ACK, FIN, RST, SYN};
        self.payload_len == 0 && self.tcp_flags & (SYN | ACK) != 0 && self.tcp_flags & (FIN | RST) == 0
    }

    #[inline(always)]
    fn set_ports(&mut self, ports: u32) {
        let ports = u32::from_be(ports);
        self.key.client_port = (ports >> 16) as u16;
        self.key.server_port = ports as u16;
        self.key.protocol = self.next.into();
    }

    #[inline(always)]
    fn parse_ip<F: Frame + ?Sized>(&mut self, frame: &F, offset: u32, header: &mut Header) -> Option<()> {
        frame.read(offset, head::<5>(header)?)?;
        match u32::from_be(header[0]) >> 28 {
            4 => self.parse_v4(offset, header)?,
            6 => self.parse_v6(frame, offset, header)?,
            _ => return None,
        }
        // Aggregated packets over 64 KiB carry a length of zero.
        if self.ip_len == 0 {
            self.ip_len = frame.size() - offset;
        }
        Some(())
    }

    #[inline(always)]
    fn parse_v4(&mut self, offset: u32, header: &Header) -> Option<()> {
        const MORE_FRAGMENTS: u32 = 0x2000;
        const FRAGMENT_OFFSET: u32 = 0x1fff;
        let [first, fragment] = [u32::from_be(header[0]), u32::from_be(header[1])];
        let header_len = (first >> 24 & 0xf) * 4;
        if header_len < 20 {
            return None;
        }
        if header_len > 20 {
            self.traits |= traits::IP_OPTIONS;
        }
        if fragment & (MORE_FRAGMENTS | FRAGMENT_OFFSET) != 0 {
            self.set_fragment(fragment >> 16, fragment & FRAGMENT_OFFSET);
        }
        self.dscp = (first >> 18 & 0x3f) as u8;
        self.ip_len = first & 0xffff;
        self.next = header[2].to_ne_bytes()[1];
        self.key.client = Address::v4(header[3]);
        self.key.server = Address::v4(header[4]);
        self.payload = offset + header_len;
        Some(())
    }

    #[inline(always)]
    fn parse_v6<F: Frame + ?Sized>(&mut self, frame: &F, offset: u32, header: &mut Header) -> Option<()> {
        frame.read(offset, header)?;
        let second = u32::from_be(header[1]);
        self.dscp = (u32::from_be(header[0]) >> 22 & 0x3f) as u8;
        self.ip_len = if second >> 16 == 0 { 0 } else { 40 + (second >> 16) };
        self.next = (second >> 8) as u8;
        self.key.client = Address([header[2], header[3], header[4], header[5]]);
        self.key.server = Address([header[6], header[7], header[8], header[9]]);
        // Such a packet could pass for one of an IPv4 flow.
        if self.key.client.is_v4() || self.key.server.is_v4() {
            return None;
        }
        self.payload = offset + 40;
        for _ in 0..MAX_EXTENSION_HEADERS {
            barrier(self);
            if !matches!(self.next, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
                || self.has(traits::LATER_FRAGMENT)
            {
                break;
            }
            frame.read(self.payload, head::<2>(header)?)?;
            let first = u32::from_be(header[0]);
            self.traits |= traits::IP_OPTIONS;
            self.payload += 8;
            if self.next == FRAGMENT {
                self.set_fragment(u32::from_be(header[1]), first & 0xfff8);
            } else {
                self.payload += (first >> 16 & 0xff) * 8;
            }
            self.next = (first >> 24) as u8;
        }
        Some(())
    }

    #[inline(always)]
    fn set_fragment(&mut self, id: u32, offset: u32) {
        self.fragment_id = id;
        self.traits |= if offset == 0 { traits::FIRST_FRAGMENT } else { traits::LATER_FRAGMENT };
    }

    #[inline(always)]
    fn parse_icmp_error<F: Frame + ?Sized>(&mut self, frame: &F, header: &mut Header) -> Option<()> {
        frame.read(self.payload, &mut header[0])?;
        let is_error = match (self.next, header[0].to_ne_bytes()[0]) {
            // The errors are: unreachable (which includes "fragmentation needed"), time exceeded and
            // parameter problem.
            (ICMP, kind) => matches!(kind, 3 | 11 | 12),
            // ICMPv6's are: unreachable, too big, time exceeded and parameter problem.
            (_, kind) => matches!(kind, 1..=4),
        };
        if !is_error {
            return None;
        }
        let ip_len = self.ip_len;
        self.parse_ip(frame, self.payload + 8, header)?;
        if !matches!(self.next, TCP | UDP) || self.has(traits::LATER_FRAGMENT) {
            return None;
        }
        frame.read(self.payload, &mut header[0])?;
        self.set_ports(header[0]);
        self.key.reverse();
        self.ip_len = ip_len;
        self.traits = traits::ICMP_ERROR;
        Some(())
    }
}
