//! The one bounds-checked cursor that all payload parsers use.

use bytemuck::Zeroable;

/// A position in up to `N` bytes of payload. `N` is a power of two, so that a
/// mask can prove every access safe to the verifier.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct Cursor<const N: usize> {
    at: usize,
    end: usize,
    bytes: [u8; N],
}

impl<const N: usize> Cursor<N> {
    /// Starts over on the first `len` bytes, which the caller must fill in.
    #[inline(always)]
    pub fn refill(&mut self, len: usize) -> &mut [u8; N] {
        const { assert!(N.is_power_of_two()) };
        self.at = 0;
        self.end = len.min(N);
        &mut self.bytes
    }

    /// Starts over on as much of `payload` as fits.
    pub fn load(&mut self, payload: &[u8]) {
        let len = payload.len().min(N);
        self.refill(len)[..len].copy_from_slice(&payload[..len]);
    }

    #[inline(always)]
    pub fn position(&self) -> usize {
        self.at
    }

    #[inline(always)]
    pub fn seek(&mut self, position: usize) {
        self.at = position;
    }

    #[inline(always)]
    pub fn skip(&mut self, count: usize) {
        self.at += count;
    }

    /// Whether `count` more bytes are there.
    #[inline(always)]
    pub fn has(&self, count: usize) -> bool {
        self.at + count <= self.end
    }

    /// How many bytes there are, from the start.
    #[inline(always)]
    pub fn end(&self) -> usize {
        self.end
    }

    /// Hides all but the next `count` bytes.
    #[inline(always)]
    pub fn limit(&mut self, count: usize) {
        self.end = self.end.min(self.at + count);
    }

    /// The byte `ahead` places on. Meaningless unless [`Self::has`] it.
    #[inline(always)]
    pub fn peek(&self, ahead: usize) -> u8 {
        self.bytes[(self.at + ahead) & (N - 1)]
    }

    /// The next eight bytes, first byte lowest. Meaningless past the end.
    #[inline(always)]
    pub fn peek_word(&self, ahead: usize) -> u64 {
        let byte = |i: usize| u64::from(self.peek(ahead + i)) << (8 * i);
        byte(0) | byte(1) | byte(2) | byte(3) | byte(4) | byte(5) | byte(6) | byte(7)
    }

    /// The big-endian 32-bit number `ahead` places on. Meaningless past the end.
    #[inline(always)]
    pub fn peek_u32(&self, ahead: usize) -> u32 {
        u32::from_be_bytes([
            self.peek(ahead),
            self.peek(ahead + 1),
            self.peek(ahead + 2),
            self.peek(ahead + 3),
        ])
    }

    #[inline(always)]
    pub fn u8(&mut self) -> Option<u8> {
        if !self.has(1) {
            return None;
        }
        let value = self.peek(0);
        self.skip(1);
        Some(value)
    }

    /// A big-endian 16-bit number.
    #[inline(always)]
    pub fn u16(&mut self) -> Option<u16> {
        if !self.has(2) {
            return None;
        }
        let value = u16::from_be_bytes([self.peek(0), self.peek(1)]);
        self.skip(2);
        Some(value)
    }
}

/// Up to eight bytes of text as [`Cursor::peek_word`] would return them.
pub(super) const fn word(text: &[u8]) -> u64 {
    let mut packed = 0;
    let mut i = 0;
    while i < text.len() {
        packed |= (text[i] as u64) << (8 * i);
        i += 1;
    }
    packed
}

/// Whether `bytes`, from [`Cursor::peek_word`], start with this text.
macro_rules! starts {
    ($bytes:expr, $text:literal) => {
        $bytes & const { u64::MAX >> (64 - 8 * $text.len()) } == const { $crate::parse::cursor::word($text) }
    };
}
pub(super) use starts;
