//! The transparent TCP proxy, which slows downloads without dropping packets, by pacing its reads and clamping the
//! receive window. It has a thread of its own, inside its own network namespace. That thread renews the `lease`, so
//! if it hangs, new connections go around it.
//!
//! `thread` runs the event loop. `table` admits each SYN that the kernel has held, and starts a task for its
//! `connection`. The task does the handshakes, and then `relay` moves the bytes, at the pace that `flow_control`
//! gets from the `pacer`.

mod batching;
mod buffers;
mod carry;
mod connection;
mod flow_control;
mod frame;
mod handshakes;
mod lease;
mod liveness;
mod neighbours;
mod pacer;
mod relay;
mod resume;
mod shared;
mod snapshot;
mod sockets;
mod steering;
mod syn;
mod table;
mod thread;
mod transfer;
mod workload;

pub use snapshot::Snapshot;
pub use steering::{capacity as steering_capacity, connections_within};
pub use thread::ProxyThread;
pub use transfer::MAX_PIPES;
