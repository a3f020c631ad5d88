//! The repositories for apk: a folder for each architecture, with a signed `packages.adb`.
//!
//! The packages need no signature. The index has the hash of each one's database, which has those of its files.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256, Sha512};

use super::{
    adb_reader::{Database, blocks, number_at},
    inflate,
    keys::ApkKey,
    packages::{Identity, Package, by_arch},
};
use crate::package::adb::{self, DATABASE_BLOCK, FILE_BLOCK, Heap, NULL, SIGNATURE_BLOCK, Value};

const SCHEMA: &[u8; 4] = b"indx";
/// A signature starts with its format's version, and apk's number for SHA-512.
const SIGNATURE_KIND: [u8; 2] = [0, 4];

// These are the numbers that apk gives to the fields of a package, its description, a folder, a file and an index.
const PACKAGE_INFO: usize = 1;
const PACKAGE_FOLDERS: usize = 2;
const INFO_NAME: usize = 1;
const INFO_VERSION: usize = 2;
const INFO_HASH: usize = 3;
const INFO_ARCH: usize = 5;
const INFO_FILE_SIZE: usize = 13;
const FOLDER_FILES: usize = 3;
const FILE_SIZE: usize = 3;
const FILE_HASH: usize = 5;
const FILE_LINK_TARGET: usize = 6;
const INDEX_DESCRIPTION: usize = 1;
const INDEX_PACKAGES: usize = 2;

/// Checks a package, and returns its identity and its database.
pub fn describe(_: &Path, apk: &[u8]) -> Result<(Identity, Vec<u8>)> {
    let plain =
        inflate::deflate(apk.strip_prefix(b"ADBd").context("it is not a deflated apk of version 3")?)?;
    let blocks = blocks(plain.strip_prefix(b"ADB.pckg").context("it is not a package")?)?;
    let [(DATABASE_BLOCK, bytes), rest @ ..] = &blocks[..] else { bail!("it has no database") };
    let database = Database(bytes);
    check_files(database, rest)?;
    // An entry that is thrown away finds damage while the error can still name the file.
    entry(database, apk.len(), &mut Heap::default())?;
    let info = database.field(database.top()?, PACKAGE_INFO)?;
    let text = |field| anyhow::Ok(str::from_utf8(database.blob(database.field(info, field)?)?)?);
    Ok((Identity::new(text(INFO_NAME)?, text(INFO_VERSION)?, text(INFO_ARCH)?)?, bytes.to_vec()))
}

/// Compares the files with their hashes, since the compression has no checksum.
fn check_files(database: Database, blocks: &[(u32, &[u8])]) -> Result<()> {
    let mut contents = Vec::new();
    for (_, block) in blocks.iter().filter(|(kind, _)| *kind == FILE_BLOCK) {
        contents.push(((number_at(block, 0, 4)?, number_at(block, 4, 4)?), Sha256::digest(&block[8..])));
    }
    let folders = database.list(database.field(database.top()?, PACKAGE_FOLDERS)?)?;
    for (folder, folder_number) in folders.into_iter().zip(1..) {
        for (file, number) in database.list(database.field(folder, FOLDER_FILES)?)?.into_iter().zip(1..) {
            let is_whole = match contents.iter().find(|(place, _)| *place == (folder_number, number)) {
                Some((_, hash)) => database.blob(database.field(file, FILE_HASH)?)? == &hash[..],
                // Only empty files and links may lack a block.
                None => {
                    [NULL, Heap::default().number(0)].contains(&database.field(file, FILE_SIZE)?)
                        || database.field(file, FILE_LINK_TARGET)? != NULL
                }
            };
            ensure!(is_whole, "one of its files is missing, or does not match its hash");
        }
    }
    Ok(())
}

/// Adds a package's description to an index, with the hash and the size that a download must have.
fn entry(database: Database, size: usize, heap: &mut Heap) -> Result<Value> {
    let mut fields = Vec::new();
    for (value, number) in database.list(database.field(database.top()?, PACKAGE_INFO)?)?.into_iter().zip(1..)
    {
        if ![INFO_HASH, INFO_FILE_SIZE].contains(&number) {
            fields.push((number, database.copy(value, heap, 1)?));
        }
    }
    fields.push((INFO_HASH, heap.blob(Sha256::digest(database.0))));
    fields.push((INFO_FILE_SIZE, heap.number(size as u64)));
    Ok(heap.object(&fields))
}

/// Writes the repositories, and returns the path of the public key.
pub fn write(packages: &[Package<Vec<u8>>], key: &ApkKey, top: &Path) -> Result<PathBuf> {
    for (arch, packages) in by_arch(packages) {
        let (folder, mut heap, mut entries) = (top.join(arch), Heap::default(), Vec::new());
        fs::create_dir_all(&folder)?;
        for Package { identity, details, bytes } in packages {
            // The index holds no file names: apk asks for this one.
            fs::write(folder.join(format!("{}-{}.apk", identity.name, identity.version)), bytes)?;
            entries.push(entry(Database(details), bytes.len(), &mut heap)?);
        }
        let fields = [(INDEX_DESCRIPTION, heap.blob("Ownband")), (INDEX_PACKAGES, heap.array(&entries))];
        let index = heap.object(&fields);
        fs::write(folder.join("packages.adb"), signed(&heap.finish(index), key)?)?;
    }
    let public = top.join("ownband.pem");
    fs::write(&public, key.public())?;
    Ok(public)
}

fn signed(database: &[u8], key: &ApkKey) -> Result<Vec<u8>> {
    let header = [&SIGNATURE_KIND[..], key.id()].concat();
    let signature = key.sign(&[&SCHEMA[..], &header, &Sha512::digest(database)].concat())?;
    adb::file(SCHEMA, database, &adb::block(SIGNATURE_BLOCK, &[header, signature].concat()))
}
