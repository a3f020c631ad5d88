//! The ledger, over TLS on loopback, against real databases.

/// Makes two tests of each function: one on SQLite, and one on PostgreSQL.
macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod sqlite {
            $(#[test] fn $test() { super::$test(ledger_lab::Engine::Sqlite) })*
        }
        mod postgres {
            $(#[test] fn $test() { super::$test(ledger_lab::Engine::Postgres) })*
        }
    };
}

mod access;
mod addresses;
mod allocating;
mod auditing;
mod backups;
mod clock;
mod commands;
mod contract;
mod crashes;
mod file_limits;
mod files;
mod formats;
mod grants;
mod health;
mod libreqos;
mod libreqos_files;
mod members;
mod operating;
mod postgresql;
mod pruning;
mod rig;
mod simulating;
mod small_disk;
mod spending;
