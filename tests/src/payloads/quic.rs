//! A QUIC client's Initial packets. rustls seals them, so the keys are not ours.

use rustls::{Side, crypto::ring::cipher_suite::TLS13_AES_128_GCM_SHA256, quic::Version};

pub const V1: u32 = 1;
pub const V2: u32 = 0x6b33_43cf;

/// A variable-length integer of four bytes.
fn number(value: usize) -> [u8; 4] {
    (value as u32 | 1 << 31).to_be_bytes()
}

pub fn crypto_frame(offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&[6], &number(offset)[..], &number(bytes.len()), bytes].concat()
}

/// An ACK of two ranges, with ECN counts.
pub const ACK_FRAME: [u8; 10] = [3, 9, 0, 1, 0, 1, 1, 2, 0, 0];

#[derive(Clone, Copy, Debug)]
pub struct Initial<'a> {
    pub version: u32,
    /// The connection id that the keys come from.
    pub keyed_by: &'a [u8],
    /// The destination connection id in the packet's header.
    pub sent_to: &'a [u8],
    pub token: &'a [u8],
    pub number: u16,
}

impl<'a> Initial<'a> {
    pub fn new(version: u32, id: &'a [u8]) -> Self {
        Self { version, keyed_by: id, sent_to: id, token: &[], number: 0 }
    }

    /// Returns the encrypted packet, with the frames padded to fill a datagram.
    pub fn seal(&self, frames: &[u8]) -> Vec<u8> {
        let (version, kind) = if self.version == V2 { (Version::V2, 1) } else { (Version::V1, 0) };
        let suite =
            TLS13_AES_128_GCM_SHA256.tls13().and_then(|suite| suite.quic_suite()).expect("QUIC's own suite");
        let keys = suite.keys(self.keyed_by, Side::Client, version).local;
        let mut body = frames.to_vec();
        body.resize(frames.len().max(1_160), 0);
        let mut header = [
            &[0xc1 | kind << 4][..],
            &self.version.to_be_bytes(),
            &[self.sent_to.len() as u8],
            self.sent_to,
            &[0],
            &number(self.token.len()),
            self.token,
            &number(2 + body.len() + 16),
            &self.number.to_be_bytes(),
        ]
        .concat();
        let tag = keys
            .packet
            .encrypt_in_place(self.number.into(), &header, &mut body)
            .expect("any bytes can be sealed");
        body.extend(tag.as_ref());
        let number_at = header.len() - 2;
        let (before, packet_number) = header.split_at_mut(number_at);
        keys.header
            .encrypt_in_place(&body[2..18], &mut before[0], packet_number)
            .expect("the sample is whole");
        [header, body].concat()
    }
}
