//! The Host and User-Agent headers of an HTTP/1 request.

use bytemuck::Zeroable;

use super::{
    cursor::{Cursor, starts, word},
    name::Name,
};
use crate::barrier::barrier;

/// The scan covers at least this many header lines. The verifier needs a constant bound on its loop.
const MAX_LINES: usize = 64;
/// The length of the longest method that is recognised, `RPC_OUT_DATA`.
const MAX_METHOD: usize = 12;
const ONES: u64 = 0x0101_0101_0101_0101;

/// Where the values of the two headers start; zero if one is absent.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct Headers {
    pub host: usize,
    pub user_agent: usize,
    /// Whether the empty line was seen.
    pub are_complete: bool,
}

/// Whether the payload starts with a method and a request's target. Mail and
/// FTP commands look much the same, but for the target.
#[inline(always)]
pub fn is_request<const N: usize>(cursor: &Cursor<N>) -> bool {
    for len in 0..=MAX_METHOD {
        let byte = cursor.peek(len);
        if !matches!(byte, b'A'..=b'Z' | b'-' | b'_') {
            let target = cursor.peek(len + 1);
            return byte == b' '
                && len >= 3
                && cursor.has((len + 2).max(8))
                && (matches!(target, b'/' | b'*')
                    || starts!(cursor.peek_word(0), b"GET ")
                    || starts!(cursor.peek_word(0), b"CONNECT ")
                    || (cursor.has(len + 5) && starts!(lower(cursor.peek_word(len + 1)), b"http")));
        }
    }
    false
}

/// Whether more bytes could make this the start of a request.
#[inline(always)]
pub fn may_start_request<const N: usize>(cursor: &Cursor<N>) -> bool {
    cursor.has(1)
        && !cursor.has(MAX_METHOD + 6)
        && cursor.peek(0).is_ascii_uppercase()
        && cursor.peek(cursor.end() - 1) != b'\n'
}

/// Lowers the letters among eight bytes, and leaves `-` and `:` as they are.
#[inline(always)]
fn lower(bytes: u64) -> u64 {
    bytes | (bytes & (ONES * 0x40)) >> 1
}

/// How many of eight bytes come before the first line feed; 8 if there is none.
#[inline(always)]
fn before_line_feed(bytes: u64) -> usize {
    let zeroed = bytes ^ (ONES * u64::from(b'\n'));
    let hits = zeroed.wrapping_sub(ONES) & !zeroed & (ONES * 0x80);
    let below_first = (hits.wrapping_sub(1) & !hits) >> 7 & ONES;
    (below_first.wrapping_mul(ONES) >> 56) as usize
}

impl Headers {
    /// Scans up to the empty line, eight bytes at a step to keep the loop
    /// within the verifier's limits.
    #[inline(always)]
    pub fn find<const N: usize>(&mut self, cursor: &mut Cursor<N>) {
        self.host = 0;
        self.user_agent = 0;
        self.are_complete = false;
        for _ in 0..N / 8 + MAX_LINES {
            barrier(cursor);
            barrier(self);
            let run = before_line_feed(cursor.peek_word(0));
            cursor.skip(run);
            if !cursor.has(2) {
                break;
            }
            if run == 8 {
                continue;
            }
            cursor.skip(1);
            barrier(cursor);
            if cursor.peek(0) <= b'\r' && cursor.peek(0) != b'\t' {
                self.are_complete = true;
                break;
            }
            let start = lower(cursor.peek_word(0));

            if starts!(start, b"host:") && cursor.has(5) {
                self.host = cursor.position() + 5;
            } else if start == const { word(b"user-age") }
                && starts!(lower(cursor.peek_word(8)), b"nt:")
                && cursor.has(11)
            {
                self.user_agent = cursor.position() + 11;
            }
        }
        barrier(self);
    }

    /// Moves to the value of Host, if there is one.
    #[inline(always)]
    pub fn seek_host<const N: usize>(&self, cursor: &mut Cursor<N>) -> Option<()> {
        if self.host == 0 {
            return None;
        }
        cursor.seek(self.host);
        for _ in 0..8 {
            barrier(cursor);
            if !matches!(cursor.peek(0), b' ' | b'\t') {
                break;
            }
            cursor.skip(1);
        }
        Some(())
    }
}

/// Reads the name that [`Headers::seek_host`] found. A name that the end of
/// the payload may have cut short is not taken.
#[inline(always)]
pub fn read_host<const N: usize>(cursor: &mut Cursor<N>, name: &mut Name) {
    name.read(cursor);
    if !matches!(cursor.u8(), Some(b'\r' | b'\n' | b':' | b' ' | b'\t')) {
        name.clear();
    }
}
