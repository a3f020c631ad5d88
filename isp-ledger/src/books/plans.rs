//! The rates of the homes' plans. No gateway is granted more than its home's.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use credit_core::Credits;

use super::{
    journal::{self, Entry},
    segment_row::Segment,
};
use crate::store::{Tx, Value};

/// How many gateways one statement changes, so that a large import holds its segment's lock briefly.
const GROUP: usize = 64;

/// Reads the plans that are known, by gateway id.
pub fn known(tx: &mut Tx<'_>, segment: i64) -> Result<HashMap<i64, Credits>> {
    let rows =
        tx.query("SELECT id, plan FROM gateways WHERE segment = $1 AND plan > 0", &[segment.into()])?;
    rows.iter().map(|row| Ok((row.int(0)?, row.credits(1)?))).collect()
}

/// Sets the plans of these gateways of a locked segment, from its open slot on. `None` makes a plan unknown.
pub fn set(tx: &mut Tx<'_>, segment: &mut Segment, plans: &[(i64, Option<Credits>)]) -> Result<()> {
    let mut by_plan = BTreeMap::<Credits, Vec<i64>>::new();
    for (gateway, plan) in plans.iter().copied().collect::<BTreeMap<_, _>>() {
        by_plan.entry(plan.unwrap_or_default()).or_default().push(gateway);
    }
    let marks = (0..GROUP).map(|place| format!("${}", place + 3)).collect::<Vec<_>>().join(",");
    let sql = format!(
        "UPDATE gateways SET plan = $2 WHERE segment = $1 AND id IN ({marks}) AND plan <> $2 RETURNING id"
    );
    let mut entries = Vec::new();
    for (plan, gateways) in by_plan {
        for group in gateways.chunks(GROUP) {
            let mut values = vec![segment.id.into(), plan.into()];
            values.extend(group.iter().cycle().take(GROUP).copied().map(Value::Int));
            for row in tx.query(&sql, &values)? {
                entries.push(Entry::PlanSet {
                    gateway: row.int(0)?,
                    plan: (plan > Credits::ZERO).then_some(plan),
                });
            }
        }
    }
    journal::append(tx, segment, &entries).map(drop)
}
