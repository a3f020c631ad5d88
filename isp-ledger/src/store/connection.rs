//! What the store needs of a database driver.

use anyhow::Result;

use super::value::{Row, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// The methods that have a body suit SQLite.
pub trait Connection: Send {
    /// Runs one statement, which refers to its values as `$1`, `$2` and so on.
    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>>;
    fn script(&mut self, sql: &str) -> Result<()>;
    fn is_reusable(&self) -> bool;

    fn begin(&mut self, access: Access) -> Result<()> {
        self.script(if access == Access::Write { "BEGIN IMMEDIATE" } else { "BEGIN" })
    }

    fn commit(&mut self) -> Result<()> {
        self.script("COMMIT")
    }

    /// Runs one statement that changes nothing, while no transaction is open.
    fn query_alone(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        self.query(sql, values)
    }

    /// Inserts rows, given one after the other, if the driver has a faster way than `INSERT` for so many.
    /// Returns whether it did.
    fn load(&mut self, _table: &str, _values: &[Value], _columns: usize) -> Result<bool> {
        Ok(false)
    }
}
