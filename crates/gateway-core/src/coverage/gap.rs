//! The ways in which traffic goes around Ownband, each with what the user is told.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Vlan,
    Interface,
    NotRouted,
    SideRouter,
    Offloading,
    FastPath,
}

impl Cause {
    /// Each cause's name in reports, in the order of the variants.
    pub const NAMES: [&str; 6] =
        ["vlan", "interface", "not_routed", "side_router", "offloading", "fast_path"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// A gap in coverage: one way by which a significant share of the traffic passes unshaped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gap {
    /// One of [`Cause::NAMES`].
    pub cause: String,
    /// The interface or the setting that is concerned.
    pub subject: String,
    pub message: String,
    pub fix: String,
    /// Whether next to nothing is shaped.
    pub is_total: bool,
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.message, self.fix)
    }
}

const MASQUERADE: &str =
    "turn on masquerading for that interface (on OpenWrt, `masq` and `masq6` in its firewall zone)";

impl Gap {
    fn new(cause: Cause, subject: &str, message: String, fix: &str, is_total: bool) -> Self {
        Self {
            cause: cause.name().to_owned(),
            subject: subject.to_owned(),
            message,
            fix: fix.to_owned(),
            is_total,
        }
    }

    pub(super) fn vlan(lan: &str, vlan: &str, is_total: bool) -> Self {
        let message =
            format!("the devices are on the VLAN {vlan}, not on {lan} itself, so they are not shaped");
        Self::new(Cause::Vlan, vlan, message, &format!("put {vlan} in `lan`, in place of {lan}"), is_total)
    }

    pub(super) fn interface(name: &str, is_total: bool) -> Self {
        let message = format!("{name} has lately taken a real share of the line, and is not shaped");
        Self::new(Cause::Interface, name, message, &format!("add {name} to `lan`"), is_total)
    }

    pub fn not_routed(lans: &str) -> Self {
        let message = format!(
            "this device has no way to the internet but {lans}, and no download was seen to pass through it"
        );
        let fix = format!(
            "an access point that only bridges cannot shape, so run Ownband on the main router. On a side router, \
             make it the devices' gateway and {MASQUERADE}. On the main router, check `lan` and the WAN"
        );
        Self::new(Cause::NotRouted, lans, message, &fix, true)
    }

    pub fn side_router(lans: &str, is_total: bool) -> Self {
        let message = format!(
            "this is a side router on {lans}: without masquerading, downloads go from the main router straight to \
             the devices, and are not shaped"
        );
        Self::new(Cause::SideRouter, lans, message, MASQUERADE, is_total)
    }

    /// Makes the gap for flow offloading. `setting` names the flowtable or the kernel module that does it.
    pub fn offloading(setting: &str, fix: &str) -> Self {
        let message = format!("flow offloading is on ({setting}), so most traffic is not shaped");
        Self::new(Cause::Offloading, setting, message, fix, true)
    }

    pub(super) fn fast_path(lans: &str, has_flowtable: bool) -> Self {
        let message = format!(
            "traffic reaches the ports of {lans} without passing Ownband, so it is not shaped and the proxy is paused"
        );
        let flowtable = if has_flowtable { "flow offloading, and " } else { "" };
        let fix = format!(
            "turn off {flowtable}the firmware's network acceleration (hardware NAT, NSS, SFE or the like)"
        );
        Self::new(Cause::FastPath, lans, message, &fix, true)
    }
}
