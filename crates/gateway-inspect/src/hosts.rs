//! The rules for host names that only the daemon has: patterns, and lists too long for the kernel's map.

use std::{fmt, iter, str::FromStr};

use gateway_common::parse::name::{DomainKey, Name};

/// Returns a name and then each domain above it.
pub fn suffixes(name: &str) -> impl Iterator<Item = &str> {
    iter::successors(Some(name), |name| Some(name.split_once('.')?.1))
}

/// A host name in which each `*` stands for any characters, as in `instagram.*.fbcdn.net`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern(String);

impl Pattern {
    /// The domain that all its names are under.
    pub fn domain(&self) -> &str {
        let tail = self.0.rsplit('*').next().unwrap_or_default();
        tail.split_once('.').map_or("", |(_, domain)| domain)
    }

    pub fn matches(&self, name: &str) -> bool {
        let mut parts = self.0.split('*');
        let (first, last) = (parts.next().unwrap_or_default(), parts.next_back().unwrap_or_default());
        let middle = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
        middle.is_some_and(|middle| {
            parts.try_fold(middle, |rest, part| Some(rest.split_once(part)?.1)).is_some()
        })
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let pattern = Self(text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase());
        let is_name =
            Name::new(&pattern.0.replace('*', "x")).is_some() && !pattern.0.split('.').any(str::is_empty);
        match is_name && text.contains('*') && pattern.domain().contains('.') {
            true => Ok(pattern),
            false => Err(format!(
                "`{text}` is not a pattern; it needs a `*` and then a domain, as in `cdn*.example.net`"
            )),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Which names an entry of a list stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// The name alone.
    Exact,
    /// The names under it, but not itself.
    Under,
    /// The name and those under it.
    Domain,
}

/// One name of a list, in 12 bytes however long it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    /// A [`DomainKey`], as bytes so that it needs no alignment.
    key: [u8; 8],
    reach: Reach,
    owner: u16,
}

impl Listed {
    /// `owner` is the caller's number for the app that the name belongs to.
    pub fn new(name: &str, reach: Reach, owner: u16) -> Self {
        Self { key: DomainKey::of(name).to_bytes(), reach, owner }
    }
}

/// The names of all lists, sorted by their keys.
#[derive(Default, PartialEq, Eq)]
pub struct NameTable(Box<[Listed]>);

impl NameTable {
    /// A name that has several owners goes to the one with the lowest number.
    pub fn new(mut names: Vec<Listed>) -> Self {
        names.sort_unstable();
        names.dedup_by_key(|name| (name.key, name.reach));
        Self(names.into())
    }

    /// The owner of the domain with this key. `is_whole` says whether that is the name in question, or is above it.
    pub(crate) fn owner(&self, key: DomainKey, is_whole: bool) -> Option<u16> {
        let (key, excluded) = (key.to_bytes(), if is_whole { Reach::Under } else { Reach::Exact });
        let from = self.0.partition_point(|name| name.key < key);
        let mut same = self.0[from..].iter().take_while(|name| name.key == key);
        same.find(|name| name.reach != excluded).map(|name| name.owner)
    }
}

impl fmt::Debug for NameTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "NameTable({} names)", self.0.len())
    }
}
