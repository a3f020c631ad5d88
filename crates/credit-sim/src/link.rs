//! How a shared link divides its capacity in one slot. Rates are in Mbit/s.

use crate::scenario::Scenario;

/// The planner looks for a price whose natural logarithm is within this of zero.
const LOG_PRICES: f64 = 60.0;
/// Bisections of that price. They narrow it to about twelve digits.
const PRICE_STEPS: u32 = 48;

/// The rates that homes get from the enforcer. `grants` has `None` for a home whose gateway did not bid.
///
/// Such a home is guaranteed an equal share, and a bidder its grant and an equal part of what was not sold. What a
/// home does not use goes in equal parts to those that want more. The enforcer's floors are left out, since they come
/// on top of the capacity.
pub fn enforced(capacity: f64, grants: &[Option<f64>], wanted: &[f64]) -> Vec<f64> {
    let (equal, bidders) = (capacity / grants.len() as f64, grants.iter().flatten().count() as f64);
    let unsold = (equal - grants.iter().flatten().sum::<f64>() / bidders).max(0.0);
    let guaranteed =
        |(grant, wanted): (&Option<f64>, &f64)| grant.map_or(equal, |grant| grant + unsold).min(*wanted);
    let mut rates: Vec<f64> = grants.iter().zip(wanted).map(guaranteed).collect();

    let mut spare = (capacity - rates.iter().sum::<f64>()).max(0.0);
    let mut order: Vec<usize> = (0..rates.len()).collect();
    order.sort_by(|a, b| (wanted[*a] - rates[*a]).total_cmp(&(wanted[*b] - rates[*b])));
    for (served, home) in order.into_iter().enumerate() {
        let lent = (wanted[home] - rates[home]).min(spare / (rates.len() - served) as f64);
        (rates[home], spare) = (rates[home] + lent, spare - lent);
    }
    rates
}

/// The rates that a planner gives, who needs no credits and knows every utility. No rule can do better.
pub fn planned(scenario: &Scenario, slot: usize, capacity: f64) -> Vec<f64> {
    let at = |log_price: f64| {
        (0..scenario.workload.n).map(move |home| {
            scenario
                .workload
                .utility(home, slot)
                .demand(log_price.exp(), scenario.wanted(home, slot).min(capacity))
        })
    };
    let (mut low, mut high) = (-LOG_PRICES, LOG_PRICES);
    for _ in 0..PRICE_STEPS {
        let middle = low.midpoint(high);
        if at(middle).sum::<f64>() > capacity { low = middle } else { high = middle }
    }
    at(high).collect()
}
