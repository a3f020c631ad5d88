//! Takes spends. One that is repeated is acknowledged again and charged once, even after
//! its slot has closed.

use std::{collections::HashMap, sync::LazyLock};

use anyhow::Result;
use credit_core::{Credits, wire::Spend};

use super::{account, caller::Caller, closing, segment_row::Segment};
use crate::{
    refusal::{Code, Refusal},
    store::{Row, Tx, Value},
    token,
};

/// How many payers one statement reads, which saves PostgreSQL a round trip for each. A smaller group is filled up, so
/// that one statement serves for all.
const GROUP: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Taken {
    New,
    Repeated,
}

/// What the books hold of a gateway that posts a spend.
struct Payer {
    budget: Credits,
    /// What it has spent on that slot already.
    spend: Option<Credits>,
    /// The fingerprint of its token, unless that is revoked.
    token: Option<u64>,
}

/// Reads the payer of each spend, in their order. It is `None` for a gateway that has left. `settled` gives the entry
/// of a segment's latest settlement.
fn payers(
    tx: &mut Tx<'_>,
    spends: &[(Caller, Spend)],
    settled: impl Fn(i64) -> i64,
) -> Result<Vec<Option<Payer>>> {
    // Subqueries look each row up by its key, where a join's plan could scan a whole segment.
    static SQL: LazyLock<String> = LazyLock::new(|| {
        let row = |row: usize| {
            let marks = [1, 2, 3, 4].map(|column| format!("CAST(${} AS BIGINT)", 4 * row + column));
            format!("({row},{})", marks.join(","))
        };
        format!(
            "SELECT (SELECT coalesce(token_hash, '') FROM gateways WHERE segment = column2 AND id = column3),
                 coalesce((SELECT budget FROM balances WHERE segment = column2 AND seq = column4 AND gateway = column3),
                     (SELECT minted FROM gateways WHERE segment = column2 AND id = column3)),
                 (SELECT amount FROM spends WHERE segment = column2 AND slot = column5 AND gateway = column3)
             FROM (VALUES {}) AS posted WHERE column2 IS NOT NULL ORDER BY column1",
            (0..GROUP).map(row).collect::<Vec<_>>().join(",")
        )
    });
    let payer = |row: &Row| {
        let Ok(hash) = row.text(0) else { return Ok(None) };
        let token = (!hash.is_empty()).then(|| token::fingerprint(hash));
        anyhow::Ok(Some(Payer { budget: row.credits(1)?, spend: row.credits_if_any(2)?, token }))
    };
    let mut payers = Vec::with_capacity(spends.len());
    for group in spends.chunks(GROUP) {
        let keys = |(caller, spend): &(Caller, Spend)| {
            [caller.segment, caller.gateway, settled(caller.segment), spend.slot].map(Value::Int)
        };
        let mut values: Vec<Value> = group.iter().flat_map(keys).collect();
        values.resize(4 * GROUP, Value::Null);
        for row in tx.query(&SQL, &values)? {
            payers.push(payer(&row)?);
        }
    }
    Ok(payers)
}

/// Records the spends that are valid. Returns one verdict for each, in their order.
pub fn post(tx: &mut Tx<'_>, spends: &[(Caller, Spend)]) -> Result<Vec<Result<Taken, Refusal>>> {
    let mut ids: Vec<i64> = spends.iter().map(|(caller, _)| caller.segment).collect();
    ids.sort_unstable();
    ids.dedup();
    let mut segments = HashMap::new();
    for id in ids {
        if let Some(mut segment) = Segment::lock_if_there(tx, id)? {
            let now = closing::advance(tx, &mut segment)?;
            segments.insert(id, (segment, now));
        }
    }

    let (mut verdicts, mut rows, mut taken) = (Vec::new(), Vec::new(), HashMap::new());
    let settled = |id: i64| segments.get(&id).map_or(0, |(segment, _)| segment.settled);
    for (&(caller, spend), payer) in spends.iter().zip(payers(tx, spends, settled)?) {
        let Some((segment, now)) = segments.get(&caller.segment) else {
            verdicts.push(Err(Code::Unauthorized.because("this gateway's segment has been removed")));
            continue;
        };
        let verdict = payer.ok_or_else(account::has_left).and_then(|payer| {
            Code::Unauthorized
                .unless(payer.token == Some(caller.token), || "this token is no longer valid".to_owned())?;
            let earlier = payer.spend.or(taken.get(&(caller, spend.slot)).copied());
            judge(spend, earlier, payer.budget, segment.open.start)
        });
        if matches!(verdict, Ok(Taken::New)) {
            taken.insert((caller, spend.slot), spend.amount);
            rows.push([
                segment.id.into(),
                spend.slot.into(),
                caller.gateway.into(),
                spend.amount.into(),
                (*now).into(),
            ]);
        }
        verdicts.push(verdict);
    }
    tx.insert("spends", &rows).map(|()| verdicts)
}

fn judge(
    Spend { slot, amount }: Spend,
    earlier: Option<Credits>,
    budget: Credits,
    open: i64,
) -> Result<Taken, Refusal> {
    let (code, message) = match earlier {
        Some(earlier) if earlier == amount => return Ok(Taken::Repeated),
        _ if slot < open => (Code::SlotClosed, format!("slot {slot} is closed; the open one is {open}")),
        Some(earlier) => (Code::AlreadySpent, format!("a spend of {earlier} stands for slot {slot}")),
        None if slot > open => {
            (Code::SlotNotOpen, format!("slot {slot} is not open; the open one is {open}"))
        }
        None if amount > budget => (Code::Overdraft, format!("{amount} is more than the budget of {budget}")),
        None => return Ok(Taken::New),
    };
    Err(code.because(message))
}
