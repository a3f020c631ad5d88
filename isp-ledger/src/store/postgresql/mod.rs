//! PostgreSQL, for several replicas. It is configured as libpq is, and so as `psql` is.
//!
//! A connection string ([`conninfo`]) and the environment give the [`Settings`]. `hosts` picks a server, `login`
//! opens a connection to it, and `session` runs the store's statements there.

mod certificate;
pub mod conninfo;
mod copy;
mod driver;
mod environment;
mod files;
mod hosts;
mod keywords;
mod login;
mod methods;
mod passfile;
mod session;
mod settings;
mod socket;
mod startup;
mod tls;

pub(super) use hosts::Hosts;
pub use settings::{Host, Settings, SslMode};
