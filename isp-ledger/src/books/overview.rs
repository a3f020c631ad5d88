//! A segment's last slots, added up for its operator.

use std::collections::HashMap;

use anyhow::Result;
use credit_core::{Credits, wire::Slot};

use super::{closing, segment_row::Segment};
use crate::store::{Tx, Value};

/// The most slots that an overview covers.
const SLOTS: i64 = 48;
/// About the most balances that one overview reads. A large segment's overview covers fewer slots.
const MAX_BALANCES: i64 = 2_000_000;

pub struct Sale {
    pub slot: Slot,
    pub sold: Credits,
    /// What was for sale to the gateways that there were then, at today's capacity.
    pub for_sale: Credits,
}

pub struct Overview {
    /// What was sold in each slot, the oldest first.
    pub sales: Vec<Sale>,
    /// Each gateway's mean grant in those slots that it had part in, in Mbit/s.
    pub mean_grants: HashMap<i64, f64>,
}

pub fn overview(tx: &mut Tx<'_>, segment: &Segment) -> Result<Overview> {
    let (now, count) = (tx.now()?, (MAX_BALANCES / segment.gateways.max(1)).clamp(1, SLOTS));
    let (mut sales, mut sums) = (Vec::new(), HashMap::<i64, (f64, f64)>::new());
    for (slot, seq) in closing::last_settled(tx, segment.id, now + 1, count as usize)?.into_iter().rev() {
        let rows = tx.query(
            "SELECT gateway, granted FROM balances WHERE segment = $1 AND seq = $2",
            &[segment.id, seq].map(Value::Int),
        )?;
        let mut sold = Credits::ZERO;
        for row in &rows {
            let (sum, granted) = (sums.entry(row.int(0)?).or_default(), row.credits(1)?);
            (*sum, sold) = ((sum.0 + granted.as_f64(), sum.1 + 1.0), sold + granted);
        }
        sales.push(Sale { slot, sold, for_sale: segment.settings.terms(rows.len()).for_sale });
    }
    Ok(Overview {
        sales,
        mean_grants: sums.into_iter().map(|(id, (sum, slots))| (id, sum / slots)).collect(),
    })
}
