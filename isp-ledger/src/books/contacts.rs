//! When each gateway last sent a request. This is no part of the journal, and the audit does not check it.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Result;

use super::caller::Caller;
use crate::store::{Tx, Value};

/// How many contacts one statement stores. A smaller group is filled up, so that one statement serves for all.
const GROUP: usize = 128;

/// Stores these contacts, each with how long ago it was. One of a gateway that has left is dropped.
pub fn record(tx: &mut Tx<'_>, contacts: &[(Caller, Duration)]) -> Result<()> {
    let now = tx.now()?;
    // Replicas lock the rows in one order, so that they cannot deadlock.
    let mut times = BTreeMap::new();
    for (caller, ago) in contacts {
        let latest = times.entry((caller.segment, caller.gateway)).or_insert(i64::MIN);
        *latest = (now - ago.as_secs() as i64).max(*latest);
    }
    let row = |row: usize| [2, 3, 4].map(|column| format!("CAST(${} AS BIGINT)", 3 * row + column)).join(",");
    // A stored time that is later than now came from a wrong clock, and is replaced too.
    let sql = format!(
        "INSERT INTO contacts SELECT * FROM (VALUES ({})) AS seen
         WHERE (SELECT id FROM gateways WHERE segment = column1 AND id = column2) IS NOT NULL
         ON CONFLICT (segment, gateway) DO UPDATE SET at = excluded.at WHERE contacts.at NOT BETWEEN excluded.at AND $1",
        (0..GROUP).map(row).collect::<Vec<_>>().join("),(")
    );
    let rows: Vec<[i64; 3]> =
        times.into_iter().map(|((segment, gateway), at)| [segment, gateway, at]).collect();
    for group in rows.chunks(GROUP) {
        let mut values: Vec<Value> =
            [&[now], group.as_flattened()].concat().into_iter().map(Value::Int).collect();
        values.resize(1 + 3 * GROUP, Value::Int(0));
        tx.query(&sql, &values)?;
    }
    Ok(())
}
