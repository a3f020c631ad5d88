//! A restart in place: the daemon executes the installed binary, and that one carries on with the same process id
//! and the same connections.
//!
//! The `launcher` first lets the new binary rehearse in a process of its own, and then executes it. The `handover`
//! is what it finds there. `docs/architecture.md` gives the order of the steps.

pub mod handover;
mod launcher;

pub use launcher::{Launcher, READY, REHEARSAL_TIME, Rehearsed, SIGNALS};
