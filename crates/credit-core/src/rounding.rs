//! Rounds shares to whole units without changing their sum or favouring anyone.
//!
//! The shares are laid end to end along a ruler, and each gets the marks that fall
//! on it. The ruler moves with every round, so over time each gets its exact share.
//! Largest remainders would round the same share down for ever.

/// How far the ruler moves in each round: 2^64 over the golden ratio, whose multiples spread most evenly.
const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// Rounds each of `numerators` over `denominator` to whole units. The denominator must be under 2^64.
pub fn round_shares(numerators: impl Iterator<Item = u128>, denominator: u128, round: u64) -> Vec<u64> {
    let mut carried = (u128::from(round.wrapping_mul(STRIDE)) * denominator) >> 64;
    let whole = |numerator: u128| {
        let units = (carried + numerator) / denominator;
        carried = carried + numerator - units * denominator;
        units as u64
    };
    numerators.map(whole).collect()
}

/// Scales `amounts` down pro rata, if they add up to more than `most`.
pub fn scale_down(amounts: Vec<u64>, most: u64, round: u64) -> Vec<u64> {
    let total: u64 = amounts.iter().sum();
    if total <= most {
        return amounts;
    }
    round_shares(amounts.into_iter().map(|amount| u128::from(amount) * u128::from(most)), total.into(), round)
}
