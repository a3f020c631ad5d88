//! Transactions on SQLite or PostgreSQL, in the SQL that both understand. Every call blocks.

mod connection;
mod place;
mod pool;
pub mod postgresql;
pub mod schema;
mod sqlite;
mod transaction;
mod value;

pub use pool::{IfMissing, Store};
pub use transaction::Tx;
pub use value::{Row, Value};

pub use crate::sync::lock;
