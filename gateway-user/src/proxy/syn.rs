//! Parses a client's SYN that the kernel has held, and builds the frames that replay it.

use etherparse::{NetSlice, SlicedPacket, TransportSlice};

use super::frame::{frame, ip_header_len};

const OPTION_END: u8 = 0;
const OPTION_PAD: u8 = 1;
const OPTION_MSS: u8 = 2;
/// The TCP options that cannot be proxied, because each binds the two true ends: MD5 signatures, TCP-AO, Multipath
/// TCP, Fast Open and the experimental kind that Fast Open once used.
const END_TO_END_OPTIONS: [u8; 5] = [19, 29, 30, 34, 254];
/// The offset of the flags in a TCP header.
const FLAGS_AT: usize = 13;
/// The flags ECE and CWR, with which a SYN asks for ECN.
const ECN_FLAGS: u8 = 0xc0;
/// The least and the most that `TCP_MAXSEG` takes.
const MSS_RANGE: (u16, u16) = (88, 32_767);

#[derive(Debug)]
pub struct Syn {
    packet: Vec<u8>,
    is_v4: bool,
    /// The offset of the MSS option's value in `packet`, if the SYN has that option.
    mss_at: Option<usize>,
    pub hop_limit: u8,
    pub sequence_number: u32,
    pub asks_for_ecn: bool,
    /// Whether the SYN can be proxied: its options are well formed, and none is among `END_TO_END_OPTIONS`.
    pub is_plain: bool,
}

impl Syn {
    /// Parses a SYN. Returns `None` unless the packet is a plain IP header and a whole TCP header, with no payload.
    pub fn parse(packet: &[u8]) -> Option<Self> {
        let sliced = SlicedPacket::from_ip(packet).ok()?;
        let Some(TransportSlice::Tcp(tcp)) = sliced.transport else { return None };
        let (is_v4, hop_limit) = match sliced.net? {
            NetSlice::Ipv4(ip) => (true, ip.header().ttl()),
            NetSlice::Ipv6(ip) => (false, ip.header().hop_limit()),
            NetSlice::Arp(_) => return None,
        };
        let mut syn = Self {
            packet: packet.to_vec(),
            is_v4,
            mss_at: None,
            hop_limit,
            sequence_number: tcp.sequence_number(),
            asks_for_ecn: tcp.ece() && tcp.cwr(),
            is_plain: true,
        };
        if ip_header_len(is_v4) + tcp.header_len() != packet.len() {
            return None;
        }
        let mut options = tcp.options();
        loop {
            options = match options {
                [] | [OPTION_END, ..] => return Some(syn),
                [OPTION_PAD, rest @ ..] => rest,
                [kind, len @ 2..=40, ..]
                    if usize::from(*len) <= options.len() && !END_TO_END_OPTIONS.contains(kind) =>
                {
                    if (*kind, *len) == (OPTION_MSS, 4) {
                        syn.mss_at = Some(packet.len() - options.len() + 2);
                    }
                    &options[usize::from(*len)..]
                }
                _ => return Some(Self { is_plain: false, ..syn }),
            };
        }
    }

    /// The largest segment that the client takes and that fits its LAN.
    pub fn mss(&self, lan_mtu: u32) -> u16 {
        let default = if self.is_v4 { 536 } else { 1_220 };
        let asked =
            self.mss_at.map_or(default, |at| u16::from_be_bytes([self.packet[at], self.packet[at + 1]]));
        let fits = lan_mtu.saturating_sub(ip_header_len(self.is_v4) as u32 + 20);
        asked.min(fits.try_into().unwrap_or(u16::MAX)).clamp(MSS_RANGE.0, MSS_RANGE.1)
    }

    /// The SYN as the client sent it, in an Ethernet frame.
    pub fn frame(&self) -> Vec<u8> {
        frame(&self.packet)
    }

    /// The SYN in an Ethernet frame for the proxy's listener. It offers this MSS, and asks for ECN only if the
    /// server has agreed to that.
    pub fn frame_for_listener(&self, mss: u16, has_ecn: bool) -> Vec<u8> {
        let mut packet = self.packet.clone();
        if let Some(at) = self.mss_at {
            packet[at..at + 2].copy_from_slice(&mss.to_be_bytes());
        }
        if !has_ecn {
            packet[ip_header_len(self.is_v4) + FLAGS_AT] &= !ECN_FLAGS;
        }
        frame(&packet)
    }
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;
    use proptest::prelude::*;

    use super::*;

    fn packet(is_v4: bool, options: &[u8]) -> Vec<u8> {
        let ip = match is_v4 {
            true => PacketBuilder::ipv4([192, 168, 1, 2], [203, 0, 113, 1], 61),
            false => PacketBuilder::ipv6([0xfd; 16], [0x20; 16], 61),
        };
        let mut bytes = Vec::new();
        ip.tcp(40_000, 443, 7, 65_535).syn().options_raw(options).unwrap().write(&mut bytes, &[]).unwrap();
        bytes
    }

    #[test]
    fn the_frame_is_the_syn_with_its_checksum_finished_and_the_mss_asked_for() {
        for is_v4 in [true, false] {
            let whole = packet(is_v4, &[1, 3, 3, 7, 2, 4, 0x05, 0xb4]);
            let mut unfinished = whole.clone();
            unfinished[if is_v4 { 36 } else { 56 }] ^= 0xff;
            let syn = Syn::parse(&unfinished).unwrap();
            assert_eq!((syn.hop_limit, syn.is_plain, syn.mss(9_000)), (61, true, 1_460));
            assert_eq!(syn.mss(1_420), if is_v4 { 1_380 } else { 1_360 });
            assert_eq!(syn.frame()[14..], whole);
            assert_eq!(
                syn.frame_for_listener(0x0500, false)[14..],
                packet(is_v4, &[1, 3, 3, 7, 2, 4, 0x05, 0x00])
            );
        }
    }

    #[test]
    fn end_to_end_and_malformed_options_are_not_plain() {
        for options in [
            [30, 4, 1, 1],
            [34, 2, 0, 0],
            [29, 4, 0, 0],
            [1, 1, 19, 2],
            [8, 10, 0, 0],
            [8, 0, 0, 0],
            [1, 1, 1, 4],
        ] {
            assert!(!Syn::parse(&packet(true, &options)).unwrap().is_plain, "{options:?}");
        }
        let sack_permitted = [4, 2, 0, 0];
        assert!(Syn::parse(&packet(true, &sack_permitted)).unwrap().is_plain);
    }

    proptest! {
        #[test]
        fn any_options_are_sent_on_unchanged(is_v4: bool, options in prop::collection::vec(0..40_u8, 0..=40), mtu: u32) {
            let whole = packet(is_v4, &options);
            let syn = Syn::parse(&whole).unwrap();
            prop_assert_eq!(&syn.frame()[14..], &whole[..]);
            prop_assert_eq!(syn.frame_for_listener(syn.mss(mtu), true).len(), 14 + whole.len());
        }
    }
}
