//! Divides an amount in proportion to weights, where some parts have a limit.

use crate::rounding::round_shares;

/// One party's claim on an amount.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub weight: u64,
    /// The most that it takes.
    pub limit: u64,
}

pub struct Division {
    /// What each claim gets. They add up to the amount, unless every claim with a weight is at its limit.
    pub parts: Vec<u64>,
    /// The total weight of the claims that are below their limits, and the amount that is left for them.
    pub open_weight: u64,
    pub open_amount: u64,
}

/// Gives each claim a part in proportion to its weight, up to its limit. What a limit cuts off goes to the others,
/// in the same proportions. `round` decides which parts are rounded up.
pub fn divide(amount: u64, claims: &[Claim], round: u64) -> Division {
    let times = |a: u64, b: u64| u128::from(a) * u128::from(b);
    let (mut open_weight, mut open_amount) = (claims.iter().map(|claim| claim.weight).sum(), amount);
    // The claims with the most weight for their limit reach it first.
    let mut order: Vec<usize> = (0..claims.len())
        .filter(|place| claims[*place].weight > 0 && claims[*place].limit <= amount)
        .collect();
    order.sort_unstable_by(|a, b| {
        times(claims[*b].weight, claims[*a].limit).cmp(&times(claims[*a].weight, claims[*b].limit))
    });
    let mut is_full = vec![false; claims.len()];
    for place in order {
        let Claim { weight, limit } = claims[place];
        if times(weight, open_amount) < times(limit, open_weight) {
            break;
        }
        (is_full[place], open_weight, open_amount) = (true, open_weight - weight, open_amount - limit);
    }

    let exact = claims.iter().zip(&is_full).map(|(claim, is_full)| match is_full {
        true => times(claim.limit, open_weight.max(1)),
        false => times(claim.weight, open_amount),
    });
    Division { parts: round_shares(exact, open_weight.max(1).into(), round), open_weight, open_amount }
}
