//! What an operator says about a segment, and what may be a name.

use credit_core::{
    Credits,
    market::Allocation,
    settlement::{MAX_GATEWAYS, Rule, Terms},
};
use serde::{Deserialize, Serialize};
use unicode_normalization::{char::is_combining_mark, is_nfc};

use crate::{
    calendar::Calendar,
    refusal::{Code, Refusal, quoted},
};

const MAX_NAME: usize = 64;
const MAX_BETA: f64 = 100.0;

/// A segment's settings. The journal stores them, so neither a field nor a formula below may change its
/// meaning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub capacity_mbit: Credits,
    /// How many homes share the link, with a gateway or without.
    pub homes: u32,
    /// The ratio of the credits in circulation to what one slot can grant.
    pub beta: f64,
    /// The most credits that one gateway can hold. The default is 3.2 shares, as in the paper.
    pub cap: Option<Credits>,
    pub slot_seconds: u32,
    pub peak_hours: String,
    pub time_zone: String,
    pub rule: Rule,
    pub allocation: Allocation,
}

/// An allocation as operators write it.
pub fn allocation_name(allocation: Allocation) -> &'static str {
    match allocation {
        Allocation::Fixed => "fixed",
        Allocation::Proportional => "proportional",
    }
}

pub fn allocation_named(name: &str) -> Option<Allocation> {
    let mut all = [Allocation::Fixed, Allocation::Proportional].into_iter();
    all.find(|allocation| name.eq_ignore_ascii_case(allocation_name(*allocation)))
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            capacity_mbit: Credits::ZERO,
            homes: 0,
            beta: 1.0,
            cap: None,
            slot_seconds: 1_800,
            peak_hours: "18:00-24:00".to_owned(),
            time_zone: "UTC".to_owned(),
            rule: Rule::Guarded,
            allocation: Allocation::Fixed,
        }
    }
}

impl Settings {
    pub fn check(&self) -> Result<(), Refusal> {
        let require = |is_well: bool, message: String| Code::InvalidSetting.unless(is_well, || message);
        require(self.capacity_mbit > Credits::ZERO, "the segment needs a capacity above zero".to_owned())?;
        require(
            (1..=MAX_GATEWAYS).contains(&self.homes),
            format!(
                "give the number of homes on the link, with a gateway or without: from 1 to {MAX_GATEWAYS}"
            ),
        )?;
        require(
            (1.0..=MAX_BETA).contains(&self.beta) && Credits::try_from(self.beta).is_ok(),
            format!("beta must be from 1 to {MAX_BETA}, with at most six decimals"),
        )?;
        require(
            self.capacity_mbit.as_f64() * self.beta <= Credits::MAX.as_f64(),
            format!("beta times the capacity must be at most {} Mbit/s", Credits::MAX),
        )?;
        let Terms { share, cap, .. } = self.terms(0);
        require(share.units() >= 1_000, "the capacity is under 1 kbit/s for each home".to_owned())?;
        require(
            cap >= share,
            format!("the cap must be at least each home's share, which is {share} credits"),
        )?;
        self.calendar().map(drop)
    }

    pub fn calendar(&self) -> Result<Calendar, Refusal> {
        Calendar::new(&self.peak_hours, &self.time_zone, self.slot_seconds)
    }

    /// The terms of a settlement among this many gateways. Homes without a gateway keep their part of the
    /// capacity: it is not for sale.
    pub fn terms(&self, gateways: usize) -> Terms {
        let per_home = |times: u128, over: u128| {
            Credits::from_units(
                (u128::from(self.capacity_mbit.units()) * times / over / u128::from(self.homes.max(1)))
                    as u64,
            )
        };
        let share = per_home(Credits::nearest(self.beta).units().into(), 1_000_000);
        let cap = self.cap.unwrap_or(Credits::from_units(share.units() * 16 / 5).min(Credits::MAX));
        Terms { share, cap, for_sale: per_home(gateways as u128, 1), rule: self.rule }
    }
}

/// Checks the name of a segment or a gateway. It must start with a letter or digit, so that it is neither a
/// formula in a spreadsheet nor a dot segment in a URL.
pub fn check_name(name: &str) -> Result<(), Refusal> {
    let is_plain =
        |c: char| c == ' ' || is_combining_mark(c) || c.escape_debug().len() == 1 || "'\"".contains(c);
    let is_valid =
        name.starts_with(char::is_alphanumeric) && !name.ends_with(' ') && name.chars().all(is_plain);
    Code::InvalidName.unless(is_nfc(name), || {
        format!("{} has accents apart from their letters; compose them (Unicode NFC)", quoted(name))
    })?;
    Code::InvalidName.unless(is_valid && name.chars().count() <= MAX_NAME, || {
        format!(
            "{} cannot be a name: give up to {MAX_NAME} printable characters, with a letter or digit first",
            quoted(name)
        )
    })
}
