//! The keys of a client's Initial packets, which anyone can derive from its
//! connection id (RFC 9001 5.2, RFC 9369 3.3).

use ring::{
    aead::{self, AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey, quic::HeaderProtectionKey},
    hkdf::{HKDF_SHA256, KeyType, Prk, Salt},
};

/// How one version of QUIC protects its Initial packets.
pub struct KeyScheme {
    salt: &'static [u8; 20],
    label: &'static [u8],
    /// The packet type of an Initial.
    pub initial: u8,
}

const fn like_v1(salt: &'static [u8; 20]) -> KeyScheme {
    KeyScheme { salt, label: b"quic ", initial: 0 }
}

const fn like_v2(salt: &'static [u8; 20]) -> KeyScheme {
    KeyScheme { salt, label: b"quicv2 ", initial: 1 }
}

static KEY_SCHEMES: [KeyScheme; 6] = [
    like_v1(b"\x38\x76\x2c\xf7\xf5\x59\x34\xb3\x4d\x17\x9a\xe6\xa4\xc8\x0c\xad\xcc\xbb\x7f\x0a"),
    like_v2(b"\x0d\xed\xe3\xde\xf7\x00\xa6\xdb\x81\x93\x81\xbe\x6e\x26\x9d\xcb\xf9\xbd\x2e\xd9"),
    // Drafts 29 to 32, 23 to 28, and 22; and the draft of version 2.
    like_v1(b"\xaf\xbf\xec\x28\x99\x93\xd2\x4c\x9e\x97\x86\xf1\x9c\x61\x11\xe0\x43\x90\xa8\x99"),
    like_v1(b"\xc3\xee\xf7\x12\xc7\x2e\xbb\x5a\x11\xa7\xd2\x43\x2b\xb4\x63\x65\xbe\xf9\xf5\x02"),
    like_v1(b"\x7f\xbc\xdb\x0e\x7c\x66\xbb\xe9\x19\x3a\x96\xcd\x21\x51\x9e\xbd\x7a\x02\x64\x4a"),
    like_v2(b"\xa7\x07\xc2\x03\xa5\x9b\x47\x18\x4a\x1d\x62\xca\x57\x04\x06\xea\x7a\xe3\xe5\xd3"),
];

/// The schemes that are worth trying for a version. Private versions, such as Meta's, borrow from the drafts,
/// and a wrong guess only fails to decrypt.
pub fn key_schemes(version: u32) -> &'static [KeyScheme] {
    match version {
        1 => &KEY_SCHEMES[..1],
        0x6b33_43cf => &KEY_SCHEMES[1..2],
        _ => &KEY_SCHEMES,
    }
}

struct Len(usize);

impl KeyType for Len {
    fn len(&self) -> usize {
        self.0
    }
}

/// TLS 1.3's HKDF-Expand-Label, with the label in two parts.
fn expand<const N: usize>(secret: &Prk, prefix: &[u8], label: &[u8]) -> Option<[u8; N]> {
    let lengths = [0, N as u8, (6 + prefix.len() + label.len()) as u8];
    let mut output = [0; N];
    secret.expand(&[&lengths, b"tls13 ", prefix, label, &[0]], Len(N)).ok()?.fill(&mut output).ok()?;
    Some(output)
}

impl KeyScheme {
    /// Decrypts one whole packet, whose packet number starts at `number_at`, and returns its frames.
    pub fn open(&self, connection_id: &[u8], packet: &[u8], number_at: usize) -> Option<Vec<u8>> {
        let sample = packet.get(number_at + 4..number_at + 20)?;
        let initial = Salt::new(HKDF_SHA256, self.salt).extract(connection_id);
        let secret = Prk::new_less_safe(HKDF_SHA256, &expand::<32>(&initial, b"client ", b"in")?);
        let header_key =
            HeaderProtectionKey::new(&aead::quic::AES_128, &expand::<16>(&secret, self.label, b"hp")?);
        let mask = header_key.ok()?.new_mask(sample).ok()?;

        let first = packet[0] ^ (mask[0] & 0x0f);
        let number_len = usize::from(first & 3) + 1;
        let (header, sealed) = packet.split_at(number_at + number_len);
        let (mut header, mut nonce) = (header.to_vec(), expand::<12>(&secret, self.label, b"iv")?);
        header[0] = first;
        for place in 0..number_len {
            header[number_at + place] ^= mask[1 + place];
            nonce[12 - number_len + place] ^= header[number_at + place];
        }
        let key = LessSafeKey::new(
            UnboundKey::new(&AES_128_GCM, &expand::<16>(&secret, self.label, b"key")?).ok()?,
        );
        let mut frames = sealed.to_vec();
        let len = key
            .open_in_place(Nonce::assume_unique_for_key(nonce), Aad::from(header), &mut frames)
            .ok()?
            .len();
        frames.truncate(len);
        Some(frames)
    }
}
