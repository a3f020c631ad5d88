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
mod session;
#[cfg(feature = "visit")]
mod tls;

pub use backoff::Backoff;
pub use endpoint::{Endpoint, Url};
#[cfg(feature = "visit")]
pub use session::{REQUEST_TIMEOUT, Refused, Session};
// The names under which these two were first released.
#[cfg(feature = "visit")]
pub use session::{REQUEST_TIMEOUT as PATIENCE, Session as Visit};
