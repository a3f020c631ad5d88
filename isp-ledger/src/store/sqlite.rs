//! SQLite, with a write-ahead log that is synced at each commit.
//!
//! Connections share an index of that log in a `-shm` file, which the first of them makes anew. If the disk has
//! no room for it, a connection keeps the index in memory. That locks all others out, so it lasts for only one
//! transaction.

use std::{
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use rusqlite::{
    ErrorCode, OpenFlags, ffi, params_from_iter,
    types::{Null, ToSql, ValueRef},
};

use super::{
    connection::Connection,
    value::{Row, Value},
};

/// How long a statement waits for a lock that another process holds.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
const SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -16000;
    PRAGMA journal_size_limit = 67108864; SELECT count(*) FROM sqlite_master";

struct Sqlite {
    path: PathBuf,
    /// `None` until the first statement, and between the transactions of a connection that locks others out.
    open: Option<Open>,
}

struct Open {
    connection: rusqlite::Connection,
    is_exclusive: bool,
}

pub fn connect(path: &Path) -> Result<Box<dyn Connection>> {
    Ok(Box::new(Sqlite { path: path.to_owned(), open: None }))
}

fn cause(error: &anyhow::Error) -> Option<&ffi::Error> {
    error.downcast_ref::<rusqlite::Error>()?.sqlite_error()
}

/// Whether SQLite failed for want of room on its disk.
pub fn is_disk_full(error: &anyhow::Error) -> bool {
    let index_failures = [ffi::SQLITE_IOERR_SHMOPEN, ffi::SQLITE_IOERR_SHMSIZE];
    cause(error).is_some_and(|cause| {
        cause.code == ErrorCode::DiskFull || index_failures.contains(&cause.extended_code.get())
    })
}

impl Open {
    /// Makes one attempt. It does not wait for a lock, since two that wait for an exclusive one block each other.
    fn attempt(path: &Path, is_exclusive: bool) -> Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = rusqlite::Connection::open_with_flags(path, flags)?;
        connection.busy_timeout(Duration::ZERO)?;
        if is_exclusive {
            connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
        }
        connection.execute_batch(SETTINGS)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.set_prepared_statement_cache_capacity(64);
        Ok(Self { connection, is_exclusive })
    }

    fn new(path: &Path) -> Result<Self> {
        let start = Instant::now();
        loop {
            let opened = Self::attempt(path, false)
                .or_else(|error| if is_disk_full(&error) { Self::attempt(path, true) } else { Err(error) });
            let code = opened.as_ref().err().and_then(cause).map(|cause| cause.code);
            if code != Some(ErrorCode::DatabaseBusy) || start.elapsed() > BUSY_TIMEOUT {
                return opened;
            }
            thread::sleep(Duration::from_millis(fastrand::u64(1..20)));
        }
    }
}

impl Sqlite {
    fn run<T>(&mut self, step: impl FnOnce(&rusqlite::Connection) -> Result<T>) -> Result<T> {
        let open = self.open.take().map_or_else(|| Open::new(&self.path), Ok)?;
        let result = step(&open.connection);
        self.open = Some(open).filter(|open| !(open.is_exclusive && open.connection.is_autocommit()));
        result
    }
}

fn query(connection: &rusqlite::Connection, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
    // SQLite would number `$2` by where it first stands.
    let mut statement = connection.prepare_cached(&sql.replace('$', "?"))?;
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

impl Connection for Sqlite {
    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        self.run(|connection| query(connection, sql, values))
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.run(|connection| Ok(connection.execute_batch(sql)?))
    }

    fn is_reusable(&self) -> bool {
        self.open.as_ref().is_none_or(|open| open.connection.is_autocommit())
    }
}
