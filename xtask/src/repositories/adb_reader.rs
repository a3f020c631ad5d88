//! Reads the container that `package::adb` writes.

use anyhow::{Context, Result, bail, ensure};

use crate::package::adb::{Heap, NULL, OFFSET, Value};

/// A package's description nests three deep. The bound stops at a damaged list that contains itself.
const DEEPEST: u32 = 4;

fn slice(bytes: &[u8], start: usize, len: usize) -> Result<&[u8]> {
    bytes.get(start..).and_then(|rest| rest.get(..len)).context("it is cut short")
}

/// Reads a number of `len` bytes.
pub fn number_at(bytes: &[u8], start: usize, len: usize) -> Result<usize> {
    Ok(slice(bytes, start, len)?.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
}

/// Splits what follows a file's header into blocks, each with its kind.
pub fn blocks(bytes: &[u8]) -> Result<Vec<(u32, &[u8])>> {
    let (mut blocks, mut start) = (Vec::new(), 0);
    while start < bytes.len() {
        let header = number_at(bytes, start, 4)?;
        let len = header & 0x3fff_ffff;
        ensure!(len >= 4, "a block is shorter than its header");
        blocks.push(((header >> 30) as u32, slice(bytes, start + 4, len - 4)?));
        start += len.next_multiple_of(8);
    }
    Ok(blocks)
}

#[derive(Clone, Copy)]
pub struct Database<'a>(pub &'a [u8]);

impl<'a> Database<'a> {
    pub fn top(self) -> Result<Value> {
        Ok(number_at(self.0, 4, 4)? as Value)
    }

    /// Returns an array's items, or an object's fields.
    pub fn list(self, value: Value) -> Result<Vec<Value>> {
        if value == NULL {
            return Ok(Vec::new());
        }
        ensure!(matches!(value >> 28, 0xd | 0xe), "a list is expected at {value:#x}");
        let start = (value & OFFSET) as usize;
        (1..number_at(self.0, start, 4)?).map(|n| Ok(number_at(self.0, start + 4 * n, 4)? as Value)).collect()
    }

    /// Returns the field or item with this number, counted from 1.
    pub fn field(self, value: Value, number: usize) -> Result<Value> {
        Ok(self.list(value)?.get(number.wrapping_sub(1)).copied().unwrap_or(NULL))
    }

    pub fn blob(self, value: Value) -> Result<&'a [u8]> {
        let (start, header_len) = match value >> 28 {
            0 => return Ok(&[]),
            kind @ 8..=0xa => ((value & OFFSET) as usize, 1 << (kind - 8)),
            _ => bail!("a blob is expected at {value:#x}"),
        };
        slice(self.0, start + header_len, number_at(self.0, start, header_len)?)
    }

    /// Copies a value, with all that it refers to, into another database.
    pub fn copy(self, value: Value, heap: &mut Heap, depth: u32) -> Result<Value> {
        ensure!(depth <= DEEPEST, "its lists nest too deeply");
        Ok(match value >> 28 {
            0 | 1 => value,
            kind @ (2 | 3) => heap.number(number_at(self.0, (value & OFFSET) as usize, 1 << kind)? as u64),
            kind @ (0xd | 0xe) => {
                let items = self.list(value)?.into_iter().map(|item| self.copy(item, heap, depth + 1));
                let items = items.collect::<Result<Vec<_>>>()?;
                heap.list(kind, &items)
            }
            _ => heap.blob(self.blob(value)?),
        })
    }
}
