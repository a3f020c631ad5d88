//! The daemon's interfaces: the control socket for the commands, and HTTP and HTTPS for the web page, the API
//! and the metrics.

pub mod api;
mod connection;
pub mod control;
mod controls;
mod endpoint;
pub mod http;
mod link;
mod metrics;
mod query;
mod refusal;
mod respond;
pub mod tls;

pub use link::LoginLink;
pub use query::{Asker, Query};
