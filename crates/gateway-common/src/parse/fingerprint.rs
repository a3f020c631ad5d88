//! Protocols that show no name, known by the shape of their first packets.

use super::cursor::{Cursor, starts};
use crate::coded_enum;

coded_enum! {
    Protocol {
        Unknown => "unknown",
        /// The peer protocol over TCP, or a UDP tracker's.
        BitTorrent => "BitTorrent",
        Utp => "uTP",
        Dht => "DHT",
        Stun => "STUN",
        Rtp => "RTP",
        WireGuard => "WireGuard",
        Ssh => "SSH",
        Dns => "DNS",
    }
}

/// The magic cookie in every STUN header (RFC 8489, section 5).
const STUN_COOKIE: u32 = 0x2112_a442;
/// The two words that start a connect request to a BitTorrent UDP tracker (BEP 15).
const TRACKER_MAGIC: (u32, u32) = (0x417, 0x2710_1980);

/// Recognises a protocol from a TCP segment. `len` is the length of the whole payload, of which the cursor
/// may hold less.
#[inline(always)]
pub fn of_segment<const N: usize>(cursor: &Cursor<N>, len: u32) -> Protocol {
    let start = cursor.peek_word(0);
    if !cursor.has(8) {
        Protocol::Unknown
    } else if starts!(start, b"SSH-2.0-") || starts!(start, b"SSH-1.99") || starts!(start, b"SSH-1.5-") {
        Protocol::Ssh
    } else if !cursor.has(20) {
        Protocol::Unknown
    } else if starts!(start, b"\x13BitTorr") && starts!(cursor.peek_word(8), b"ent prot") {
        Protocol::BitTorrent
    } else if is_stun(cursor, 0, len) || is_stun(cursor, 2, len) {
        // ICE over TCP puts a length before each message.
        Protocol::Stun
    } else {
        Protocol::Unknown
    }
}

/// Recognises a protocol from a UDP datagram. Some have too little fixed header for one packet to prove them.
/// `hunch` then keeps a digest of what the next packet in this direction would look like.
#[inline(always)]
pub fn of_datagram<const N: usize>(cursor: &Cursor<N>, len: u32, hunch: &mut u32) -> Protocol {
    if !cursor.has(16) {
        return Protocol::Unknown;
    }
    let (first, second) = (cursor.peek_u32(0), cursor.peek_u32(4));
    let start = cursor.peek_word(0);
    if cursor.has(20) && is_stun(cursor, 0, len) {
        return Protocol::Stun;
    }
    // DHT messages are bencoded dictionaries, whose keys come in order.
    if starts!(start, b"d1:ad2:")
        || starts!(start, b"d1:rd2:")
        || starts!(start, b"d2:ip6:")
        || starts!(start, b"d2:ip18:")
    {
        return Protocol::Dht;
    }
    if (first, second) == TRACKER_MAGIC {
        return Protocol::BitTorrent;
    }
    // These are the types and lengths of WireGuard's two handshake messages.
    if matches!((first, len), (0x0100_0000, 148) | (0x0200_0000, 92)) {
        return Protocol::WireGuard;
    }
    if !cursor.has(20) {
        return Protocol::Unknown;
    }
    let (kind, extension) = (first >> 24, first >> 16 & 0xff);
    // A uTP SYN has no delay to report yet, and carries at most the extension bits.
    if kind == 0x41 && cursor.peek_u32(8) == 0 && matches!((extension, len), (0, 20) | (2, 30)) {
        return Protocol::Utp;
    }
    let (protocol, stream, number) = if first == 0x0400_0000 && len >= 32 {
        (Protocol::WireGuard, second, cursor.peek_u32(8).swap_bytes())
    } else if kind >> 6 == 2 && !matches!(extension, 192..=223) {
        // The header is of RTP version 2, and its type is not one of RTCP's.
        (Protocol::Rtp, cursor.peek_u32(8), first)
    } else if kind == 0x01 && extension <= 1 {
        (Protocol::Utp, first & 0xffff, cursor.peek_u32(16) >> 16)
    } else {
        return Protocol::Unknown;
    };
    let digest =
        |number: u32| (stream ^ protocol as u32).wrapping_mul(0x9e37_79b1) ^ (number & 0xffff) | 1 << 31;
    let expected = core::mem::replace(hunch, digest(number.wrapping_add(1)));
    if expected == digest(number) { protocol } else { Protocol::Unknown }
}

#[inline(always)]
fn is_stun<const N: usize>(cursor: &Cursor<N>, at: usize, len: u32) -> bool {
    let head = cursor.peek_u32(at);
    cursor.peek_u32(at + 4) == STUN_COOKIE && head & 0xc000_0003 == 0 && (head & 0xffff) + 20 <= len
}

/// Whether a message to or from port 53 has a DNS header with one question.
#[inline(always)]
pub fn is_dns<const N: usize>(cursor: &Cursor<N>, is_tcp: bool) -> bool {
    const OPCODE: u32 = 0x7800;
    let at = if is_tcp { 2 } else { 0 };
    cursor.has(at + 17) && cursor.peek_u32(at) & OPCODE == 0 && cursor.peek_u32(at + 4) >> 16 == 1
}

/// Whether a datagram could start with a QUIC Initial, of any version. A
/// client pads those to 1,200 bytes, though some early ones did not.
#[inline(always)]
pub fn may_be_quic<const N: usize>(cursor: &Cursor<N>) -> bool {
    const MAX_ID_LEN: u8 = 20;
    cursor.has(48) && cursor.peek(0) & 0x80 != 0 && cursor.peek_u32(1) != 0 && cursor.peek(5) <= MAX_ID_LEN
}
