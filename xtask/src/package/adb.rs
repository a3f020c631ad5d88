//! Writes ADB, the container of apk's packages and indexes.
//!
//! A file is a row of blocks, and the first is a database. The database is a heap of blobs, arrays and objects,
//! which refer to each other by 32-bit values. All is little-endian.

use anyhow::Result;

use super::shrink;

/// A type in the top four bits, and an offset into the heap or a small number in the rest.
pub type Value = u32;
pub const NULL: Value = 0;
pub const OFFSET: Value = 0x0fff_ffff;
pub const DATABASE_BLOCK: u32 = 0;
pub const SIGNATURE_BLOCK: u32 = 1;
pub const FILE_BLOCK: u32 = 2;

pub struct Heap(Vec<u8>);

impl Default for Heap {
    /// Starts with the format's version, and room for the top object.
    fn default() -> Self {
        Self(vec![0; 8])
    }
}

impl Heap {
    pub fn finish(mut self, top: Value) -> Vec<u8> {
        self.0[4..8].copy_from_slice(&top.to_le_bytes());
        self.0
    }

    fn put(&mut self, kind: u32, bytes: &[u8]) -> Value {
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        let value = kind << 28 | self.0.len() as u32;
        self.0.extend(bytes);
        value
    }

    pub fn number(&mut self, number: u64) -> Value {
        match u32::try_from(number) {
            Ok(small @ ..=OFFSET) => 1 << 28 | small,
            Ok(number) => self.put(2, &number.to_le_bytes()),
            Err(_) => self.put(3, &number.to_le_bytes()),
        }
    }

    pub fn blob(&mut self, blob: impl AsRef<[u8]>) -> Value {
        match blob.as_ref() {
            [] => NULL,
            blob => self.put(0xa, &[&(blob.len() as u32).to_le_bytes(), blob].concat()),
        }
    }

    pub fn list(&mut self, kind: u32, values: &[Value]) -> Value {
        let count = [values.len() as u32 + 1];
        self.put(kind, &count.iter().chain(values).flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    pub fn array(&mut self, values: &[Value]) -> Value {
        if values.is_empty() { NULL } else { self.list(0xd, values) }
    }

    /// Stores an object. Each field comes with its number, counted from 1.
    pub fn object(&mut self, fields: &[(usize, Value)]) -> Value {
        let mut values = vec![NULL; fields.iter().map(|(number, _)| *number).max().unwrap_or(0)];
        fields.iter().for_each(|(number, value)| values[number - 1] = *value);
        self.list(0xe, &values)
    }
}

pub fn block(kind: u32, payload: &[u8]) -> Vec<u8> {
    let mut block = [&(kind << 30 | (4 + payload.len() as u32)).to_le_bytes(), payload].concat();
    block.resize(block.len().next_multiple_of(8), 0);
    block
}

/// Returns a compressed file. `schema` says what the database describes.
pub fn file(schema: &[u8; 4], database: &[u8], further_blocks: &[u8]) -> Result<Vec<u8>> {
    let plain = [b"ADB.", &schema[..], &block(DATABASE_BLOCK, database), further_blocks].concat();
    Ok([&b"ADBd"[..], &shrink::deflate(&plain)?].concat())
}
