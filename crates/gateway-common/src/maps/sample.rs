//! What the kernel leaves to the daemon, and the daemon's answer.

use bytemuck::{Pod, Zeroable};

use crate::{
    address::Mac,
    coded_enum,
    direction::Direction,
    flow_key::FlowKey,
    mark::Mark,
    parse::packet::{Frame, Packet, traits},
};

coded_enum! {
    /// What follows a [`Sample`].
    SampleKind {
        /// No bytes follow: the flow has begun, and shows no name so far.
        Notice => "notice",
        /// The TLS server name by which the kernel has marked the flow.
        ServerName => "server_name",
        /// A segment or a datagram from the client.
        Payload => "payload",
        /// A DNS message for the client.
        Dns => "dns",
        /// A DHCP or DHCPv6 message from the client.
        Dhcp => "dhcp",
    }
}

impl SampleKind {
    /// Recognises a DNS answer or a DHCP request, which the daemon snoops on whether its flow is local or
    /// not. `packet.key` must have the LAN's end as client.
    #[inline(always)]
    pub fn overheard<F: Frame + ?Sized>(frame: &F, packet: &Packet, direction: Direction) -> Option<Self> {
        let is_udp = packet.key.protocol == FlowKey::UDP;
        match (direction, packet.key.client_port, packet.key.server_port) {
            _ if packet.payload_len == 0 || packet.has(traits::NO_TRANSPORT) => None,
            (Direction::Down, _, 53) => {
                // Tunnels use this port too, so it must be an answer to one question.
                let mut fields = [0_u32; 2];
                frame.read(packet.payload + if is_udp { 2 } else { 4 }, &mut fields)?;
                let (flags_and_questions, answers) = (u32::from_be(fields[0]), u32::from_be(fields[1]) >> 16);
                (flags_and_questions & 0xf80f_ffff == 0x8000_0001 && answers != 0).then_some(Self::Dns)
            }
            (Direction::Up, 68, 67) | (Direction::Up, 546, 547) if is_udp => Some(Self::Dhcp),
            _ => None,
        }
    }
}

/// The head of a record in the ring of samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Sample {
    pub key: FlowKey,
    /// `isn`, `stream_start` and `mark` are copies of the flow's fields, taken after this packet was
    /// classified.
    pub isn: u32,
    pub stream_start: u32,
    pub mark: Mark,
    /// The sequence number of the payload's first byte.
    pub seq: u32,
    pub mac: Mac,
    /// A [`SampleKind`] code.
    pub kind: u8,
    /// The flow's flags.
    pub flags: u8,
}

impl Sample {
    /// The most bytes that follow a sample's head. It is the largest payload of a TLS record.
    pub const MAX_LEN: usize = 16 * 1024;
}

/// The daemon's verdict. A kernel program applies it in place: replacing the
/// flow's record would undo what other CPUs write meanwhile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Amendment {
    pub key: FlowKey,
    /// The flow's initial sequence number, so that a later connection on the same ports is left alone.
    pub isn: u32,
    pub mark: Mark,
    /// A mark that no longer holds, as after a reload. If the flow has another,
    /// the stronger wins.
    pub replaces: Mark,
    /// Non-zero if the daemon needs no more of the flow's payload.
    pub is_final: u32,
}
