//! Refuses answers that no working ledger would give.

use anyhow::{Result, ensure};
use credit_core::{
    Credits,
    wire::{Schedule, Slot, answers::Account},
};

const DAY: i64 = 86_400;
/// The Unix times that a ledger may give: from 2020 to 2200. That catches a clock that was never set, and keeps
/// sums of times from overflowing.
const TIMES: std::ops::Range<i64> = 1_577_836_800..7_258_118_400;
/// The most slots that a schedule may list. A ledger lists 48, so this bounds only a broken one's answer.
const MAX_SLOTS: usize = 1_024;
/// The seconds that a ledger may take to settle a slot that has started, before it counts as stuck. A working one
/// takes a fraction of a second, so this leaves a margin for load.
const SETTLING: i64 = 5;

fn is_sound(slot: &Slot) -> bool {
    TIMES.contains(&slot.start) && (slot.start + 1..=slot.start + DAY).contains(&slot.end)
}

pub fn check(account: &Account, schedule: Option<&Schedule>) -> Result<()> {
    let require = |is_well: bool, what: &str| {
        ensure!(is_well, "the ledger's answer makes no sense: {what}");
        Ok(())
    };
    let Account { now, open_slot, share, cap, beta, .. } = *account;
    require(TIMES.contains(&now), "its clock is wrong")?;
    require(is_sound(&open_slot) && open_slot.start < now + 8 * DAY, "the open slot is no slot")?;
    require(
        account.gateways > 0 && share > Credits::ZERO && cap >= share && (1.0..=100.0).contains(&beta),
        "the segment's terms are impossible",
    )?;
    require(account.spend.is_none_or(|spend| spend <= account.budget), "the spend is above the budget")?;
    if let Some(record) = account.current {
        let slot = record.slot;
        require(is_sound(&slot) && (slot.start..slot.end).contains(&now), "the running slot is not running")?;
        require(record.granted <= record.spend.unwrap_or_default(), "it grants more than was bought")?;
    }
    if let Some(Schedule { slots, .. }) = schedule {
        let is_in_order = slots.windows(2).all(|pair| pair[0].end <= pair[1].start);
        require(slots.len() <= MAX_SLOTS && slots.iter().all(is_sound) && is_in_order, "its slots overlap")?;
    }
    ensure!(now < open_slot.start + SETTLING, "the ledger answers, but does not settle its slots");
    Ok(())
}
