//! Reads files up to a limit, and replaces them in one step.

use std::{
    fs::{self, File},
    io::{ErrorKind, Read, Write},
    os::unix::fs::{MetadataExt, PermissionsExt, fchown},
    path::Path,
};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Reads a file of at most `most` bytes. Returns `None` if there is no such file.
pub fn read(path: &Path, most: u64) -> Result<Option<Vec<u8>>> {
    let metadata = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        metadata => metadata?,
    };
    ensure!(metadata.is_file(), "it is not a regular file");
    let mut bytes = Vec::new();
    if metadata.len() <= most {
        bytes.reserve_exact(metadata.len() as usize);
        File::open(path)?.take(most + 1).read_to_end(&mut bytes)?;
    }
    ensure!(metadata.len().max(bytes.len() as u64) <= most, "it is larger than {} MiB", most >> 20);
    Ok(Some(bytes))
}

/// Whether the file holds exactly these bytes. It is compared in pieces, to spare a second copy.
pub fn holds(path: &Path, bytes: &[u8]) -> Result<bool> {
    let (mut file, mut buffer) = (File::open(path)?, vec![0; 64 << 10]);
    let is_same_size = file.metadata()?.len() == bytes.len() as u64;
    Ok(is_same_size
        && bytes.chunks(buffer.len()).all(|piece| {
            let buffer = &mut buffer[..piece.len()];
            file.read_exact(buffer).is_ok() && buffer == piece
        }))
}

/// A file's next content, which is on the disk but not yet in its place.
pub struct Draft<'a> {
    file: NamedTempFile,
    path: &'a Path,
}

impl<'a> Draft<'a> {
    /// The draft gets the owner and mode of the file that it will replace, or `mode` if there is none.
    pub fn new(path: &'a Path, bytes: &[u8], mode: u32) -> Result<Self> {
        let mut file = NamedTempFile::new_in(folder_of(path)).context("cannot write in its folder")?;
        file.write_all(bytes)?;
        let old = fs::metadata(path).ok();
        if let Some(old) = &old {
            fchown(file.as_file(), Some(old.uid()), Some(old.gid())).context("cannot keep its owner")?;
        }
        file.as_file()
            .set_permissions(old.map_or(PermissionsExt::from_mode(mode), |old| old.permissions()))?;
        file.as_file().sync_all()?;
        Ok(Self { file, path })
    }

    /// Puts the draft in place, and returns it open for writing at its end.
    pub fn publish(self) -> Result<File> {
        let file = self.file.persist(self.path)?;
        File::open(folder_of(self.path))?.sync_all()?;
        Ok(file)
    }
}
