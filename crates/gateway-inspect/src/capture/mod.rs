//! Classifies the flows in a capture file, as the kernel and the daemon would.

mod file;
mod link;
mod replay;

pub use file::{Error, read};
pub use link::{Frame, LinkType};
pub use replay::{Finished, Replay};
