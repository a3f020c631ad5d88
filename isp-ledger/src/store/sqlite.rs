//! SQLite, with a write-ahead log that is synced at each commit.

use std::{path::Path, time::Duration};

use anyhow::{Result, bail};
use rusqlite::{
    OpenFlags, params_from_iter,
    types::{Null, ToSql, ValueRef},
};

use super::{
    connection::Connection,
    value::{Row, Value},
};

/// How long a statement waits for a lock that another process holds.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);

pub fn connect(path: &Path) -> Result<Box<dyn Connection>> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = rusqlite::Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(64);
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -16000;
         PRAGMA journal_size_limit = 67108864",
    )?;
    Ok(Box::new(connection))
}

impl Connection for rusqlite::Connection {
    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        // SQLite would number `$2` by where it first stands.
        let mut statement = self.prepare_cached(&sql.replace('$', "?"))?;
        let values = values.iter().map(|value| -> &dyn ToSql {
            match value {
                Value::Null => &Null,
                Value::Int(number) => number,
                Value::Text(text) => text,
            }
        });
        let columns = statement.column_count();
        let cell = |value: ValueRef<'_>| match value {
            ValueRef::Null => Ok(Value::Null),
            ValueRef::Integer(number) => Ok(Value::Int(number)),
            ValueRef::Text(_) => Ok(value.as_str()?.into()),
            other => bail!("the database has a stray {}", other.data_type()),
        };
        let row = |row: &rusqlite::Row<'_>| {
            (0..columns).map(|column| cell(row.get_ref(column)?)).collect::<Result<_>>().map(Row)
        };
        statement.query_and_then(params_from_iter(values), row)?.collect()
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.execute_batch(sql)?)
    }

    fn is_reusable(&self) -> bool {
        self.is_autocommit()
    }
}
