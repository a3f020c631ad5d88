//! Puts the classifier at XDP, ahead of the programs at tc.

use anyhow::{Context, Result};
use aya::programs::{XdpMode, xdp::XdpLink};

use super::programs::Programs;
use gateway_core::config::Hook;

/// Whether the config's `hook` asks for XDP. `auto` does not: the tc programs must see every packet in any case, so
/// XDP only adds its own cost. `cargo xtask bench classifier` shows how much.
pub fn is_wanted(hook: Hook) -> bool {
    hook == Hook::Xdp
}

/// The XDP program on one interface. It is detached when this is dropped, or when the daemon dies.
pub struct Attachment {
    _link: XdpLink,
    pub is_native: bool,
}

impl Attachment {
    /// Attaches the XDP program in the driver if that supports it, and otherwise in generic mode. Fails if the
    /// interface has another XDP program.
    pub fn new(programs: &mut Programs, ifindex: u32) -> Result<Self> {
        let program = programs.xdp()?;
        let native = program.attach_to_if_index(ifindex, XdpMode::Driver);
        let is_native = native.is_ok();
        let id =
            native.or_else(|_| program.attach_to_if_index(ifindex, XdpMode::Skb)).context("cannot attach")?;
        Ok(Self { _link: program.take_link(id)?, is_native })
    }
}
