//! The household's controls: groups, pauses, schedules, quotas, upload caps and DSCP.
//!
//! The config and the page each make one set of [`Controls`], and the page's is laid over the config's. The form here
//! is that of the API and of the stored choices. A setting that is `None` is left to the set beneath. A cap or a quota
//! of zero, or a group with no name, lifts the one beneath.

mod checks;
mod dscp;
mod holder;
mod quota;
mod read;
mod rule;
mod set;
mod settings;
#[cfg(test)]
mod tests;

pub(super) use self::read::{DEVICE_KEYS, read};
pub use self::{
    checks::{cap, check_cap, check_name, check_weight, directed},
    dscp::DEFAULT_CODES,
    holder::Holder,
    quota::{Per, Quota},
    rule::{GAMES, MAX_RULES, Rule},
    set::{Controls, MAX_GROUPS},
    settings::{DeviceControls, GroupControls, HomeControls, Pause, Term, TrafficControls},
};
