//! Takes spends. One that is repeated is acknowledged again and charged once, even after
//! its slot has closed.

use std::collections::HashMap;

use anyhow::Result;
use credit_core::{Credits, wire::Spend};

use super::{account, caller::Caller, closing, segment_row::Segment};
use crate::{
    refusal::{Code, Refusal},
    store::Tx,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Taken {
    New,
    Repeated,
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
    for &(caller, spend) in spends {
        let Some((segment, now)) = segments.get(&caller.segment) else {
            verdicts.push(Err(Code::Unauthorized.because("this gateway's segment has been removed")));
            continue;
        };
        let verdict = account::standing(tx, segment, caller.gateway, spend.slot)?.and_then(|standing| {
            Code::Unauthorized.unless(standing.token == Some(caller.token), || {
                "this token is no longer valid".to_owned()
            })?;
            let earlier = standing.spend.or(taken.get(&(caller, spend.slot)).copied());
            judge(spend, earlier, standing.budget, segment.open.start)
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
