//! The daemon's interfaces: the control socket for the commands, and HTTP for the web page, the API and the
//! metrics.

pub mod api;
pub mod control;
pub mod http;
mod link;
mod metrics;
mod query;
mod respond;

pub use link::LoginLink;
pub use query::{Asker, Query};
