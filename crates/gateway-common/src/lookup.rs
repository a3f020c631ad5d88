//! The interface through which the classifier looks rules up, and its key for domains.

use bytemuck::{Pod, Zeroable};

use crate::{address::Address, mark::Mark};

/// The kernel's maps, or the daemon's tables that fill them.
pub trait Rules {
    /// The mark of exactly this domain.
    fn domain(&self, key: &DomainKey) -> Option<Mark>;
    /// The mark of the longest prefix that holds the address.
    fn network(&self, address: &Address) -> Option<Mark>;
    /// The mark of a port, given as its [`port_key`](crate::rules::port_key).
    fn port(&self, key: u32) -> Option<Mark>;
    /// The mark of a [`Protocol`](crate::parse::fingerprint::Protocol), given as its code.
    fn protocol(&self, code: u8) -> Option<Mark>;
    /// The mark of a whole host name, where there are more rules for names than [`Self::domain`] shows. The kernel
    /// has none, and never asks.
    fn host(&self, _name: &str) -> Option<Mark> {
        None
    }
}

/// The FNV-1a hash of a domain, taken from its last byte to its first so that
/// one pass over a name yields the key of every suffix. With 64 bits and a
/// full map, about one suffix in 10^15 matches by accident.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct DomainKey(u64);

impl DomainKey {
    pub(crate) const EMPTY: Self = Self(0xcbf2_9ce4_8422_2325);

    /// The key of a domain that is in lower case, with no dot at its end.
    #[inline]
    pub fn of(domain: &str) -> Self {
        domain.bytes().rev().fold(Self::EMPTY, Self::prepend)
    }

    #[inline]
    pub fn to_bytes(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }

    #[inline(always)]
    pub(crate) fn prepend(self, byte: u8) -> Self {
        Self((self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
    }
}
