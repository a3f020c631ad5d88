//! The operators' credentials: one admin token, and several named tokens that can only read.

use anyhow::Result;
use serde::Serialize;

use super::segments::lock_names;
use crate::{
    refusal::{Code, quoted},
    settings::check_name,
    store::{Store, Tx, Value},
    token,
};

/// The most read tokens. Each has a rate limit of its own, so their number bounds the load that they can make.
pub const MAX_READERS: usize = 100;

#[derive(Debug, Serialize)]
pub struct Reader {
    pub name: String,
    /// `None` for the token of a release that kept no time.
    pub created: Option<i64>,
}

/// A new read token. Only its hash is stored, so this is the one time that it is shown.
#[derive(Debug, Serialize)]
pub struct IssuedReader {
    pub name: String,
    pub token: String,
}

pub fn is_admin(store: &Store, token_hash: &str) -> Result<bool> {
    Ok(!store.query("SELECT version FROM ledger WHERE admin_hash = $1", &[token_hash.into()])?.is_empty())
}

/// Makes a new admin token. The previous one stops working.
pub fn issue_admin_token(tx: &mut Tx<'_>) -> Result<String> {
    let token = token::generate(token::ADMIN)?;
    tx.query("UPDATE ledger SET admin_hash = $1", &[Value::Text(token::hash(&token))]).map(|_| token)
}

/// Whether this is the hash of a read token, or of the admin token, which may read too.
pub fn is_reader(store: &Store, token_hash: &str) -> Result<bool> {
    let sql = "SELECT id FROM readers WHERE token_hash = $1 UNION ALL SELECT version FROM ledger WHERE admin_hash = $1";
    Ok(!store.query(sql, &[token_hash.into()])?.is_empty())
}

/// Lists the read tokens, the oldest first.
pub fn readers(tx: &mut Tx<'_>) -> Result<Vec<Reader>> {
    let rows = tx.query("SELECT name, created FROM readers ORDER BY id", &[])?;
    rows.iter().map(|row| Ok(Reader { name: row.text(0)?.to_owned(), created: row.int(1).ok() })).collect()
}

/// Makes a further read token. Without a name it gets one such as `reader-2`.
pub fn add_reader(tx: &mut Tx<'_>, name: Option<&str>) -> Result<IssuedReader> {
    lock_names(tx)?;
    let (readers, id) = (readers(tx)?, tx.one("SELECT coalesce(max(id), 0) + 1 FROM readers", &[])?.int(0)?);
    let is_free = |name: &String| readers.iter().all(|reader| reader.name != *name);
    let numbered = || (id..).map(|number| format!("reader-{number}")).find(is_free);
    let name = name.map(str::to_owned).or_else(numbered).unwrap_or_default();
    check_name(&name)?;
    Code::AlreadyExists
        .unless(is_free(&name), || format!("there is a read token {} already", quoted(&name)))?;
    Code::TooManyTokens.unless(readers.len() < MAX_READERS, || {
        format!("there are {MAX_READERS} read tokens, which is the limit; `read-token revoke` makes room")
    })?;
    let (token, now) = (token::generate(token::READER)?, tx.now()?);
    tx.insert("readers", &[[id.into(), name.as_str().into(), Value::Text(token::hash(&token)), now.into()]])?;
    Ok(IssuedReader { name, token })
}

/// Makes a further read token with a numbered name, and returns only the token.
pub fn issue_reader_token(tx: &mut Tx<'_>) -> Result<String> {
    add_reader(tx, None).map(|issued| issued.token)
}

pub fn revoke_reader(tx: &mut Tx<'_>, name: &str) -> Result<()> {
    check_name(name)?;
    lock_names(tx)?;
    let revoked = tx.query("DELETE FROM readers WHERE name = $1 RETURNING id", &[name.into()])?;
    Ok(Code::NotFound.unless(!revoked.is_empty(), || format!("there is no read token {}", quoted(name)))?)
}
