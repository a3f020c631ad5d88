//! Typed handles to the kernel's maps.

use std::{collections, hash::Hash, thread, time::Duration};

use aya::maps::{Array, HashMap, LpmTrie, MapData, MapError, lpm_trie::Key};
use bytemuck::Pod;

use crate::sys::Plain;

/// How many milliseconds an insertion is retried for. That is three timer ticks at 100 Hz, the slowest usual rate.
const REFILL_WAIT: u32 = 30;

/// Retries an insertion that fails for lack of memory. From Linux 6.1, new map entries come from a small cache, and
/// on MIPS and some single-core ARM that cache is refilled only at the next timer tick.
fn patiently(mut insert: impl FnMut() -> Result<(), MapError>) -> Result<(), MapError> {
    for _ in 0..REFILL_WAIT {
        match insert() {
            Err(MapError::SyscallError(error)) if error.io_error.raw_os_error() == Some(libc::ENOMEM) => {
                thread::sleep(Duration::from_millis(1));
            }
            outcome => return outcome,
        }
    }
    insert()
}

/// A hash map, with or without eviction.
pub struct Table<K, V>(pub(super) HashMap<MapData, Plain<K>, Plain<V>>);

impl<K: Pod, V: Pod> Table<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.0.get(&Plain(*key), 0).ok().map(|value| value.0)
    }

    pub fn insert(&mut self, key: &K, value: &V) -> Result<(), MapError> {
        patiently(|| self.0.insert(Plain(*key), Plain(*value), 0))
    }

    /// Changes a key's value, if the key is present. What the kernel programs write to that value meanwhile is
    /// lost.
    pub fn update(&mut self, key: &K, change: impl FnOnce(&mut V)) {
        const ONLY_IF_PRESENT: u64 = 2;
        if let Some(mut value) = self.get(key) {
            change(&mut value);
            let _ = self.0.insert(Plain(*key), Plain(value), ONLY_IF_PRESENT);
        }
    }

    pub fn remove(&mut self, key: &K) {
        let _ = self.0.remove(&Plain(*key));
    }

    /// Returns up to `most` keys. The walk starts over whenever the kernel evicts its current key, so the same key
    /// may come twice.
    pub fn keys(&self, most: u32) -> impl Iterator<Item = K> {
        self.0.keys().map_while(Result::ok).map(|key| key.0).take(most as usize)
    }
}

pub struct Slots<V: Pod>(pub(super) Array<MapData, Plain<V>>);

impl<V: Pod> Slots<V> {
    pub fn get(&self, index: u32) -> Option<V> {
        self.0.get(&index, 0).ok().map(|value| value.0)
    }

    pub fn set(&mut self, index: u32, value: &V) -> Result<(), MapError> {
        self.0.set(index, Plain(*value), 0)
    }
}

/// A longest-prefix-match map, with a copy of what we have put in it.
pub struct Prefixes<K, V> {
    pub(super) trie: LpmTrie<MapData, Plain<K>, Plain<V>>,
    pub(super) contents: collections::HashMap<(K, u8), V>,
}

impl<K: Pod + Hash + Eq, V: Pod + PartialEq> Prefixes<K, V> {
    /// Makes the map hold exactly `wanted`, whose keys are prefixes with their lengths in bits. It adds before it
    /// removes, so that no look-up misses meanwhile.
    pub fn replace(&mut self, wanted: collections::HashMap<(K, u8), V>) -> Result<(), MapError> {
        let key = |(bits, len): (K, u8)| Key::new(len.into(), Plain(bits));
        for (prefix, value) in &wanted {
            if self.contents.get(prefix) != Some(value) {
                patiently(|| self.trie.insert(&key(*prefix), Plain(*value), 0))?;
                self.contents.insert(*prefix, *value);
            }
        }
        for (prefix, _) in self.contents.extract_if(|prefix, _| !wanted.contains_key(prefix)) {
            self.trie.remove(&key(prefix))?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.contents.len()
    }
}
