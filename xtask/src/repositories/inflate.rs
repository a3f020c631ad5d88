//! Decompresses a package, whose full size is not known beforehand.

use anyhow::{Result, bail};
use libdeflater::{DecompressionError, Decompressor};

/// This is far more than a router's flash holds, so a package that needs more is damaged.
const MOST_BYTES: usize = 256 << 20;

type Method = fn(&mut Decompressor, &[u8], &mut [u8]) -> Result<usize, DecompressionError>;

pub fn gzip(packed: &[u8]) -> Result<Vec<u8>> {
    inflate(packed, Decompressor::gzip_decompress)
}

pub fn deflate(packed: &[u8]) -> Result<Vec<u8>> {
    inflate(packed, Decompressor::deflate_decompress)
}

fn inflate(packed: &[u8], method: Method) -> Result<Vec<u8>> {
    let mut room = 8 << 20;
    while room <= MOST_BYTES {
        let mut plain = vec![0; room];
        match method(&mut Decompressor::new(), packed, &mut plain) {
            Ok(len) => return Ok(plain[..len].to_vec()),
            Err(DecompressionError::InsufficientSpace) => room *= 2,
            Err(DecompressionError::BadData) => bail!("it cannot be decompressed"),
        }
    }
    bail!("it decompresses to more than {MOST_BYTES} bytes")
}
