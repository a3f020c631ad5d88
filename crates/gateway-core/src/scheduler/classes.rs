//! Creates and expires the scheduler's classes, and the token buckets of the caps that they share.

use std::{
    collections::{HashMap, VecDeque},
    ops::{Index, IndexMut},
    time::Duration,
};

use gateway_common::maps::ClassKey;
use slab::Slab;

use super::{
    bucket::Bucket,
    terms::{CapKey, Terms},
};
use crate::config::Rate;

/// A flow's number in the scheduler. It is reused once the flow is removed.
pub type FlowId = usize;

/// A class with no flows is kept for this long after its last read, and with it its debts and those of its caps.
/// Otherwise a run of short connections would start afresh each time. The time is ample to pay a debt off; a longer
/// one only keeps more empty classes.
pub(super) const EMPTY_CLASS_LIFE: Duration = Duration::from_secs(30);
/// The classes may outnumber the flows by this many, which is far more than a home needs, but bounds the memory
/// that forged addresses can take. Beyond it, a class goes with its last flow.
pub(super) const MAX_EMPTY_CLASSES: usize = 1_024;

#[derive(Debug, Default)]
pub struct Class {
    pub key: ClassKey,
    /// The class's weight from the policy, in thousandths.
    pub full_weight: u64,
    /// The part of `full_weight` that the class's traffic on the kernel path leaves to its proxied flows.
    pub weight: u64,
    pub is_realtime: bool,
    pub caps: Vec<usize>,
    flows: usize,
    /// How many of the class's flows are receiving, or about to.
    pub active_flows: u64,
    /// The flows that wait to read, in the order of their turns.
    pub queue: VecDeque<FlowId>,
    /// The class's virtual time, which advances by its bytes over its weight.
    pub time: u128,
    pub charged: Duration,
    /// The bytes that the class has read since its demand was last taken.
    pub read: u64,
}

impl Class {
    fn take_terms(&mut self, terms: &Terms) {
        self.full_weight = terms.weight.thousandths().into();
        (self.weight, self.is_realtime) = (self.full_weight, terms.is_realtime);
    }
}

#[derive(Debug)]
pub struct Cap {
    pub key: CapKey,
    pub bucket: Bucket,
    classes: usize,
}

/// All classes and caps. A class's id is its index in `slots`.
#[derive(Debug, Default)]
pub struct Classes {
    pub slots: Slab<Class>,
    pub by_key: HashMap<ClassKey, usize>,
    pub caps: Slab<Cap>,
}

impl Index<usize> for Classes {
    type Output = Class;

    fn index(&self, id: usize) -> &Class {
        &self.slots[id]
    }
}

impl IndexMut<usize> for Classes {
    fn index_mut(&mut self, id: usize) -> &mut Class {
        &mut self.slots[id]
    }
}

impl Classes {
    pub fn caps_of<'a>(&'a self, class: &'a Class) -> impl Iterator<Item = &'a Bucket> {
        class.caps.iter().map(|cap| &self.caps[*cap].bucket)
    }

    /// Gives each class its new terms. None stays ahead of the scheduler's `virtual_time`.
    pub fn retune(&mut self, terms: impl Fn(ClassKey) -> Terms, virtual_time: u128, now: Duration) {
        for id in self.slots.iter().map(|(id, _)| id).collect::<Vec<_>>() {
            let terms = terms(self[id].key);
            let caps = self.hold_caps(&terms, now);
            let class = &mut self[id];
            class.take_terms(&terms);
            class.time = class.time.min(virtual_time);
            let old = std::mem::replace(&mut class.caps, caps);
            self.release_caps(&old);
        }
    }

    pub fn expire(&mut self, now: Duration) {
        let expired = |class: &Class| class.flows == 0 && class.charged + EMPTY_CLASS_LIFE <= now;
        for id in self.slots.iter().filter(|(_, class)| expired(class)).map(|(id, _)| id).collect::<Vec<_>>()
        {
            self.remove(id);
        }
    }

    /// Adds a flow to a class, and returns the class's id. A new class starts at the scheduler's `virtual_time`.
    pub fn join(&mut self, key: ClassKey, terms: &Terms, virtual_time: u128, now: Duration) -> usize {
        let id = self.by_key.get(&key).copied().unwrap_or_else(|| {
            let caps = self.hold_caps(terms, now);
            let mut class = Class { key, caps, time: virtual_time, charged: now, ..Class::default() };
            class.take_terms(terms);
            let id = self.slots.insert(class);
            self.by_key.insert(key, id);
            id
        });
        self[id].flows += 1;
        id
    }

    /// Counts one flow less in a class. `all_flows` bounds how many classes can be in use.
    pub fn leave(&mut self, id: usize, all_flows: usize) {
        self[id].flows -= 1;
        if self[id].flows == 0 && self.slots.len() > all_flows + MAX_EMPTY_CLASSES {
            self.remove(id);
        }
    }

    fn remove(&mut self, id: usize) {
        let class = self.slots.remove(id);
        self.by_key.remove(&class.key);
        self.release_caps(&class.caps);
    }

    fn hold_caps(&mut self, terms: &Terms, now: Duration) -> Vec<usize> {
        let hold = |&(key, rate): &(CapKey, Rate)| {
            let known = self.caps.iter().find(|(_, cap)| cap.key == key).map(|(id, _)| id);
            let id =
                known.unwrap_or_else(|| self.caps.insert(Cap { key, bucket: Bucket::new(rate), classes: 0 }));
            self.caps[id].bucket.set_rate(rate, now);
            self.caps[id].classes += 1;
            id
        };
        terms.caps.iter().map(hold).collect()
    }

    fn release_caps(&mut self, caps: &[usize]) {
        for &cap in caps {
            self.caps[cap].classes -= 1;
            if self.caps[cap].classes == 0 {
                self.caps.remove(cap);
            }
        }
    }
}
