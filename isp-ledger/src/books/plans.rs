//! The rates of the homes' plans. No gateway is granted more than its home's.

use std::collections::HashMap;

use anyhow::Result;
use credit_core::Credits;

use super::{
    journal::{self, Entry},
    segment_row::Segment,
};
use crate::store::Tx;

/// Reads the plans that are known, by gateway id.
pub fn known(tx: &mut Tx<'_>, segment: i64) -> Result<HashMap<i64, Credits>> {
    let rows =
        tx.query("SELECT id, plan FROM gateways WHERE segment = $1 AND plan > 0", &[segment.into()])?;
    rows.iter().map(|row| Ok((row.int(0)?, row.credits(1)?))).collect()
}

/// Sets the plans of these gateways of a locked segment, from its open slot on. `None` makes a plan unknown.
pub fn set(tx: &mut Tx<'_>, segment: &mut Segment, plans: &[(i64, Option<Credits>)]) -> Result<()> {
    let mut entries = Vec::new();
    for &(gateway, plan) in plans {
        let plan = plan.filter(|plan| *plan > Credits::ZERO);
        let sql = "UPDATE gateways SET plan = $3 WHERE segment = $1 AND id = $2 AND plan <> $3 RETURNING id";
        if !tx.query(sql, &[segment.id.into(), gateway.into(), plan.unwrap_or_default().into()])?.is_empty() {
            entries.push(Entry::PlanSet { gateway, plan });
        }
    }
    journal::append(tx, segment, &entries).map(drop)
}
