//! A client of the ledger, for the gateway and the enforcer.
//!
//! Without the default feature `visit`, only the plain types remain, which read no file and open no socket.

mod backoff;
#[cfg(feature = "visit")]
mod credentials;
mod endpoint;
#[cfg(feature = "visit")]
mod quote;
#[cfg(feature = "visit")]
mod tls;
#[cfg(feature = "visit")]
mod visit;

pub use backoff::Backoff;
pub use endpoint::{Endpoint, Url};
#[cfg(feature = "visit")]
pub use visit::{PATIENCE, Visit};
