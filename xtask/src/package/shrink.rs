//! Makes the packages small, since a router's flash is.

use anyhow::{Context, Result};
use libdeflater::{CompressionLvl, Compressor};
use object::{Object, ObjectSegment};

/// Cuts off all that follows an ELF file's last segment, as OpenWrt's `sstrip` does. The kernel reads none of it, and
/// on MIPS it includes a table for debuggers of a third of a megabyte.
pub fn without_sections(mut elf: Vec<u8>) -> Result<Vec<u8>> {
    let file = object::File::parse(&*elf)?;
    let end = file.segments().map(|segment| segment.file_range()).map(|(start, len)| start + len).max();
    // These are the header's `e_shoff`, and then its `e_shnum` and `e_shstrndx`.
    let fields = if file.is_64() { [40..48, 60..64] } else { [32..36, 48..52] };
    elf.truncate(end.context("the binary has no segments")?.try_into()?);
    fields.into_iter().for_each(|field| elf[field].fill(0));
    Ok(elf)
}

pub fn gzip(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut compressor = Compressor::new(CompressionLvl::best());
    let mut packed = vec![0; compressor.gzip_compress_bound(bytes.len())];
    let len = compressor.gzip_compress(bytes, &mut packed)?;
    Ok(packed[..len].to_vec())
}

pub fn deflate(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut compressor = Compressor::new(CompressionLvl::best());
    let mut packed = vec![0; compressor.deflate_compress_bound(bytes.len())];
    let len = compressor.deflate_compress(bytes, &mut packed)?;
    Ok(packed[..len].to_vec())
}
