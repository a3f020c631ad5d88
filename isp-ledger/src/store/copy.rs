//! Copies every row of a ledger into another, which may be on the other kind of database.

use anyhow::{Result, anyhow};

use super::{transaction::Tx, triggers, value::Value};

/// How many rows are in memory at once.
const PAGE: usize = 8_192;
/// The same for checkpoints, whose rows hold up to a thousand gateways each.
const CHECKPOINT_PAGE: usize = 8;

/// Replaces all that `to` holds with what `from` holds. Readers of `to` go on, and its writers wait.
pub fn replace(from: &mut Tx<'_>, to: &mut Tx<'_>) -> Result<()> {
    exclude_writers(to)?;
    triggers::empty_journal(to)?;
    to.script("DELETE FROM segments; DELETE FROM gateways; DELETE FROM contacts; DELETE FROM readers")?;
    to.query("UPDATE ledger SET admin_hash = $1", &from.one("SELECT admin_hash FROM ledger", &[])?.0)?;
    table::<4>(from, to, "readers", &["id"], PAGE)?;
    table::<11>(from, to, "segments", &["id"], PAGE)?;
    table::<6>(from, to, "gateways", &["segment", "id"], PAGE)?;
    table::<3>(from, to, "contacts", &["segment", "gateway"], PAGE)?;
    table::<5>(from, to, "checkpoints", &["segment", "seq", "part"], CHECKPOINT_PAGE)?;
    table::<5>(from, to, "entries", &["segment", "seq"], PAGE)?;
    table::<9>(from, to, "slots", &["segment", "start"], PAGE)?;
    table::<5>(from, to, "spends", &["segment", "slot", "gateway"], PAGE)?;
    table::<7>(from, to, "balances", &["segment", "seq", "gateway"], PAGE)
}

/// Waits for the other writers, and keeps them out until the transaction ends. On SQLite every writer does.
pub fn exclude_writers(tx: &mut Tx<'_>) -> Result<()> {
    // A writer of any other table first locks a row of one of these.
    if tx.is_postgres() {
        tx.script("LOCK TABLE ledger, segments, contacts IN EXCLUSIVE MODE")
    } else {
        Ok(())
    }
}

/// Copies a table of `N` columns, the first of which are its `key`.
fn table<const N: usize>(
    from: &mut Tx<'_>,
    to: &mut Tx<'_>,
    name: &str,
    key: &[&str],
    page: usize,
) -> Result<()> {
    let marks = (1..=key.len()).map(|place| format!("${place}")).collect::<Vec<_>>().join(", ");
    let sql = format!(
        "SELECT * FROM {name} WHERE ({key}) > ({marks}) ORDER BY {key} LIMIT {page}",
        key = key.join(", ")
    );
    let mut after = vec![Value::Int(i64::MIN); key.len()];
    loop {
        let rows = from.query(&sql, &after)?.into_iter().map(|row| <[Value; N]>::try_from(row.0));
        let rows: Vec<_> = rows
            .collect::<Result<_, _>>()
            .map_err(|_| anyhow!("the table {name} does not have {N} columns"))?;
        let Some(last) = rows.last() else { return Ok(()) };
        after = last[..key.len()].to_vec();
        to.insert(name, &rows)?;
    }
}
