//! What can be set for the whole home, a group, a device, an app or a category.

use gateway_common::maps::Direction;
use ownband_units::Rate;
use serde::{Deserialize, Serialize};

use super::{
    checks::{cap, check_cap, check_weight, directed, of_field},
    quota::{Quota, check_quota},
};
use crate::config::{fields::MAX_LANS, values::InterfaceName};

/// A pause, or a leave from all pauses, that was set by hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pause {
    pub is_paused: bool,
    /// `None` stands for until further notice.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub term: Option<Term>,
}

/// How long something was set for, and when that ends in Unix seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Term {
    pub seconds: u32,
    pub until: i64,
}

/// Declares a struct of optional settings, and how one is laid over another.
macro_rules! settings {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $($(#[$about])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: Option<$kind>,)*
        }

        impl $name {
            pub(super) fn cover(&mut self, upper: &Self) {
                let Self { $($field,)* } = upper.clone();
                $(self.$field = $field.or(self.$field.take());)*
            }
        }
    };
}

settings! {
    HomeControls {
        quota: Quota,
        /// The group of each device that the config does not list and that was put in no group.
        default_group: String,
        /// Whether packets to the LAN get their category's DSCP.
        sets_dscp: bool,
        /// Whether a client's own DSCP is evidence.
        trusts_dscp: bool,
    }
}

settings! {
    GroupControls {
        /// The weight of each member that has none of its own.
        weight: f64,
        /// The cap on all members together. It holds for uploads too, unless they have their own.
        limit_bps: u64,
        upload_limit_bps: u64,
        quota: Quota,
        /// The LANs whose devices are members, unless they were put in another group.
        interfaces: Vec<String>,
        pause: Pause,
    }
}

settings! {
    DeviceControls {
        group: String,
        upload_limit_bps: u64,
        quota: Quota,
        pause: Pause,
    }
}

settings! {
    /// The controls of an app or a category.
    TrafficControls {
        upload_limit_bps: u64,
    }
}

impl GroupControls {
    pub(super) fn check(&self) -> Result<(), String> {
        of_field("weight", check_weight(self.weight))?;
        of_field("limit_bps", check_cap(self.limit_bps))?;
        of_field("upload_limit_bps", check_cap(self.upload_limit_bps))?;
        if self.interfaces().len() > MAX_LANS {
            return Err(format!("`interfaces`: give at most {MAX_LANS}"));
        }
        of_field(
            "interfaces",
            self.interfaces().iter().try_for_each(|name| name.parse::<InterfaceName>().map(drop)),
        )?;
        check_quota(self.quota)
    }

    pub fn cap(&self, direction: Direction) -> Option<Rate> {
        directed(cap(self.limit_bps), self.upload_limit_bps, direction)
    }

    pub fn interfaces(&self) -> &[String] {
        self.interfaces.as_deref().unwrap_or_default()
    }
}
