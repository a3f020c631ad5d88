//! Writes version 3 of apk's format. Only `apk mkpkg` does so otherwise, and Debian 12 lacks it.
//!
//! A package is a database that describes it, then one block for each file. The database is a heap
//! of blobs, arrays and objects, which refer to each other by 32-bit values. All is little-endian.

use anyhow::Result;

use sha2::{Digest, Sha256};

use super::{
    shrink,
    tree::{EXECUTABLE, Tree},
};

pub struct Package<'a> {
    pub name: &'a str,
    pub version: &'a str,
    pub description: &'a str,
    pub arch: &'a str,
    pub license: &'a str,
    /// The packages that this one needs, sorted by name.
    pub depends: &'a [&'a str],
    pub post_install: &'a str,
    pub pre_deinstall: &'a str,
    pub post_upgrade: &'a str,
    pub tree: &'a Tree,
}

/// A type in the top four bits, and an offset into the heap or a small number in the rest.
type Value = u32;
const NULL: Value = 0;
const OFFSET: Value = 0x0fff_ffff;
const DATABASE_BLOCK: u32 = 0;
const FILE_BLOCK: u32 = 2;
/// A package's identity is this many bytes of its database's SHA-256, taken with the identity zeroed.
const IDENTITY_LEN: usize = 20;

struct Heap(Vec<u8>);

impl Heap {
    fn put(&mut self, kind: u32, bytes: &[u8]) -> Value {
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        let value = kind << 28 | self.0.len() as u32;
        self.0.extend(bytes);
        value
    }

    fn number(&mut self, number: u64) -> Value {
        match u32::try_from(number) {
            Ok(small @ ..=OFFSET) => 1 << 28 | small,
            Ok(number) => self.put(2, &number.to_le_bytes()),
            Err(_) => self.put(3, &number.to_le_bytes()),
        }
    }

    fn blob(&mut self, blob: impl AsRef<[u8]>) -> Value {
        match blob.as_ref() {
            [] => NULL,
            blob => self.put(0xa, &[&(blob.len() as u32).to_le_bytes(), blob].concat()),
        }
    }

    fn list(&mut self, kind: u32, values: &[Value]) -> Value {
        let count = [values.len() as u32 + 1];
        self.put(kind, &count.iter().chain(values).flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    fn array(&mut self, values: &[Value]) -> Value {
        if values.is_empty() { NULL } else { self.list(0xd, values) }
    }

    /// Stores an object. Each field comes with its number, counted from 1.
    fn object(&mut self, fields: &[(usize, Value)]) -> Value {
        let mut values = vec![NULL; fields.iter().map(|(number, _)| *number).max().unwrap_or(0)];
        fields.iter().for_each(|(number, value)| values[number - 1] = *value);
        self.list(0xe, &values)
    }

    fn owned_by_root(&mut self, mode: u32) -> Value {
        let (mode, root) = (self.number(mode.into()), self.blob("root"));
        self.object(&[(1, mode), (2, root), (3, root)])
    }
}

fn block(kind: u32, payload: &[u8]) -> Vec<u8> {
    let mut block = [&(kind << 30 | (4 + payload.len() as u32)).to_le_bytes(), payload].concat();
    block.resize(block.len().next_multiple_of(8), 0);
    block
}

impl Package<'_> {
    pub fn bytes(&self) -> Result<Vec<u8>> {
        // The format's version, then room for the top object.
        let mut heap = Heap(vec![0; 8]);
        let identity = heap.blob([0; IDENTITY_LEN]);
        let info = self.info(&mut heap, identity);
        let (paths, contents) = self.paths(&mut heap);
        let scripts = [(3, self.post_install), (4, self.pre_deinstall), (7, self.post_upgrade)];
        let scripts = scripts.map(|(field, script)| (field, heap.blob(script)));
        let scripts = heap.object(&scripts);
        let top = heap.object(&[(1, info), (2, paths), (3, scripts)]);

        let mut database = heap.0;
        database[4..8].copy_from_slice(&top.to_le_bytes());
        let digest = Sha256::digest(&database);
        database[(identity & OFFSET) as usize + 4..][..IDENTITY_LEN].copy_from_slice(&digest[..IDENTITY_LEN]);
        let packed =
            shrink::deflate(&[&b"ADB.pckg"[..], &block(DATABASE_BLOCK, &database), &contents].concat())?;
        Ok([&b"ADBd"[..], &packed].concat())
    }

    fn info(&self, heap: &mut Heap, identity: Value) -> Value {
        let dependency = |name: &&str| {
            let name = heap.blob(name);
            heap.object(&[(1, name)])
        };
        let depends: Vec<Value> = self.depends.iter().map(dependency).collect();
        let fields = [
            (1, heap.blob(self.name)),
            (2, heap.blob(self.version)),
            (3, identity),
            (4, heap.blob(self.description)),
            (5, heap.blob(self.arch)),
            (6, heap.blob(self.license)),
            (7, heap.blob(self.name)),
            (11, heap.number(self.tree.date)),
            (12, heap.number(self.tree.size() as u64)),
            (15, heap.array(&depends)),
        ];
        heap.object(&fields)
    }

    /// The folders with their files, and the blocks that hold those.
    fn paths(&self, heap: &mut Heap) -> (Value, Vec<u8>) {
        let (mut folders, mut blocks) = (Vec::new(), Vec::new());
        for (folder, folder_number) in self.tree.folders().into_iter().zip(1_u32..) {
            let inside = self.tree.files.iter().filter_map(|(path, file)| {
                let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
                (parent == folder).then_some((name, file))
            });
            let mut files = Vec::new();
            for ((name, file), number) in inside.zip(1_u32..) {
                let fields = [
                    (1, heap.blob(name)),
                    (2, heap.owned_by_root(file.mode)),
                    (3, heap.number(file.bytes.len() as u64)),
                    (4, heap.number(self.tree.date)),
                    (5, heap.blob(Sha256::digest(&file.bytes))),
                ];
                files.push(heap.object(&fields));
                blocks.extend(block(
                    FILE_BLOCK,
                    &[&folder_number.to_le_bytes(), &number.to_le_bytes(), &file.bytes[..]].concat(),
                ));
            }
            let fields =
                [(1, heap.blob(folder)), (2, heap.owned_by_root(EXECUTABLE)), (3, heap.array(&files))];
            folders.push(heap.object(&fields));
        }
        (heap.array(&folders), blocks)
    }
}
