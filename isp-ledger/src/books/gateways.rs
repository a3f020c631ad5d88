//! Who is in a segment, and who holds which credential.

use std::collections::HashSet;

use anyhow::Result;
use credit_core::Credits;
use serde::Serialize;

pub use super::caller::Caller;
use super::{
    account, closing,
    journal::{self, Entry},
    segments::{self, PAGE, Segment},
};
use crate::{
    refusal::{Code, quoted},
    settings::check_name,
    store::{Store, Tx, Value},
    token,
};

/// A gateway's new token. Only its hash is stored, so this is the one time that it is shown.
#[derive(Clone, Debug, Serialize)]
pub struct Issued {
    pub segment: String,
    pub name: String,
    pub token: String,
}

#[derive(Debug, Serialize)]
pub struct Member {
    pub id: i64,
    pub name: String,
    pub budget: Credits,
    pub has_token: bool,
}

pub fn holder(store: &Store, token_hash: &str) -> Result<Option<Caller>> {
    let rows = store.query("SELECT segment, id FROM gateways WHERE token_hash = $1", &[token_hash.into()])?;
    rows.first().map(|row| Ok(Caller { segment: row.int(0)?, gateway: row.int(1)? })).transpose()
}

pub fn is_admin(store: &Store, token_hash: &str) -> Result<bool> {
    Ok(!store.query("SELECT version FROM ledger WHERE admin_hash = $1", &[token_hash.into()])?.is_empty())
}

/// Makes a new admin token. The previous one stops working.
pub fn issue_admin_token(tx: &mut Tx<'_>) -> Result<String> {
    let token = token::generate(token::ADMIN)?;
    tx.query("UPDATE ledger SET admin_hash = $1", &[Value::Text(token::hash(&token))]).map(|_| token)
}

/// Whether this is the hash of the read token, or of the admin token, which may read too.
pub fn is_reader(store: &Store, token_hash: &str) -> Result<bool> {
    let sql = "SELECT version FROM ledger WHERE reader_hash = $1 OR admin_hash = $1";
    Ok(!store.query(sql, &[token_hash.into()])?.is_empty())
}

/// Makes a new read token. The previous one stops working.
pub fn issue_reader_token(tx: &mut Tx<'_>) -> Result<String> {
    let token = token::generate(token::READER)?;
    tx.query("UPDATE ledger SET reader_hash = $1", &[Value::Text(token::hash(&token))]).map(|_| token)
}

/// Locks a segment for a change. A slot that has started is settled first, so that the change is no part of
/// it.
fn lock(tx: &mut Tx<'_>, name: &str) -> Result<Segment> {
    let id = segments::id_of(tx, name)?;
    let mut segment = Segment::lock(tx, id)?;
    closing::advance(tx, &mut segment).map(|_| segment)
}

fn find(tx: &mut Tx<'_>, segment: &Segment, name: &str) -> Result<Option<i64>> {
    check_name(name)?;
    let rows = tx.query(
        "SELECT id FROM gateways WHERE name = $1 AND segment = $2",
        &[name.into(), segment.id.into()],
    )?;
    rows.first().map(|row| row.int(0)).transpose()
}

fn lock_with(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<(Segment, i64)> {
    let locked = lock(tx, segment)?;
    let missing = || Code::NotFound.because(format!("{} has no gateway {}", quoted(segment), quoted(name)));
    let id = find(tx, &locked, name)?.ok_or_else(missing)?;
    Ok((locked, id))
}

pub fn add(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<Issued> {
    let mut locked = lock(tx, segment)?;
    let is_new = find(tx, &locked, name)?.is_none();
    Code::AlreadyExists
        .unless(is_new, || format!("{} has a gateway {} already", quoted(segment), quoted(name)))?;
    Ok(join(tx, &mut locked, &[name])?.remove(0))
}

/// Adds the gateways that the segment lacks, and leaves the others as they are.
pub fn add_missing(tx: &mut Tx<'_>, segment: &str, names: &[&str]) -> Result<Vec<Issued>> {
    let mut segment = lock(tx, segment)?;
    let rows = tx.query("SELECT name FROM gateways WHERE segment = $1", &[segment.id.into()])?;
    let there = rows.iter().map(|row| row.text(0)).collect::<Result<HashSet<&str>>>()?;
    join(tx, &mut segment, &names.iter().copied().filter(|name| !there.contains(name)).collect::<Vec<_>>())
}

/// Adds these gateways to a locked segment, and mints a share for each.
fn join(tx: &mut Tx<'_>, segment: &mut Segment, names: &[&str]) -> Result<Vec<Issued>> {
    names.iter().try_for_each(|name| check_name(name))?;
    segment.gateways += names.len() as i64;
    Code::SegmentFull.unless(segment.gateways <= segment.settings.homes.into(), || {
        format!(
            "{} has {} homes, too few for {} gateways; raise its `homes`",
            quoted(&segment.name),
            segment.settings.homes,
            segment.gateways
        )
    })?;
    let minted = segment.settings.terms(0).share;
    let entries: Vec<Entry> =
        names.iter().map(|name| Entry::Joined { name: (*name).to_owned(), minted }).collect();
    let (mut rows, mut issued) = (Vec::new(), Vec::new());
    for (id, name) in (journal::append(tx, segment, &entries)?..).zip(names) {
        let token = token::generate(token::GATEWAY)?;
        rows.push([
            segment.id.into(),
            id.into(),
            (*name).into(),
            minted.into(),
            Value::Text(token::hash(&token)),
            Credits::ZERO.into(),
        ]);
        issued.push(Issued { segment: segment.name.clone(), name: (*name).to_owned(), token });
    }
    tx.insert("gateways", &rows).map(|()| issued)
}

/// Removes a gateway, retires its budget, and returns how much that was.
pub fn remove(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<Credits> {
    let (mut segment, gateway) = lock_with(tx, segment, name)?;
    let retired = account::standing(tx, &segment, gateway, segment.open.start)??.budget;
    tx.query("DELETE FROM gateways WHERE segment = $1 AND id = $2", &[segment.id.into(), gateway.into()])?;
    segment.gateways -= 1;
    journal::append(tx, &mut segment, &[Entry::Left { gateway, retired }]).map(|_| retired)
}

/// Makes a new token for a gateway. The previous one stops working.
pub fn issue_token(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<Issued> {
    let token = token::generate(token::GATEWAY)?;
    set_token(tx, segment, name, Some(&token))?;
    Ok(Issued { segment: segment.to_owned(), name: name.to_owned(), token })
}

/// Replaces a gateway's token, or with `None` revokes it. The gateway then stays in its segment, but cannot
/// spend.
pub fn set_token(tx: &mut Tx<'_>, segment: &str, name: &str, token: Option<&str>) -> Result<()> {
    let (mut segment, gateway) = lock_with(tx, segment, name)?;
    let (hash, entry) = match token {
        Some(token) => (Value::Text(token::hash(token)), Entry::TokenIssued { gateway }),
        None => (Value::Null, Entry::TokenRevoked { gateway }),
    };
    tx.query(
        "UPDATE gateways SET token_hash = $3 WHERE segment = $1 AND id = $2",
        &[segment.id.into(), gateway.into(), hash],
    )?;
    journal::append(tx, &mut segment, &[entry]).map(drop)
}

/// Lists one page of the segment's gateways, starting with the first whose id is above `after`.
pub fn list(tx: &mut Tx<'_>, segment: &str, after: i64) -> Result<Vec<Member>> {
    let id = segments::id_of(tx, segment)?;
    let settled = Segment::get(tx, id)?.settled;
    let sql = "SELECT id, name, token_hash,
                   coalesce((SELECT budget FROM balances WHERE segment = $1 AND seq = $2 AND gateway = gateways.id), minted)
               FROM gateways WHERE segment = $1 AND id > $3 ORDER BY id LIMIT $4";
    let rows = tx.query(sql, &[id, settled, after, PAGE].map(Value::Int))?;
    rows.iter()
        .map(|row| {
            Ok(Member {
                id: row.int(0)?,
                name: row.text(1)?.to_owned(),
                has_token: !row.is_null(2),
                budget: row.credits(3)?,
            })
        })
        .collect()
}
