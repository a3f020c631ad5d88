//! One direction's limit: the range that the settings and the grant allow, and where in it autorate puts it.

use gateway_common::maps::Direction;
use ownband_units::Rate;

use crate::{
    autorate::Autorate,
    config::{Config, Range},
    credits::GrantState,
    line::{Queue, Signs},
};

/// The limit in force follows autorate's only once they differ by one part in this many, since each change of the
/// queues takes several system calls. A coarser step would hide autorate's slow rise.
const LEAST_MOVE: u64 = 100;
/// With `auto`, the queues are built for limits down to this part of the present one. A lower limit rebuilds them,
/// which drops what they hold; queues for any limit would split every aggregate, which costs a fast line much CPU.
const ROOM_BELOW: u64 = 4;
/// They are widened, which drops nothing, once the limit is this many times what they were built for.
const ROOM_ABOVE: u64 = 12;

#[derive(Clone, Debug)]
pub struct Limit {
    /// The limit in force. It follows autorate's in steps of over 1%, or to a bound of the range.
    pub rate: Rate,
    /// The lowest limit that the queues must be ready for.
    pub least: Rate,
    pub autorate: Autorate,
}

/// Returns the bounds of the download limit under this setting, config and grant.
pub fn range(download: Range, config: &Config, grant: GrantState) -> Range {
    match (&config.ledger, grant) {
        (Some(ledger), GrantState::Granted(granted)) => {
            let min = Rate::from_bits(granted.units()).clamp(ledger.floor, download.max);
            Range { min, max: if ledger.is_strict { min } else { download.max } }
        }
        (Some(ledger), GrantState::Fallback) => ledger.fallback,
        _ => download,
    }
}

impl Limit {
    /// `usual` is the line's capacity in bits a second, if that is remembered.
    pub fn new(direction: Direction, range: Range, usual: Option<u64>) -> Self {
        let autorate = Autorate::new(direction, range, usual);
        let mut limit = Self { rate: range.min, least: Rate::MAX, autorate };
        limit.take_autorates();
        limit
    }

    pub fn set_range(&mut self, range: Range, usual: Option<u64>) {
        if range != self.autorate.range() {
            self.autorate.set_range(range, usual);
            self.take_autorates();
        }
    }

    fn take_autorates(&mut self) {
        self.rate = self.autorate.limit();
        if self.autorate.range() != Range::AUTO {
            self.least = self.autorate.range().min;
        } else if self.rate < self.least || self.rate.bits() / ROOM_ABOVE > self.least.bits() {
            self.least = Rate::from_bits(self.rate.bits() / ROOM_BELOW);
        }
    }

    /// Passes a reading to autorate, and moves the limit. Returns a queue that is not on the home's line.
    pub fn follow(&mut self, signs: &Signs) -> Option<Queue> {
        let dismissed = self.autorate.observe(signs);
        let (wanted, bounds) = (self.autorate.limit(), self.autorate.bounds());
        let is_at_bound = wanted == bounds.min || wanted == bounds.max;
        if is_at_bound || wanted.bits().abs_diff(self.rate.bits()) > self.rate.bits() / LEAST_MOVE {
            self.take_autorates();
        }
        dismissed
    }
}

#[cfg(test)]
mod tests {
    use credit_core::Credits;

    use super::*;
    use crate::config::Overrides;

    #[test]
    fn the_range_follows_the_grant_and_is_never_zero() {
        let granted = |credits| GrantState::Granted(Credits::nearest(credits));
        for (keys, standing, expected) in [
            ("", granted(12.5), "12.5 Mbit/s to 50 Mbit/s"),
            ("", granted(0.0), "1 Mbit/s to 50 Mbit/s"),
            ("", granted(900.0), "50 Mbit/s"),
            ("", GrantState::Ordinary, "50 Mbit/s"),
            ("", GrantState::Fallback, "1 Mbit/s to 50 Mbit/s"),
            ("fallback: 7mbit", GrantState::Fallback, "7 Mbit/s"),
            ("strict: true", granted(12.5), "12.5 Mbit/s"),
            ("strict: true, floor: 2mbit", granted(0.0), "2 Mbit/s"),
            ("strict: true", GrantState::Fallback, "50 Mbit/s"),
        ] {
            let text = format!(
                "lan: a\ndownload: 50mbit\nledger: {{url: 'https://a.example', token_file: t, {keys}}}"
            );
            let config = Config::parse(text.as_bytes(), &Overrides::default()).unwrap();
            let range = range(config.download, &config, standing);
            assert_eq!(range.to_string(), expected, "{keys} {standing:?}");
            assert!(range.min >= config.least_download());
        }
    }
}
