//! Slows TCP on the kernel path without dropping a packet, by lowering the receive window in its acknowledgements.
//!
//! Each data packet is timed in its queue. [`Window`] grows while the wait is short and shrinks while it is long,
//! and [`Pacing`] writes the result into the acknowledgements that go the other way. The queue still sets the
//! rate; the window only keeps the sender from overfilling it.

mod connection;
mod first_window;
mod growth;
mod key;
mod ticks;
mod window;

pub use connection::{Departure, Pacing};
pub use first_window::Invitations;
pub use growth::Growth;
pub use key::PacingKey;
pub use ticks::{Stamp, Ticks};
pub use window::Window;
