//! How the outside asks the daemon about its state.

pub mod api;
pub mod control;
pub mod http;
mod metrics;
mod query;
mod respond;

pub use query::{Asker, Query};
