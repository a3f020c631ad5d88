//! Reads a YAML document into a tree, so that an error about any node can give its line.
//!
//! `serde_yaml` tells positions only in its errors. So nodes are numbered as
//! they are read, and to find a node's line the text is read again, failing
//! on purpose at that number.

use std::{cell::Cell, collections::HashSet, fmt, path::PathBuf, str::FromStr};

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{
    complexity::{self, MAX_DEPTH, TOO_DEEP},
    error::Error,
};

/// The most memory that a document's nodes may take. Only aliases, which are copied out, can reach it.
const MAX_TREE_BYTES: usize = 16 << 20;
/// About what a node takes, apart from its text.
const NODE_BYTES: usize = 40;
const TOO_LARGE: &str = "the aliases repeat too much; use fewer, and none that holds others";

pub struct Node {
    number: usize,
    content: Content,
}

enum Content {
    Empty,
    Text(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

/// A mistake in the config, and the number of the node that it is in.
pub struct Fault {
    node: Option<usize>,
    message: String,
}

impl Fault {
    /// A fault of the file as a whole.
    pub fn general(message: impl Into<String>) -> Self {
        Self { node: None, message: message.into() }
    }
}

/// Parses `text` and gives its root to `interpret`.
pub fn read<T>(text: &str, interpret: impl FnOnce(&Node) -> Result<T, Fault>) -> Result<T, Error> {
    complexity::check(text)?;
    let root = build(text, None)?;
    interpret(&root).map_err(|fault| Error {
        line: fault.node.and_then(|node| build(text, Some(node)).err()?.line),
        message: fault.message,
    })
}

fn build(text: &str, fail_at: Option<usize>) -> Result<Node, Error> {
    let tally = Tally { fail_at, ..Tally::default() };
    Builder { tally: &tally, depth: 0 }.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(
        |error| {
            let line = error.location().map(|location| location.line());
            match tally.stopped.get() {
                Some(why) => Error { line, message: why.to_owned() },
                None => syntax_error(text, line, &error),
            }
        },
    )
}

fn syntax_error(text: &str, line: Option<usize>, error: &serde_yaml::Error) -> Error {
    let source = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
    let indent = &source[..source.len() - source.trim_start().len()];
    let fix = if indent.chars().any(|c| c != ' ') {
        "indent with plain spaces, not tabs"
    } else if text.contains('\u{a0}') {
        "the file has a no-break space, as text from a web page may; type the spaces near this line anew"
    } else if source.contains('*') {
        "put a value that starts with `*` in quotes"
    } else {
        "check the indentation, quotes and brackets, and that a space follows each `:`"
    };
    Error { line, message: format!("not valid YAML ({error}); {fix}") }
}

impl Node {
    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault { node: Some(self.number), message: message.into() }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }

    /// A single value, without space around it. `what` names it in errors.
    pub fn text(&self, what: &str) -> Result<&str, Fault> {
        match &self.content {
            Content::Text(text) if !text.trim().is_empty() => Ok(text.trim()),
            Content::Text(_) | Content::Empty => Err(self.fault(format!("`{what}` has no value; give one"))),
            _ => Err(self.fault(format!("`{what}` takes a single value, not a list or further keys"))),
        }
    }

    pub fn parse<T: FromStr<Err = String>>(&self, what: &str) -> Result<T, Fault> {
        self.text(what)?.parse().map_err(|why| self.fault(format!("`{what}`: {why}")))
    }

    /// The value of one key, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Map(entries) = &self.content else { return None };
        entries.iter().find(|(name, _)| name.text("").is_ok_and(|name| name == key)).map(|(_, value)| value)
    }

    /// A list's items. One value counts as a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::Empty => &[],
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A map's keys and values. `example` shows a valid one in the error.
    pub fn entries(&self, example: &str) -> Result<&[(Self, Self)], Fault> {
        let entries = match &self.content {
            Content::Empty => return Ok(&[]),
            Content::Map(entries) => entries,
            _ => return Err(self.fault(format!("expected keys and values here, as in `{example}`"))),
        };
        let mut seen = HashSet::new();
        for (key, _) in entries {
            let name = key.text("a key")?;
            if !seen.insert(name.to_lowercase()) {
                return Err(key.fault(format!("`{name}` is given twice; merge the two, or remove one")));
            }
        }
        Ok(entries)
    }

    /// A map whose keys must be among `known`.
    pub fn fields(&self, known: &[&str], example: &str) -> Result<Fields<'_>, Fault> {
        let mut fields = Vec::new();
        for (key, value) in self.entries(example)? {
            let name = key.text("a key")?;
            if !known.contains(&name) {
                let fix = match nearest(name, known.iter().copied()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!("the keys here are {}", known.join(", ")),
                };
                return Err(key.fault(format!("unknown key `{name}`; {fix}")));
            }
            fields.push((name, value));
        }
        Ok(Fields(fields))
    }
}

pub struct Fields<'a>(Vec<(&'a str, &'a Node)>);

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.0.iter().find(|(name, _)| *name == key).map(|(_, node)| *node)
    }

    pub fn items(&self, key: &str) -> &'a [Node] {
        self.get(key).map_or(&[], Node::items)
    }

    pub fn parse<T: FromStr<Err = String>>(&self, key: &str) -> Result<Option<T>, Fault> {
        self.get(key).map(|node| node.parse(key)).transpose()
    }

    pub fn path(&self, key: &str) -> Result<Option<PathBuf>, Fault> {
        self.get(key).map(|node| node.text(key).map(PathBuf::from)).transpose()
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    candidates
        // The distance takes time and memory in proportion to the word, and one this long is near none.
        .filter(|candidate| word.len() <= 8 * candidate.len())
        .map(|candidate| (strsim::damerau_levenshtein(&word, candidate), candidate))
        .filter(|(distance, candidate)| *distance <= candidate.len().div_ceil(3))
        .min()
        .map(|(_, candidate)| candidate)
}

/// What has been built of one document.
#[derive(Default)]
struct Tally {
    nodes: Cell<usize>,
    text_bytes: Cell<usize>,
    fail_at: Option<usize>,
    /// Why the builder stopped, if the parser did not stop first.
    stopped: Cell<Option<&'static str>>,
}

impl Tally {
    /// Numbers the next node, or returns `None` if the builder must stop at it.
    fn admit(&self, depth: u8) -> Option<usize> {
        let number = self.nodes.replace(self.nodes.get() + 1);
        let why = if self.fail_at == Some(number) {
            "found"
        } else if depth > MAX_DEPTH {
            TOO_DEEP
        } else if number * NODE_BYTES + self.text_bytes.get() > MAX_TREE_BYTES {
            TOO_LARGE
        } else {
            return Some(number);
        };
        self.stopped.set(Some(why));
        None
    }
}

#[derive(Clone, Copy)]
struct Builder<'a> {
    tally: &'a Tally,
    /// How many lists and maps are around the next node.
    depth: u8,
}

impl Builder<'_> {
    fn node<E: de::Error>(self, content: impl FnOnce() -> Result<Content, E>) -> Result<Node, E> {
        let number = self.tally.admit(self.depth).ok_or_else(|| E::custom("stopped"))?;
        Ok(Node { number, content: content()? })
    }

    fn text<E: de::Error>(self, value: impl ToString) -> Result<Node, E> {
        let text = value.to_string();
        self.tally.text_bytes.update(|bytes| bytes + text.len());
        self.node(|| Ok(Content::Text(text)))
    }

    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for Builder<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Builder<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value, a list or a map")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.node(|| Ok(Content::Empty))
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.visit_unit()
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Node, E> {
        self.text(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Node, E> {
        self.text(value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Node, E> {
        self.text(value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Node, E> {
        self.text(value)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<Node, E> {
        self.text(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        self.node(|| {
            let items = std::iter::from_fn(|| list.next_element_seed(self.inner()).transpose());
            items.collect::<Result<_, _>>().map(Content::List)
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        self.node(|| {
            let entries = std::iter::from_fn(|| map.next_entry_seed(self.inner(), self.inner()).transpose());
            entries.collect::<Result<_, _>>().map(Content::Map)
        })
    }
}
