//! The paper's settlement: grants what was asked, and passes what was spent to all the others, silent or not.
//! The ledger goes through [`crate::market`], which calls this for [`Rule::Plain`].
//!
//! The audit replays the journal's entries of format 1 through this, so no result may ever change.

use serde::{Deserialize, Serialize};

use crate::{
    credits::Credits,
    rounding::{round_shares, scale_down},
};

/// The most gateways in a segment. With at most [`Credits::MAX`] among them, every product fits in 128 bits.
pub const MAX_GATEWAYS: u32 = 1_000_000;
/// Under [`Rule::Guarded`], a gateway loses its savings once it has bought nothing for this many slots. That
/// is two evenings at the default settings.
pub const MAX_IDLE_SLOTS: u32 = 24;
/// Another name for [`MAX_IDLE_SLOTS`].
pub const PATIENCE: u32 = MAX_IDLE_SLOTS;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    /// A gateway that posts no spend, not even of zero, gains nothing: in [`settle`], nothing beyond its share.
    /// One that has bought nothing for [`MAX_IDLE_SLOTS`] slots keeps no more than its share.
    #[default]
    Guarded,
    /// The paper's rule: only the cap limits a budget.
    Plain,
}

#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// The credits in circulation for each gateway.
    pub share: Credits,
    /// No budget exceeds this, or the share if that is larger.
    pub cap: Credits,
    /// The most that one slot grants in all.
    pub for_sale: Credits,
    pub rule: Rule,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Account {
    pub budget: Credits,
    /// The number of consecutive slots in which the gateway has bought nothing.
    pub idle_slots: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The rate that the gateway is granted. At a fixed price, it is also what the gateway is charged.
    pub granted: Credits,
    /// The gateway's part of the others' charges, before any cap, rounded down.
    pub inflow: Credits,
    pub account: Account,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settlement {
    /// One outcome for each account, in the order of the accounts.
    pub outcomes: Vec<Outcome>,
    pub granted: Credits,
    /// `minted` and `retired` bring the total back to one share for each gateway, after a gateway has left
    /// with more or less than that, or the share has changed.
    pub minted: Credits,
    pub retired: Credits,
}

impl Terms {
    fn cap_for(&self, account: Account, has_posted: bool, idle_slots: u32) -> Credits {
        match self.rule {
            Rule::Guarded if idle_slots >= MAX_IDLE_SLOTS => self.share,
            Rule::Guarded if !has_posted => account.budget.min(self.cap),
            _ => self.cap,
        }
        .max(self.share)
    }
}

/// Settles one slot. Each account comes with the spend that it posted, if any; a spend above the budget
/// counts as the budget. `round` counts the settlements before this one.
///
/// A gateway's budget becomes `min(cap, budget − granted + inflow + L)`, for the level
/// `L` that keeps the total. A lone gateway gets its own spend back.
pub fn settle(terms: &Terms, accounts: &[(Account, Option<Credits>)], round: u64) -> Settlement {
    let asked = accounts.iter().map(|(account, spend)| spend.unwrap_or_default().min(account.budget).units());
    let grants = scale_down(asked.collect(), terms.for_sale.units(), round);
    let granted: u64 = grants.iter().sum();
    let held: u64 = accounts.iter().map(|(account, _)| account.budget.units()).sum();
    let total = terms.share.units() * accounts.len() as u64;

    // Until the end, budgets are counted in fractions of a unit, one for each other gateway.
    let others = accounts.len().max(2) as u128 - 1;
    let received = |grant: u64| u128::from(if accounts.len() == 1 { grant } else { granted - grant });
    let uncapped = accounts.iter().zip(&grants);
    let uncapped = uncapped
        .map(|((account, _), grant)| u128::from(account.budget.units() - grant) * others + received(*grant));
    let uncapped: Vec<u128> = if held > total {
        let kept = scale_down(round_shares(uncapped, others, round), total, round);
        kept.into_iter().map(|budget| u128::from(budget) * others).collect()
    } else {
        uncapped.collect()
    };

    let idle_slots =
        |place: usize| if grants[place] > 0 { 0 } else { accounts[place].0.idle_slots.saturating_add(1) };
    let caps = accounts.iter().enumerate();
    let caps =
        caps.map(|(place, (account, spend))| terms.cap_for(*account, spend.is_some(), idle_slots(place)));
    let caps: Vec<u128> = caps.map(|cap| u128::from(cap.units()) * others).collect();
    let (extra, takers) = level(&uncapped, &caps, u128::from(total) * others);
    let budgets = uncapped.iter().zip(&caps).map(|(budget, cap)| (budget * takers + extra).min(cap * takers));

    let outcome = |(place, budget): (usize, u64)| Outcome {
        granted: Credits::from_units(grants[place]),
        inflow: Credits::from_units((received(grants[place]) / others) as u64),
        account: Account { budget: Credits::from_units(budget), idle_slots: idle_slots(place) },
    };
    Settlement {
        outcomes: round_shares(budgets, others * takers, round)
            .into_iter()
            .enumerate()
            .map(outcome)
            .collect(),
        granted: Credits::from_units(granted),
        minted: Credits::from_units(total.saturating_sub(held)),
        retired: Credits::from_units(held.saturating_sub(total)),
    }
}

/// Finds by water-filling what must be added to every budget so that, once capped, they sum to `total`.
/// Returns it as a numerator and a denominator.
fn level(budgets: &[u128], caps: &[u128], total: u128) -> (u128, u128) {
    let mut rooms: Vec<i128> =
        budgets.iter().zip(caps).map(|(budget, cap)| *cap as i128 - *budget as i128).collect();
    rooms.sort_unstable();
    let (mut extra, mut takers) =
        ((total - budgets.iter().sum::<u128>()) as i128, rooms.len().max(1) as i128);
    for room in rooms {
        if room * takers >= extra || takers == 1 {
            break;
        }
        (extra, takers) = (extra - room, takers - 1);
    }
    (extra as u128, takers as u128)
}
