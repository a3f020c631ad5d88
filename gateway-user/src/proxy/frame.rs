//! Wraps a TCP packet that the kernel programs have held in an Ethernet frame, so that the daemon can send it on.

use etherparse::{EtherType, Ethernet2Header, checksum::Sum16BitWords};

const CHECKSUM_AT: usize = 16;

pub fn ip_header_len(is_v4: bool) -> usize {
    if is_v4 { 20 } else { 40 }
}

/// Puts a short TCP packet with a plain IP header into an Ethernet frame. The checksum is made anew: a virtual
/// interface may have left it unfinished. The kernel programs know the frame for ours by its empty MACs.
pub fn frame(packet: &[u8]) -> Vec<u8> {
    let is_v4 = packet.first().is_some_and(|byte| byte >> 4 == 4);
    let ether_type = if is_v4 { EtherType::IPV4 } else { EtherType::IPV6 };
    let header = Ethernet2Header { source: [0; 6], destination: [0; 6], ether_type }.to_bytes();
    let mut frame = [&header[..], packet].concat();
    if let Some((ip, tcp)) = frame[header.len()..].split_at_mut_checked(ip_header_len(is_v4))
        && tcp.len() >= CHECKSUM_AT + 2
    {
        tcp[CHECKSUM_AT..][..2].fill(0);
        let checksum = Sum16BitWords::new()
            .add_slice(&ip[if is_v4 { 12 } else { 8 }..])
            .add_4bytes([0, libc::IPPROTO_TCP as u8, 0, tcp.len() as u8])
            .add_slice(tcp)
            .ones_complement();
        tcp[CHECKSUM_AT..][..2].copy_from_slice(&checksum.to_ne_bytes());
    }
    frame
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn any_bytes_are_framed_with_at_most_the_checksum_changed(packet in prop::collection::vec(any::<u8>(), 0..=100)) {
            let frame = super::frame(&packet);
            prop_assert_eq!(frame.len(), 14 + packet.len());
            prop_assert!(frame[14..].iter().zip(&packet).filter(|(new, old)| new != old).count() <= 2);
        }
    }
}
