//! Adds and removes a segment's gateways, and sets their tokens and plans.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use credit_core::Credits;
use serde::Serialize;

use super::{
    account, closing,
    journal::{self, Entry},
    plans,
    segments::{self, Segment},
};
pub use super::{
    caller::Caller,
    tokens::{issue_admin_token, issue_reader_token},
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

pub fn holder(store: &Store, token_hash: &str) -> Result<Option<Caller>> {
    let rows = store.query("SELECT segment, id FROM gateways WHERE token_hash = $1", &[token_hash.into()])?;
    let token = token::fingerprint(token_hash);
    rows.first().map(|row| Ok(Caller { segment: row.int(0)?, gateway: row.int(1)?, token })).transpose()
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

pub(super) fn id_of(tx: &mut Tx<'_>, segment: &Segment, name: &str) -> Result<i64> {
    let missing = || format!("{} has no gateway {}", quoted(&segment.name), quoted(name));
    Ok(find(tx, segment, name)?.ok_or_else(|| Code::NotFound.because(missing()))?)
}

fn lock_with(tx: &mut Tx<'_>, segment: &str, name: &str) -> Result<(Segment, i64)> {
    let locked = lock(tx, segment)?;
    id_of(tx, &locked, name).map(|id| (locked, id))
}

pub fn add_with_plan(tx: &mut Tx<'_>, segment: &str, name: &str, plan: Option<Credits>) -> Result<Issued> {
    let issued = add(tx, segment, name)?;
    set_plans(tx, segment, &[(name, plan)]).map(|()| issued)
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
    let retired = account::standing(tx, &segment, gateway)?.budget;
    tx.query("DELETE FROM gateways WHERE segment = $1 AND id = $2", &[segment.id.into(), gateway.into()])?;
    tx.query(
        "DELETE FROM contacts WHERE segment = $1 AND gateway = $2",
        &[segment.id.into(), gateway.into()],
    )?;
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

/// Sets the plans of these gateways, from the open slot on. `None` makes a plan unknown.
pub fn set_plans(tx: &mut Tx<'_>, segment: &str, plans: &[(&str, Option<Credits>)]) -> Result<()> {
    let mut segment = lock(tx, segment)?;
    // A long list is looked up with one query, and a short one without reading every gateway.
    let rows = match plans.len() as i64 > segment.gateways / 100 {
        true => tx.query("SELECT name, id FROM gateways WHERE segment = $1", &[segment.id.into()])?,
        false => Vec::new(),
    };
    let ids = rows.iter().map(|row| Ok((row.text(0)?, row.int(1)?))).collect::<Result<HashMap<_, _>>>()?;
    let mut by_id = Vec::new();
    for &(name, plan) in plans {
        Code::InvalidSetting.unless(plan != Some(Credits::ZERO), || {
            format!("the plan of {} must be above zero, or none", quoted(name))
        })?;
        by_id.push((ids.get(name).copied().map_or_else(|| id_of(tx, &segment, name), Ok)?, plan));
    }
    plans::set(tx, &mut segment, &by_id)
}
