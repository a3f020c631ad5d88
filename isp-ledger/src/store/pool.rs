//! Opens the database, pools its connections, and begins and ends transactions.

use std::{
    fs::OpenOptions,
    os::unix::fs::OpenOptionsExt,
    sync::{Arc, Mutex, atomic::AtomicI64},
};

use anyhow::{Context, Result, ensure};

use super::{
    connection::{Access, Connection},
    place::{self, Place},
    schema, sqlite,
    transaction::Tx,
    value::{Row, Value},
};
use crate::sync::lock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfMissing {
    Create,
    Fail,
}

/// The database. It pools as many connections as threads have used at once.
pub struct Store {
    place: Place,
    idle: Mutex<Vec<Box<dyn Connection>>>,
    /// Makes this process's writers take turns. SQLite allows one at a time, and would make the others poll.
    writing: Mutex<()>,
    clock: Option<Arc<AtomicI64>>,
    postponed: schema::Postponed,
}

impl Store {
    /// Opens the database, and migrates it if it is of an earlier format. `place` is a file's path or a
    /// PostgreSQL connection string.
    pub fn open(place: &str, if_missing: IfMissing) -> Result<Self> {
        let (store, version) = Self::open_as_it_is(place, if_missing)?;
        if version < schema::VERSION {
            match store.write(schema::migrate) {
                Err(error) if version > 0 && sqlite::is_disk_full(&error) => store.postponed.set(),
                result => result.context("cannot set the database up")?,
            }
        }
        Ok(store)
    }

    /// Opens the database without migrating it, and also returns its format.
    pub fn open_as_it_is(place: &str, if_missing: IfMissing) -> Result<(Self, i64)> {
        let name = if Self::is_file(place) { place } else { "on PostgreSQL" };
        let place = Place::parse(place)?;
        if let Place::Sqlite(path) = &place {
            let mut file = OpenOptions::new();
            file.write(true).create(if_missing == IfMissing::Create).mode(0o600);
            file.open(path).with_context(|| format!("cannot open the database {name}"))?;
        }
        let store = Self {
            place,
            idle: Mutex::default(),
            writing: Mutex::default(),
            clock: None,
            postponed: Default::default(),
        };
        let version =
            store.read(schema::version).with_context(|| format!("cannot open the database {name}"))?;
        ensure!(version > 0 || if_missing == IfMissing::Create, "the database {name} holds no ledger");
        Ok((store, version))
    }

    /// Whether `place` names an SQLite file. Anything else may hold a password, and must not be shown.
    pub fn is_file(place: &str) -> bool {
        place::is_file(place)
    }

    /// Replaces the ledger's clock with this one, in Unix seconds.
    pub fn with_clock(self, clock: Arc<AtomicI64>) -> Self {
        Self { clock: Some(clock), ..self }
    }

    fn is_postgres(&self) -> bool {
        matches!(self.place, Place::Postgres(_))
    }

    /// Runs `work` in a transaction that only reads, and sees one consistent snapshot.
    pub fn read<T>(&self, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        if self.postponed.is_set() {
            return self.write(|tx| work(tx).and_then(|value| tx.script("ROLLBACK; BEGIN").map(|()| value)));
        }
        self.transact(Access::Read, work)
    }

    /// Runs `work` in a transaction that writes. Returns `Ok` only once all is on disk. If `work` fails,
    /// nothing has changed. If the commit fails, the changes may have been made all the same.
    pub fn write<T>(&self, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        let _turn = (!self.is_postgres()).then(|| lock(&self.writing));
        self.transact(Access::Write, |tx| self.postponed.before(tx, work))
    }

    /// Runs one statement that changes nothing, outside a transaction.
    pub fn query(&self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        if self.postponed.is_set() {
            return self.read(|tx| tx.query(sql, values));
        }
        let (connection, rows) = self.first(|connection| connection.query_alone(sql, values))?;
        self.put_back(connection);
        Ok(rows)
    }

    /// Takes a connection and runs the first step on it. An idle connection may have died, so a step that
    /// fails on one is tried again on a new one.
    fn first<T>(&self, step: impl Fn(&mut dyn Connection) -> Result<T>) -> Result<(Box<dyn Connection>, T)> {
        let idle = lock(&self.idle).pop();
        if let Some(mut connection) = idle {
            match step(&mut *connection) {
                Ok(result) => return Ok((connection, result)),
                Err(_) if connection.is_reusable() => {}
                Err(_) => self.drop_idle(),
            }
        }
        let mut connection = match &self.place {
            Place::Sqlite(path) => sqlite::connect(path)?,
            Place::Postgres(hosts) => Box::new(hosts.connect()?),
        };
        step(&mut *connection).map(|result| (connection, result))
    }

    fn put_back(&self, connection: Box<dyn Connection>) {
        if connection.is_reusable() {
            lock(&self.idle).push(connection);
        } else {
            self.drop_idle();
        }
    }

    /// When one connection finds its server dead or read-only, the idle ones most likely lead there too.
    fn drop_idle(&self) {
        let idle = std::mem::take(&mut *lock(&self.idle));
        // Closing takes time, so it is done after the lock is released.
        drop(idle);
    }

    fn transact<T>(&self, access: Access, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        let (mut connection, ()) = self.first(|connection| connection.begin(access))?;
        let result = work(&mut Tx {
            connection: &mut *connection,
            is_postgres: self.is_postgres(),
            clock: self.clock.as_deref(),
        });
        let result = result.and_then(|value| connection.commit().map(|()| value));
        if result.is_err() {
            // The rollback fails harmlessly if the database has rolled back already.
            let _ = connection.script("ROLLBACK");
        }
        self.put_back(connection);
        result
    }
}
