//! Reads the small files that configure a connection.

use std::{fs::File, io::Read, os::unix::fs::MetadataExt, path::Path};

use anyhow::{Context, Result, ensure};

/// The largest file that is read, in bytes. A bundle of all public roots takes a twentieth of it.
const MAX_SIZE: u64 = 4 * 1024 * 1024;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        // Opening a named pipe would wait for its writer without end.
        ensure!(path.metadata()?.is_file(), "it is not a plain file");
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_SIZE + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_SIZE, "it is larger than {MAX_SIZE} bytes");
        Ok(bytes)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// Reads a file that only its owner may have access to.
pub fn read_private(path: &Path) -> Result<Vec<u8>> {
    read_unless_mode(path, 0o077)
}

/// Reads a private key. One that belongs to root may be readable by its group, as in `/etc/ssl/private`.
pub fn read_key(path: &Path) -> Result<Vec<u8>> {
    read_unless_mode(path, if path.metadata().is_ok_and(|file| file.uid() == 0) { 0o037 } else { 0o077 })
}

fn read_unless_mode(path: &Path, forbidden: u32) -> Result<Vec<u8>> {
    let bytes = read(path)?;
    ensure!(
        path.metadata()?.mode() & forbidden == 0,
        "{} is open to other users; give it mode 0600",
        path.display()
    );
    Ok(bytes)
}
