//! The HTTP service. Request handlers share a pool of database workers. Two further threads write: one
//! commits spends in batches, and one closes slots on time.

mod access;
mod admin;
mod answer;
mod gateway;
mod limiter;
mod listener;
mod metrics;
mod page;
mod router;
mod server;
mod service;
mod slot_closer;
mod spend_batcher;
pub mod tls;

pub use server::{Options, Server};
