//! Host names, and matching them against domains by suffix.

use bytemuck::{Pod, Zeroable};

use super::cursor::Cursor;
pub use crate::lookup::DomainKey;
use crate::{barrier::barrier, lookup::Rules, mark::Mark};

/// A host name: lower case, of letters, digits, `-`, `_` and `.` only, with
/// no dot at the end. Empty when none is known.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Name {
    len: u32,
    bytes: [u8; 256],
}

/// Each byte that may stand in a name, in lower case; zero for the others.
static NAME_BYTES: [u8; 256] = {
    let mut table = [0; 256];
    let mut byte = 0_u8;
    while byte < 128 {
        if byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.') {
            table[byte as usize] = byte.to_ascii_lowercase();
        }
        byte += 1;
    }
    table
};

impl Name {
    /// The longest name that DNS allows.
    pub const MAX_LEN: usize = 253;

    /// `None` unless all of `text` is one name.
    pub fn new(text: &str) -> Option<Self> {
        let mut cursor = Cursor::<256>::zeroed();
        cursor.load(text.as_bytes());
        let mut name = Self::zeroed();
        name.read(&mut cursor);
        (!name.is_empty() && !cursor.has(1)).then_some(name)
    }

    /// Takes name bytes from the cursor up to the first other byte. The caller
    /// checks that the name ended where its protocol says it should.
    #[inline(always)]
    pub(super) fn read<const N: usize>(&mut self, cursor: &mut Cursor<N>) {
        self.len = 0;
        for _ in 0..=Self::MAX_LEN {
            barrier(self);
            barrier(cursor);
            let byte = NAME_BYTES[usize::from(cursor.peek(0))];
            if !cursor.has(1) || byte == 0 {
                break;
            }
            self.bytes[self.len as usize & 255] = byte;
            self.len += 1;
            cursor.skip(1);
        }
        barrier(self);
        if self.len > 0 && self.bytes[(self.len - 1) as usize & 255] == b'.' {
            self.len -= 1;
        }
        if self.len as usize > Self::MAX_LEN {
            self.clear();
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The name's length, and the array that starts with it.
    #[inline(always)]
    pub fn raw(&self) -> (u32, &[u8; 256]) {
        (self.len, &self.bytes)
    }

    pub fn as_str(&self) -> &str {
        let bytes = self.bytes.get(..self.len as usize).unwrap_or_default();
        core::str::from_utf8(bytes).unwrap_or_default()
    }

    /// The key under which this name stands in the domain map.
    pub fn domain_key(&self) -> DomainKey {
        DomainKey::of(self.as_str())
    }

    /// Returns the mark that [`Rules::host`] gives, or else the one that [`Self::match_suffix`] finds. The daemon
    /// uses this form, since it has stack to spare.
    pub fn mark(&self, rules: &impl Rules) -> Mark {
        if let Some(mark) = rules.host(self.as_str()) {
            return mark;
        }
        let mut search = SuffixSearch::zeroed();
        self.match_suffix(&mut search, rules);
        search.found
    }

    /// Leaves in `search.found` the mark of the longest domain that is this
    /// name or ends it after a dot; the unknown mark if there is none.
    #[inline(always)]
    pub fn match_suffix(&self, search: &mut SuffixSearch, rules: &impl Rules) {
        search.key = DomainKey::EMPTY;
        search.left = self.len;
        search.found = Mark::zeroed();
        for _ in 0..=Self::MAX_LEN {
            barrier(search);
            let byte = match search.left {
                0 => b'.',
                left => self.bytes[(left - 1) as usize & 255],
            };
            if byte == b'.'
                && let Some(mark) = rules.domain(&search.key)
            {
                search.found = mark;
            }
            barrier(search);
            if search.left == 0 {
                break;
            }
            search.key = search.key.prepend(self.bytes[(search.left - 1) as usize & 255]);
            search.left -= 1;
        }
    }
}

/// The working state of [`Name::match_suffix`]. The kernel program keeps it in a map.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct SuffixSearch {
    key: DomainKey,
    /// How many bytes of the name have not been hashed yet.
    left: u32,
    pub found: Mark,
}
