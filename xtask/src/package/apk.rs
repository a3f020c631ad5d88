//! Writes version 3 of apk's format. Only `apk mkpkg` does so otherwise, and Debian 12 lacks it.
//!
//! A package is a database that describes it, then one block for each file.

use anyhow::Result;

use sha2::{Digest, Sha256};

use super::{
    adb::{self, FILE_BLOCK, Heap, OFFSET, Value, block},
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

/// A package's identity is this many bytes of its database's SHA-256, taken with the identity zeroed.
const IDENTITY_LEN: usize = 20;

fn owned_by_root(heap: &mut Heap, mode: u32) -> Value {
    let (mode, root) = (heap.number(mode.into()), heap.blob("root"));
    heap.object(&[(1, mode), (2, root), (3, root)])
}

impl Package<'_> {
    pub fn bytes(&self) -> Result<Vec<u8>> {
        let mut heap = Heap::default();
        let identity = heap.blob([0; IDENTITY_LEN]);
        let info = self.info(&mut heap, identity);
        let (paths, contents) = self.paths(&mut heap);
        let scripts = [(3, self.post_install), (4, self.pre_deinstall), (7, self.post_upgrade)];
        let scripts = scripts.map(|(field, script)| (field, heap.blob(script)));
        let scripts = heap.object(&scripts);
        let top = heap.object(&[(1, info), (2, paths), (3, scripts)]);

        let mut database = heap.finish(top);
        let digest = Sha256::digest(&database);
        database[(identity & OFFSET) as usize + 4..][..IDENTITY_LEN].copy_from_slice(&digest[..IDENTITY_LEN]);
        adb::file(b"pckg", &database, &contents)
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
                    (2, owned_by_root(heap, file.mode)),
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
                [(1, heap.blob(folder)), (2, owned_by_root(heap, EXECUTABLE)), (3, heap.array(&files))];
            folders.push(heap.object(&fields));
        }
        (heap.array(&folders), blocks)
    }
}
