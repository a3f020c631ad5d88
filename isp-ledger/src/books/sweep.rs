//! Deletes the rows that a checkpoint has replaced, a few at a time.

use anyhow::Result;

use super::{checkpoint, segment_row::Segment};
use crate::store::{Tx, Value};

/// The most rows that one step deletes. Spends wait for it, so it should take about as long as their commit.
const MAX_ROWS: i64 = 4_000;
/// The most slots that one step deletes. Each takes three statements, however few rows it has.
const MAX_SLOTS: i64 = 32;

/// Whether any row that the segment's checkpoint covers is still there. The entries go last.
pub fn is_due(tx: &mut Tx<'_>, segment: i64) -> Result<bool> {
    let values = [segment, checkpoint::through(tx, segment)?].map(Value::Int);
    Ok(values[1] != Value::Int(0)
        && !tx.query("SELECT seq FROM entries WHERE segment = $1 AND seq <= $2 LIMIT 1", &values)?.is_empty())
}

/// Deletes rows of `table` that meet `condition`, in the order of the column `key`, and returns how many. The
/// values are the segment, the `$2` of the condition, and the most rows to delete.
fn delete(tx: &mut Tx<'_>, (table, condition, key): (&str, &str, &str), values: [i64; 3]) -> Result<i64> {
    let rows = format!("FROM {table} WHERE segment = $1 AND {condition}");
    let last = format!("SELECT max({key}) FROM (SELECT {key} {rows} ORDER BY {key} LIMIT $3) AS page");
    let sql = format!("DELETE {rows} AND {key} <= ({last}) RETURNING {key}");
    Ok(tx.query(&sql, &values.map(Value::Int))?.len() as i64)
}

/// Deletes some of the rows. It may be cut short at any step, since the audit passes over what remains.
pub fn step(tx: &mut Tx<'_>, segment: i64) -> Result<()> {
    // The lock makes replicas take turns. Otherwise one could take rows that the other has deleted for the last.
    Segment::lock_any(tx, segment)?;
    let (through, mut most) = (checkpoint::through(tx, segment)?, MAX_ROWS);
    let sql = "SELECT start, seq FROM slots WHERE segment = $1 AND seq <= $2 ORDER BY start LIMIT $3";
    let slots = tx.query(sql, &[segment, through, MAX_SLOTS].map(Value::Int))?;
    for slot in &slots {
        let (start, seq) = (slot.int(0)?, slot.int(1)?);
        most -= delete(tx, ("balances", "seq = $2", "gateway"), [segment, seq, most])?;
        most -= delete(tx, ("spends", "slot = $2", "gateway"), [segment, start, most])?;
        if most == 0 {
            return Ok(());
        }
        tx.query("DELETE FROM slots WHERE segment = $1 AND start = $2", &[segment, start].map(Value::Int))?;
    }
    if (slots.len() as i64) < MAX_SLOTS {
        delete(tx, ("entries", "seq <= $2", "seq"), [segment, through, most])?;
    }
    Ok(())
}
