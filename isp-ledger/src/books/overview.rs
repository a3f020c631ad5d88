//! A segment's last slots, added up for its operator.

use std::collections::HashMap;

use anyhow::Result;
use credit_core::{Credits, market::FIXED_PRICE, wire::Slot};

use super::{checkpoint, closing, sales::Sale, segment_row::Segment};
use crate::store::{Tx, Value};

/// The most slots that an overview covers.
const SLOTS: i64 = 48;
/// About the most balances that one overview reads. A large segment's overview covers fewer slots.
const MAX_BALANCES: i64 = 2_000_000;

pub struct Turnover {
    pub slot: Slot,
    pub sold: Credits,
    pub for_sale: Credits,
    pub bidders: usize,
    pub price: Credits,
}

pub struct Overview {
    /// What was sold in each slot, the oldest first.
    pub sales: Vec<Turnover>,
    /// Each bidder's mean grant in the slots that it bid for, in Mbit/s.
    pub mean_grants: HashMap<i64, f64>,
}

pub fn overview(tx: &mut Tx<'_>, segment: &Segment) -> Result<Overview> {
    let (now, count) = (tx.now()?, (MAX_BALANCES / segment.gateways.max(1)).clamp(1, SLOTS));
    let (mut sales, mut sums) = (Vec::new(), HashMap::<i64, (f64, f64)>::new());
    for (slot, seq) in checkpoint::kept_slots(tx, segment.id, now + 1, count as usize)?.into_iter().rev() {
        let rows = tx.query(
            "SELECT gateway, granted FROM balances WHERE segment = $1 AND seq = $2",
            &[segment.id, seq].map(Value::Int),
        )?;
        let (spends, mut sold, mut bidders) =
            (closing::spends(tx, segment.id, slot.start)?, Credits::ZERO, 0);
        for row in &rows {
            let (gateway, granted) = (row.int(0)?, row.credits(1)?);
            if spends.contains_key(&gateway) {
                let sum = sums.entry(gateway).or_default();
                (*sum, sold, bidders) =
                    ((sum.0 + granted.as_f64(), sum.1 + 1.0), sold + granted, bidders + 1);
            }
        }
        // A slot without terms is from a release that sold every gateway's share, at the fixed price. The
        // capacity may have been cut since, to below what was sold then.
        let (for_sale, price) = Sale::read(tx, segment.id, slot)?
            .map_or((segment.settings.terms(rows.len()).for_sale, FIXED_PRICE), |sale| {
                (sale.for_sale(), sale.price)
            });
        sales.push(Turnover { slot, sold, for_sale: for_sale.max(sold), bidders, price });
    }
    Ok(Overview {
        sales,
        mean_grants: sums.into_iter().map(|(id, (sum, slots))| (id, sum / slots)).collect(),
    })
}
