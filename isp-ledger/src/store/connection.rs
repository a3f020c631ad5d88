//! What the store needs of a database driver.

use anyhow::Result;

use super::value::{Row, Value};

pub trait Connection: Send {
    /// Runs one statement, which refers to its values as `$1`, `$2` and so on.
    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>>;
    fn script(&mut self, sql: &str) -> Result<()>;
    fn is_reusable(&self) -> bool;
}
