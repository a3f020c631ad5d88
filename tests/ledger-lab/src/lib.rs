//! Real databases and a real HTTPS client, all on loopback, and a check of answers.

mod client;
mod database;
pub mod openapi;
mod pgbouncer;

pub use client::{Client, Reply};
pub use database::{Database, Engine};
pub use pgbouncer::PgBouncer;
