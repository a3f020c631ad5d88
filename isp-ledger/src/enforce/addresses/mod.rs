//! Addresses that homes get at run time, by DHCP or PPPoE.
//!
//! A hook sends a [`message::Request`] through the `client` to the `listener`. The `table` decides what
//! changes, the `service` has the [`journal`] stored, and only then is the hook answered.

pub(crate) mod client;
mod directory;
pub mod journal;
mod listener;
pub mod message;
pub mod radius;
mod service;
mod store;
pub mod table;

pub(crate) use service::{Service, Settings};

/// Where the enforcer listens and the hooks call, unless they are told otherwise.
pub const DEFAULT_SOCKET: &str = "/run/ownband-enforcer/addresses.sock";
