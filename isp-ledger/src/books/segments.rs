//! Finds, adds, changes and removes segments. A segment is the homes on one shared link.

use anyhow::Result;
use credit_core::{Credits, wire::Slot};
use serde::Serialize;

pub use super::segment_row::{PAGE, Segment, all, list};
use super::{
    closing,
    journal::{self, Entry},
};
use crate::{
    refusal::{Code, quoted},
    settings::{Settings, check_name},
    store::Tx,
};

/// A segment as the admin API shows it.
#[derive(Debug, Serialize)]
pub struct Summary {
    pub id: i64,
    pub name: String,
    pub settings: Settings,
    pub gateways: i64,
    pub share: Credits,
    pub cap: Credits,
    pub settled_slots: i64,
    pub open_slot: Slot,
}

impl Segment {
    pub fn summary(self) -> Summary {
        let terms = self.settings.terms(self.gateways as usize);
        Summary {
            id: self.id,
            name: self.name,
            settings: self.settings,
            gateways: self.gateways,
            share: terms.share,
            cap: terms.cap,
            settled_slots: self.rounds,
            open_slot: self.open,
        }
    }
}

pub fn find(tx: &mut Tx<'_>, name: &str) -> Result<Option<i64>> {
    check_name(name)?;
    tx.query("SELECT id FROM segments WHERE name = $1", &[name.into()])?
        .first()
        .map(|row| row.int(0))
        .transpose()
}

pub fn id_of(tx: &mut Tx<'_>, name: &str) -> Result<i64> {
    Ok(find(tx, name)?
        .ok_or_else(|| Code::NotFound.because(format!("there is no segment {}", quoted(name))))?)
}

pub fn named(tx: &mut Tx<'_>, name: &str) -> Result<Segment> {
    id_of(tx, name).and_then(|id| Segment::get(tx, id))
}

/// Keeps others from adding or removing a segment or a read token until the transaction ends.
pub fn lock_names(tx: &mut Tx<'_>) -> Result<()> {
    tx.lock("SELECT version FROM ledger", &[]).map(drop)
}

/// Adds the segment, or changes it from its open slot on. Also returns whether it is new.
pub fn put(tx: &mut Tx<'_>, name: &str, settings: Settings) -> Result<(Segment, bool)> {
    settings.check()?;
    lock_names(tx)?;
    let existing = find(tx, name)?;
    let mut segment = match existing {
        Some(id) => Segment::lock(tx, id)?,
        None => {
            let id = tx.one("SELECT coalesce(max(id), 0) + 1 FROM segments", &[])?.int(0)?;
            tx.query(
                "INSERT INTO segments VALUES ($1, $2, '{}', 0, 0, 0, 0, 0, 0, 0, 0)",
                &[id.into(), name.into()],
            )?;
            Segment::lock(tx, id)?
        }
    };
    if segment.settings != settings {
        Code::InvalidSetting.unless(i64::from(settings.homes) >= segment.gateways, || {
            format!(
                "{} has {} gateways, so it cannot have {} homes",
                quoted(name),
                segment.gateways,
                settings.homes
            )
        })?;
        if existing.is_some() {
            closing::advance(tx, &mut segment)?;
        }
        segment.settings = settings.clone();
        closing::reschedule(tx, &mut segment)?;
        journal::append(tx, &mut segment, &[Entry::Configured { name: name.to_owned(), settings }])?;
    }
    Ok((segment, existing.is_none()))
}

/// Removes a segment with its gateways, and returns the credits that they held. As a guard against accidents,
/// `gateways` must say how many it has.
pub fn remove(tx: &mut Tx<'_>, name: &str, gateways: i64) -> Result<Credits> {
    lock_names(tx)?;
    let id = id_of(tx, name)?;
    let mut segment = Segment::lock(tx, id)?;
    Code::SegmentNotEmpty.unless(segment.gateways == gateways, || {
        format!(
            "{} has {count} gateways, whose credits and tokens would be lost; to remove it, confirm that number \
             with `--with-gateways {count}`, or `?with_gateways={count}` in the API",
            quoted(name),
            count = segment.gateways
        )
    })?;
    // Settling the open slot leaves no spend that the journal does not account for.
    closing::close_and_reopen(tx, &mut segment)?;
    let retired = closing::accounts(tx, &segment)?.iter().map(|(_, account)| account.budget).sum();
    tx.query("DELETE FROM gateways WHERE segment = $1", &[id.into()])?;
    tx.query("DELETE FROM contacts WHERE segment = $1", &[id.into()])?;
    // No name may start with `#`, so this frees the old one and takes no other.
    let label = format!("#{id} {name}");
    tx.query(
        "UPDATE segments SET removed = 1, name = $2 WHERE id = $1",
        &[id.into(), label.as_str().into()],
    )?;
    segment.gateways = 0;
    journal::append(tx, &mut segment, &[Entry::Removed { retired }]).map(|_| retired)
}
