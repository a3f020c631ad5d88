//! Tells a file's path from a connection string. What may hold a password never becomes a file's name, and no
//! error here repeats it.

use std::{
    env,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use super::postgresql::{Hosts, Settings, conninfo};

pub enum Place {
    Sqlite(PathBuf),
    Postgres(Box<Hosts>),
}

impl Place {
    pub fn parse(text: &str) -> Result<Self> {
        if is_file(text) {
            if let Some(variable) =
                ["PGHOST", "PGSERVICE"].into_iter().find(|name| env::var_os(name).is_some())
            {
                tracing::warn!(
                    "{variable} has no effect on the SQLite file {text}; `--database postgres://` uses it"
                );
            }
            return Ok(Self::Sqlite(text.into()));
        }
        ensure!(
            conninfo::is_libpq(text),
            "the database must be a file's path, a postgres:// URL or libpq's `host=... user=...`; this looks like \
             another kind of connection string. For a file with such a name, start the path with ./"
        );
        // Switching to PostgreSQL would silently leave the books in that file behind.
        ensure!(
            !Path::new(text).is_file(),
            "the current folder has a file named like the connection string, which may hold a ledger; rename it"
        );
        let settings = Settings::resolve(text, &|name| env::var_os(name));
        Ok(Self::Postgres(Box::new(Hosts::new(settings.context("cannot use the settings for PostgreSQL")?))))
    }
}

pub fn is_file(text: &str) -> bool {
    if conninfo::is_libpq(text) || conninfo::names_a_password(text) || text.contains("://") {
        return false;
    }
    if ["/", "./", "../"].iter().any(|start| text.starts_with(start)) {
        return true;
    }
    let has_credentials = text.split_once(':').is_some_and(|(_, rest)| rest.contains('@'));
    let first = text.split('/').next().unwrap_or_default().to_ascii_lowercase();
    let has_scheme = ["postgres", "pg", "psql", "jdbc", "dbi"].iter().any(|scheme| first.starts_with(scheme))
        && (first.contains(':') || text[first.len()..].starts_with("//"));
    // A name that is merely odd is still good for a ledger that already has it.
    !has_credentials && (!(has_scheme || first.contains('=')) || Path::new(text).is_file())
}
