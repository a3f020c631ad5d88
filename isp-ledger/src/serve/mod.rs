//! The HTTP service. Request handlers share a pool of database workers. Further threads write: they commit
//! spends in batches, close slots on time, record last contacts, probe the database, and prune old history.

mod access;
mod admin;
mod answer;
mod contact_recorder;
mod gateway;
mod health;
mod limiter;
mod listener;
mod metrics;
mod page;
mod pruner;
mod router;
mod server;
mod service;
mod slot_closer;
mod spend_batcher;
pub mod tls;

pub use server::{Options, Server};
