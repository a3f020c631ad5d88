//! The files of a package, in memory. All belong to root and have one date, so builds repeat.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};
use tar::{EntryType, Header};

pub const PLAIN: u32 = 0o644;
pub const EXECUTABLE: u32 = 0o755;

#[derive(Clone)]
pub struct File {
    pub mode: u32,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Tree {
    /// The files by their paths, which have no slash in front.
    pub files: BTreeMap<String, File>,
    /// The date of every file, in Unix seconds.
    pub date: u64,
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

pub fn sha256(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

impl Tree {
    pub fn new(date: u64) -> Self {
        Self { files: BTreeMap::new(), date }
    }

    pub fn add(&mut self, path: &str, mode: u32, bytes: impl Into<Vec<u8>>) {
        self.files.insert(path.to_owned(), File { mode, bytes: bytes.into() });
    }

    /// Adds all that is in a folder. `prefix` is empty, or ends in a slash.
    pub fn add_folder(&mut self, prefix: &str, folder: &Path) -> Result<()> {
        for entry in fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
            let entry = entry?;
            let (name, details) = (format!("{prefix}{}", entry.file_name().display()), entry.metadata()?);
            if details.is_dir() {
                self.add_folder(&format!("{name}/"), &entry.path())?;
            } else {
                let mode = if details.permissions().mode() & 0o100 == 0 { PLAIN } else { EXECUTABLE };
                self.add(&name, mode, read(&entry.path())?);
            }
        }
        Ok(())
    }

    /// Every folder that leads to a file. The top one is the empty path.
    pub fn folders(&self) -> BTreeSet<&str> {
        let parents = self.files.keys().flat_map(|path| path.match_indices('/').map(|(end, _)| &path[..end]));
        parents.chain([""]).collect()
    }

    pub fn size(&self) -> usize {
        self.files.values().map(|file| file.bytes.len()).sum()
    }

    /// Lists the config files, which an upgrade must not overwrite, one to a line.
    pub fn conffiles(&self) -> String {
        let is_setting = |(path, file): &(&String, &File)| path.starts_with("etc/") && file.mode == PLAIN;
        self.files.iter().filter(is_setting).map(|(path, _)| format!("/{path}\n")).collect()
    }

    pub fn tar_gz(&self) -> Result<Vec<u8>> {
        super::shrink::gzip(&self.tar(Vec::new())?)
    }

    pub fn tar<W: Write>(&self, output: W) -> io::Result<W> {
        let mut archive = tar::Builder::new(output);
        let folders = self.folders().into_iter().filter(|path| !path.is_empty());
        let folders = folders.map(|path| (format!("./{path}/"), EntryType::Directory, EXECUTABLE, &[][..]));
        let files = self
            .files
            .iter()
            .map(|(path, file)| (format!("./{path}"), EntryType::Regular, file.mode, &file.bytes[..]));
        for (path, kind, mode, bytes) in folders.chain(files) {
            let mut header = Header::new_gnu();
            // `set_path` would drop the "./", which OpenWrt's tools look for.
            (&mut header.as_old_mut().name[..]).write_all(path.as_bytes())?;
            header.set_entry_type(kind);
            header.set_mode(mode);
            header.set_uid(0);
            header.set_gid(0);
            header.set_mtime(self.date);
            header.set_size(bytes.len() as u64);
            header.set_cksum();
            archive.append(&header, bytes)?;
        }
        archive.into_inner()
    }
}
