//! Finds the host name in a flow's *opening*, however that was split into packets. An opening is a TLS or
//! QUIC ClientHello, or the head of an HTTP request.

mod openings;
mod pieces;
mod quic;
mod quic_keys;
mod reader;
mod reading;
mod stream;

pub use openings::Openings;
pub use quic::Initials;
pub use reader::Reader;
pub use reading::{Progress, Reading, Source};
pub use stream::Stream;
