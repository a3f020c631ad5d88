//! Creates the tables, and brings those of an older release up to date.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};

use super::{transaction::Tx, triggers};

/// Step `n` takes a database from version `n` to the next. A released step never changes.
const STEPS: [fn(&mut Tx<'_>) -> Result<()>; 3] = [create, add_reader, to_format_3];
pub const VERSION: i64 = STEPS.len() as i64;

/// Reads the database's format, which is zero for an empty one. It fails on a format of a later release.
pub fn version(tx: &mut Tx<'_>) -> Result<i64> {
    let find = match tx.is_postgres() {
        true => {
            "SELECT tablename::text FROM pg_tables WHERE tablename = 'ledger' AND schemaname = current_schema()"
        }
        false => "SELECT name FROM sqlite_master WHERE name = 'ledger'",
    };
    if tx.query(find, &[])?.is_empty() {
        return Ok(0);
    }
    let version = tx.one("SELECT version FROM ledger", &[])?.int(0)?;
    ensure!(
        (1..=VERSION).contains(&version),
        "the database has format {version}, and this release knows only up to {VERSION}; run a later one"
    );
    Ok(version)
}

pub fn migrate(tx: &mut Tx<'_>) -> Result<()> {
    migrate_to(tx, VERSION)
}

/// Brings the database up to the format `target`, which must not be below its own.
pub fn migrate_to(tx: &mut Tx<'_>, target: i64) -> Result<()> {
    if tx.is_postgres() {
        // Replicas may start together, and there is no row yet to lock.
        tx.script("SELECT pg_advisory_xact_lock(9471)")?;
    }
    for step in &STEPS[version(tx)? as usize..target as usize] {
        step(tx)?;
    }
    tx.query("UPDATE ledger SET version = $1", &[target.into()]).map(drop)
}

/// A migration that an SQLite ledger's disk had no room for. Every transaction then begins with it. One that
/// only reads rolls it back, and so needs no room. The first that commits makes it last.
#[derive(Default)]
pub struct Postponed(AtomicBool);

impl Postponed {
    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Runs `work` in a transaction that writes, after the migration if that is still to do.
    pub fn before<T>(&self, tx: &mut Tx<'_>, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        if self.is_set() {
            match version(tx)? {
                VERSION => self.0.store(false, Ordering::Relaxed),
                _ => migrate(tx)?,
            }
        }
        work(tx)
    }
}

fn create(tx: &mut Tx<'_>) -> Result<()> {
    let tables = include_str!("schema-1.sql");
    let journal = ["entries", "spends", "slots", "balances"];
    if tx.is_postgres() {
        tx.script(tables)?;
        tx.script(
            "CREATE FUNCTION append_only() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN RAISE EXCEPTION 'the journal is append-only'; END $$",
        )?;
        return journal.iter().try_for_each(|table| {
            tx.script(&format!(
                "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION append_only()"
            ))
        });
    }
    tx.script(&tables.replace("/*keyed*/;", "WITHOUT ROWID;"))?;
    journal.iter().flat_map(|table| [(table, "update"), (table, "delete")]).try_for_each(|(table, change)| {
        tx.script(&format!(
            "CREATE TRIGGER no_{change}_{table} BEFORE {change} ON {table}
             BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END"
        ))
    })
}

fn add_reader(tx: &mut Tx<'_>) -> Result<()> {
    tx.script("ALTER TABLE ledger ADD COLUMN reader_hash TEXT")
}

fn to_format_3(tx: &mut Tx<'_>) -> Result<()> {
    let ending = if tx.is_postgres() { ";" } else { "WITHOUT ROWID;" };
    tx.script(&include_str!("schema-3.sql").replace("/*keyed*/;", ending))?;
    triggers::install(tx)
}
