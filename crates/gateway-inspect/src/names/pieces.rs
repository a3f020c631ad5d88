//! Parts of a byte stream, which may come in any order, overlap or repeat.

use std::ops::Range;

/// The most bytes that are buffered: the longest opening, with half of it sent twice.
const MAX_BYTES: usize = 24 * 1024;
const MAX_PIECES: usize = 2_048;

#[derive(Debug, Default)]
pub struct Pieces {
    /// Each piece's place in the stream, which wraps around, and in `bytes`.
    pieces: Vec<(u32, Range<u16>)>,
    bytes: Vec<u8>,
}

impl Pieces {
    /// Stores the bytes that start at `place` in the stream, or as many as there is room for.
    pub fn add(&mut self, place: u32, bytes: &[u8]) {
        let is_repeat = |(at, range): &(u32, Range<u16>)| *at == place && range.len() >= bytes.len();
        if bytes.is_empty() || self.is_full() || self.pieces.iter().any(is_repeat) {
            return;
        }
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&bytes[..bytes.len().min(MAX_BYTES - start)]);
        self.pieces.push((place, start as u16..self.bytes.len() as u16));
    }

    pub fn is_full(&self) -> bool {
        self.bytes.len() == MAX_BYTES || self.pieces.len() == MAX_PIECES
    }

    /// The stream from `start` up to its first gap.
    pub fn join(&self, start: u32) -> Vec<u8> {
        let offset = |place: u32| i64::from(place.wrapping_sub(start) as i32);
        let mut ordered: Vec<&(u32, Range<u16>)> = self.pieces.iter().collect();
        ordered.sort_by_key(|(place, _)| offset(*place));
        let mut joined = Vec::new();
        for (place, range) in ordered {
            let Ok(overlap) = usize::try_from(joined.len() as i64 - offset(*place)) else { break };
            let piece = &self.bytes[range.start.into()..range.end.into()];
            joined.extend_from_slice(piece.get(overlap..).unwrap_or_default());
        }
        joined
    }

    pub fn memory(&self) -> usize {
        self.bytes.capacity() + self.pieces.capacity() * size_of::<(u32, Range<u16>)>()
    }
}
