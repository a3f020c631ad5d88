//! Divides one limit among classes by weight and demand, whichever path their
//! packets take. All rates are bytes a second.
//!
//! The shares are weighted max-min fair, under every cap. First the realtime classes alone divide their third of
//! the limit in the same way, and none of them ends up with less than it got there.

#[cfg(test)]
mod tests;

use std::collections::HashMap;

use super::terms::{CapKey, Terms, realtime_bound};
use crate::config::Rate;

/// One class's weight and caps, and the rate that it wants.
pub struct Claim {
    pub terms: Terms,
    pub demand: f64,
}

/// What the allocator gives one class.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Portion {
    /// The rate that the class is expected to use, which is at most its demand. The shares add up to no more than
    /// the limit.
    pub share: f64,
    /// About the rate that the class would get if its demand were unlimited. Its queue runs at this rate, so that a
    /// class which wakes need not wait for the next division.
    pub offer: f64,
}

/// A claim's weight, and the indices of the limits that apply to it. Index 0 is the line, and the rest are caps.
struct Entry {
    weight: f64,
    limits: Vec<usize>,
}

/// The outcome of [`fill`].
struct Filling {
    shares: Vec<f64>,
    /// For each claim, the limit that keeps it below its demand, if any does.
    held_by: Vec<Option<usize>>,
    /// The rate that is left unused of each limit.
    left: Vec<f64>,
}

/// Divides `limit` among the claims, and returns a portion for each, in their order.
pub fn divide(limit: Rate, claims: &[Claim]) -> Vec<Portion> {
    let (mut sizes, mut places) = (vec![limit.bytes() as f64], HashMap::<CapKey, usize>::new());
    let mut entry = |claim: &Claim| {
        let caps = claim.terms.caps.iter().map(|(key, rate)| {
            *places.entry(*key).or_insert_with(|| {
                sizes.push(rate.bytes() as f64);
                sizes.len() - 1
            })
        });
        Entry { weight: claim.terms.weight.as_f64(), limits: [0].into_iter().chain(caps).collect() }
    };
    let entries: Vec<Entry> = claims.iter().map(&mut entry).collect();

    let mut pinned = vec![None; claims.len()];
    let bounded = [&[realtime_bound(limit).bytes() as f64], &sizes[1..]].concat();
    let first =
        fill(
            &entries,
            bounded,
            &pinned,
            |i| if claims[i].terms.is_realtime { claims[i].demand } else { 0.0 },
        );
    let filling = loop {
        let filling = fill(&entries, sizes.clone(), &pinned, |i| claims[i].demand);
        let short: Vec<usize> = (0..claims.len()).filter(|i| filling.shares[*i] < first.shares[*i]).collect();
        if short.is_empty() {
            break filling;
        }
        short.into_iter().for_each(|i| pinned[i] = Some(first.shares[i]));
    };

    let (by_weight, as_realtime) = (offers(&entries, &sizes, &filling), offers(&entries, &[], &first));
    let portion = |(i, claim): (usize, &Claim)| {
        let share = filling.shares[i];
        let offer = match claim.terms.is_realtime {
            _ if share < claim.demand => share,
            true => by_weight[i].max(as_realtime[i]),
            false => by_weight[i],
        };
        Portion { share, offer: offer.max(share) }
    };
    claims.iter().enumerate().map(portion).collect()
}

/// Does progressive filling: raises all shares in proportion to their weights. Each stops at its demand, or when
/// one of its limits is used up. A claim with a `pinned` share gets exactly that.
fn fill(
    entries: &[Entry],
    sizes: Vec<f64>,
    pinned: &[Option<f64>],
    demand: impl Fn(usize) -> f64,
) -> Filling {
    let mut filling =
        Filling { shares: vec![0.0; entries.len()], held_by: vec![None; entries.len()], left: sizes };
    let mut open = Vec::new();
    for (i, pinned) in pinned.iter().enumerate() {
        match pinned {
            Some(share) => filling.settle(&entries[i], i, *share),
            None => open.push(i),
        }
    }
    while !open.is_empty() {
        let weights =
            sum_by_limit(filling.left.len(), open.iter().map(|i| (&entries[*i], entries[*i].weight)));
        let levels = weights.iter().zip(&filling.left).map(|(weight, left)| left / weight).enumerate();
        let Some((tightest, level)) =
            levels.filter(|(_, level)| level.is_finite()).min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        let is_content = |i: usize| demand(i) <= entries[i].weight * level;
        let any_content = open.iter().any(|i| is_content(*i));
        open.retain(|&i| {
            if is_content(i) {
                filling.settle(&entries[i], i, demand(i));
            } else if !any_content && entries[i].limits.contains(&tightest) {
                filling.settle(&entries[i], i, entries[i].weight * level);
                filling.held_by[i] = Some(tightest);
            } else {
                return true;
            }
            false
        });
    }
    filling
}

impl Filling {
    fn settle(&mut self, entry: &Entry, i: usize, share: f64) {
        self.shares[i] = share;
        entry.limits.iter().for_each(|limit| self.left[*limit] = (self.left[*limit] - share).max(0.0));
    }
}

fn sum_by_limit<'a>(limits: usize, values: impl Iterator<Item = (&'a Entry, f64)>) -> Vec<f64> {
    let mut sums = vec![0.0; limits];
    values.for_each(|(entry, value)| entry.limits.iter().for_each(|limit| sums[*limit] += value));
    sums
}

/// Returns the rate that each claim could win if it wanted more than its share.
///
/// Under each of its limits, the claim would divide by weight a pool made of the unused rate, its own share and the
/// shares of the claims that this limit holds back. It gets at least its weighted part of the limit's size. The
/// tightest limit decides.
fn offers(entries: &[Entry], sizes: &[f64], filling: &Filling) -> Vec<f64> {
    let weights = sum_by_limit(filling.left.len(), entries.iter().map(|entry| (entry, entry.weight)));
    let mut contested: Vec<(f64, f64)> = filling.left.iter().map(|left| (*left, 0.0)).collect();
    for ((entry, share), limit) in entries.iter().zip(&filling.shares).zip(&filling.held_by) {
        if let Some((pool, weight)) = limit.map(|limit| &mut contested[limit]) {
            (*pool, *weight) = (*pool + share, *weight + entry.weight);
        }
    }
    let offer = |(entry, share): (&Entry, &f64)| {
        let under = |limit: &usize| {
            let (pool, rivals) = contested[*limit];
            let least = sizes.get(*limit).map_or(0.0, |size| size / weights[*limit]);
            entry.weight * least.max((pool + share) / (rivals + entry.weight))
        };
        entry.limits.iter().map(under).fold(f64::INFINITY, f64::min)
    };
    entries.iter().zip(&filling.shares).map(offer).collect()
}
