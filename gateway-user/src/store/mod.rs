//! Stores the files in `state_dir`. Each has a format version, and is replaced whole or not at all, except the
//! journal, which is appended to. A file that cannot be used is never overwritten.

mod file;
mod writer;

pub use file::{StateFile, read, remove, replace};
pub use gateway_core::stored::{Stored, Unusable, from_json, to_json};
/// The name under which [`Writer`] was released.
pub use writer::Writer as Scribe;
pub use writer::{Change, Writer, Written};
