//! The statements that can run within a transaction.

use std::sync::atomic::{AtomicI64, Ordering};

use anyhow::{Context, Result};

use super::{
    connection::Connection,
    value::{Row, Value},
};

/// The numbers of rows that one statement may insert. There are few sizes, so that each is prepared once.
const INSERT_SIZES: [usize; 4] = [256, 32, 4, 1];

/// An open transaction.
pub struct Tx<'a> {
    pub(super) connection: &'a mut dyn Connection,
    pub(super) is_postgres: bool,
    /// A clock that replaces the real one, in Unix seconds.
    pub(super) clock: Option<&'a AtomicI64>,
}

impl Tx<'_> {
    pub fn is_postgres(&self) -> bool {
        self.is_postgres
    }

    pub fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        self.connection.query(sql, values)
    }

    pub fn one(&mut self, sql: &str, values: &[Value]) -> Result<Row> {
        self.query(sql, values)?.pop().with_context(|| format!("the database has no row for: {sql}"))
    }

    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.connection.script(sql)
    }

    /// A query whose rows no other writer can have until this transaction ends.
    ///
    /// PostgreSQL logs the lock. So the commit waits for a synchronous standby even if nothing else was written,
    /// and by then the standby also has every row that the transaction read. A repeated spend relies on that.
    pub fn lock(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        if self.is_postgres() {
            self.query(&format!("{sql} FOR UPDATE"), values)
        } else {
            self.query(sql, values)
        }
    }

    /// Inserts the rows, each of which must have a value for every column of the table.
    pub fn insert<const N: usize>(&mut self, table: &str, mut rows: &[[Value; N]]) -> Result<()> {
        if self.connection.load(table, rows.as_flattened(), N)? {
            return Ok(());
        }
        for size in INSERT_SIZES {
            let chunks = rows.chunks_exact(size);
            rows = chunks.remainder();
            let marks = |row: usize| {
                (1..=N).map(|column| format!("${}", row * N + column)).collect::<Vec<_>>().join(",")
            };
            let mut sql = None;
            for chunk in chunks {
                let sql = sql.get_or_insert_with(|| {
                    format!(
                        "INSERT INTO {table} VALUES ({})",
                        (0..size).map(marks).collect::<Vec<_>>().join("),(")
                    )
                });
                self.query(sql, chunk.as_flattened())?;
            }
        }
        Ok(())
    }

    /// The ledger's clock. Replicas all use their database's, so they cannot disagree.
    pub fn now(&mut self) -> Result<i64> {
        match self.clock {
            Some(clock) => Ok(clock.load(Ordering::Relaxed)),
            None if self.is_postgres() => {
                self.one("SELECT floor(extract(epoch FROM clock_timestamp()))::bigint", &[])?.int(0)
            }
            None => Ok(jiff::Timestamp::now().as_second()),
        }
    }
}
