//! Puts together the ClientHello in a QUIC client's Initial packets (RFC 9000
//! 17.2.2, 19).

use super::{
    pieces::Pieces,
    quic_keys::key_schemes,
    reader::Reader,
    reading::{Progress, Reading, Source},
};

/// The most packets that are tried in one datagram, or in one batch of datagrams.
const MAX_PACKETS: usize = 16;
/// How many of those packets may fail before the rest are skipped. An unknown version costs several
/// decryptions.
const MAX_FAILURES: usize = 4;

#[derive(Debug, Default)]
pub struct Initials {
    /// The connection id that the keys come from. The packets' own changes once
    /// the server has answered, but the keys change only with a Retry.
    keyed_by: Option<Vec<u8>>,
    crypto: Pieces,
}

impl Initials {
    pub fn add(&mut self, reader: &mut Reader, datagram: &[u8]) -> Reading {
        // Packets of other types, or padding, may lie between the Initials. Each
        // of those has the first packet's version after its first byte.
        let version = datagram.get(1..5).unwrap_or_default();
        let (mut rest, mut failures) = (datagram, 0);
        for _ in 0..MAX_PACKETS {
            let Some(start) = rest.windows(5).position(|head| head[0] & 0x80 != 0 && head[1..] == *version)
            else {
                break;
            };
            let len = self.take_packet(&rest[start..]);
            rest = &rest[start + len.unwrap_or(5)..];
            failures += usize::from(len.is_none());
            if failures == MAX_FAILURES {
                break;
            }
        }
        if self.keyed_by.is_none() {
            return Reading::default();
        }
        let reading = reader.hello(&self.crypto.join(0), Source::Quic);
        if self.crypto.is_full() { Reading { progress: Progress::Done, ..reading } } else { reading }
    }

    /// Returns the packet's length, if it is an Initial that decrypts.
    fn take_packet(&mut self, bytes: &[u8]) -> Option<usize> {
        let (&[first, version @ ..], mut rest) = bytes.split_first_chunk::<5>()?;
        let connection_id = short_vector(&mut rest)?;
        let _source_id = short_vector(&mut rest)?;
        let _token = vector(&mut rest)?;
        let sealed = vector(&mut rest)?;
        let packet = &bytes[..bytes.len() - rest.len()];

        let open = |id: &[u8]| {
            let mut likely = key_schemes(u32::from_be_bytes(version))
                .iter()
                .filter(|scheme| scheme.initial == first >> 4 & 3);
            likely.find_map(|scheme| scheme.open(id, packet, packet.len() - sealed.len()))
        };
        let frames = match self.keyed_by.as_deref().and_then(open) {
            Some(frames) => frames,
            None => {
                let frames = open(connection_id)?;
                // A Retry or another attempt: the hello starts over, and may differ.
                *self = Self { keyed_by: Some(connection_id.to_vec()), crypto: Pieces::default() };
                frames
            }
        };
        self.take_frames(&frames);
        Some(packet.len())
    }

    fn take_frames(&mut self, mut frames: &[u8]) -> Option<()> {
        const PADDING: u64 = 0;
        const PING: u64 = 1;
        const ACK: u64 = 2;
        const ACK_WITH_ECN: u64 = 3;
        const CRYPTO: u64 = 6;
        let frames = &mut frames;
        loop {
            match number(frames)? {
                PADDING | PING => {}
                kind @ (ACK | ACK_WITH_ECN) => {
                    let (_largest, _delay, ranges) = (number(frames)?, number(frames)?, number(frames)?);
                    for _ in 0..1 + 2 * ranges + 3 * (kind - ACK) {
                        number(frames)?;
                    }
                }
                CRYPTO => {
                    let offset = i32::try_from(number(frames)?).ok()?;
                    self.crypto.add(offset as u32, vector(frames)?);
                }
                _ => return None,
            }
        }
    }

    pub fn memory(&self) -> usize {
        self.crypto.memory()
    }
}

/// Reads one of QUIC's variable-length integers.
fn number(bytes: &mut &[u8]) -> Option<u64> {
    let first = *bytes.split_off_first()?;
    let rest = bytes.split_off(..(1 << (first >> 6)) - 1)?;
    Some(rest.iter().fold(u64::from(first & 0x3f), |value, byte| value << 8 | u64::from(*byte)))
}

fn vector<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(number(bytes)?).ok()?;
    bytes.split_off(..len)
}

fn short_vector<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::from(*bytes.split_off_first()?);
    bytes.split_off(..len)
}
