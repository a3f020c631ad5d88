//! What each home of a segment is guaranteed. No I/O and no clock. Rates are in bit/s.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use credit_core::Credits;

use crate::books::grants::Grants;

/// A home that bought nothing is still guaranteed one part in this many of an equal share.
const FLOOR_PART: u64 = 20;
/// The ledger takes no segment with a smaller equal share.
const LEAST_SHARE: u64 = 1_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shares {
    pub capacity: u64,
    pub homes: u32,
    /// Each gateway's grant and its part of what was not sold, by name. It is `None` for a gateway that has not
    /// bid for a running slot.
    pub grants: HashMap<String, Option<u64>>,
}

impl Shares {
    pub fn new(grants: &Grants) -> Result<Self> {
        let (capacity, gateways) = (grants.capacity_mbit.units(), &grants.gateways);
        let sold: u128 = gateways
            .iter()
            .filter_map(|gateway| gateway.granted)
            .map(|granted| u128::from(granted.units()))
            .sum();
        ensure!(
            grants.homes > 0 && capacity / u64::from(grants.homes) >= LEAST_SHARE,
            "the ledger's answer makes no sense: the segment has no homes, or nothing for them"
        );
        // More may have been sold than there is, if a gateway with a small grant has left, or under the plain rule.
        let buyers = gateways.iter().filter(|gateway| gateway.granted.is_some()).count() as u128;
        let for_sale =
            (u128::from(capacity) * buyers).div_ceil(grants.homes.into()).clamp(1, capacity.into());
        // What the bidders did not buy stays theirs. Otherwise they would lose it to the homes that take no part.
        let unsold = for_sale.saturating_sub(sold) / buyers.max(1);
        let scale =
            |granted: Credits| (u128::from(granted.units()) * for_sale / sold.max(for_sale) + unsold) as u64;
        let by_name = gateways.iter().map(|gateway| (gateway.name.clone(), gateway.granted.map(scale)));
        Ok(Self { capacity, homes: grants.homes, grants: by_name.collect() })
    }

    /// The rate that a row of `count` homes is guaranteed. With no grant, as off peak or without a gateway,
    /// they keep their equal shares.
    pub fn guarantee(&self, name: &str, count: u32) -> u64 {
        let equal = self.capacity / u64::from(self.homes);
        match self.grants.get(name).copied().flatten() {
            Some(granted) => granted.max(equal / FLOOR_PART),
            None => equal.saturating_mul(count.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shares(capacity_mbit: f64) -> Result<Shares> {
        let slot = serde_json::json!({"start": 0, "end": 60});
        let grants = serde_json::json!({
            "now": 1, "slot": slot, "open_slot": slot, "capacity_mbit": capacity_mbit, "homes": 4, "next": null,
            "gateways": [{"name": "a", "granted": 15.0}, {"name": "b", "granted": 5.0}],
        });
        Shares::new(&serde_json::from_value(grants).unwrap())
    }

    #[test]
    fn the_bidders_divide_exactly_their_own_shares_and_a_tiny_capacity_is_refused() {
        let guarantees = |capacity| {
            [("a", 1), ("b", 1), ("others", 2)]
                .map(|(name, count)| shares(capacity).unwrap().guarantee(name, count))
        };
        assert_eq!(guarantees(40.0), [15_000_000, 5_000_000, 20_000_000]);
        assert_eq!(guarantees(20.0), [7_500_000, 2_500_000, 10_000_000]);
        assert_eq!(guarantees(60.0), [20_000_000, 10_000_000, 30_000_000]);
        assert!(shares(0.000_001).is_err());
    }
}
