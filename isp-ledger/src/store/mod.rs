//! Transactions on SQLite or PostgreSQL, in the SQL that both understand. Every call blocks.

mod connection;
pub mod copy;
mod place;
mod pool;
pub mod postgresql;
pub mod schema;
mod sqlite;
mod transaction;
mod triggers;
mod value;

pub use pool::{IfMissing, Store};
pub use sqlite::is_disk_full;
pub use transaction::Tx;
pub use value::{Row, Value};

pub use crate::sync::lock;
