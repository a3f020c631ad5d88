//! Detects flow offloading. Offloaded packets skip the LAN's hooks, so no new
//! connection is proxied while it is on, and [`ports`](super::ports) saves the open ones.

use std::{io, time::Duration};

use nix::sys::{
    socket::{setsockopt, sockopt::ReceiveTimeout},
    time::TimeVal,
};
use rtnetlink::sys::{Socket, protocols::NETLINK_NETFILTER};

use super::fast_paths;
use gateway_core::coverage::Gap;

const FLOWTABLE_FIX: &str = "turn it off (on OpenWrt, set `flow_offloading` to 0 in /etc/config/firewall; \
    elsewhere, delete the nftables flowtable)";

const NEW_FLOWTABLE: u16 = (libc::NFNL_SUBSYS_NFTABLES as u16) << 8 | 22;
const GET_FLOWTABLE: u16 = NEW_FLOWTABLE + 1;
/// The longest wait for the kernel's reply. The kernel answers at once, so this only keeps a lost reply from
/// blocking the daemon's main loop until its queues' 3 s lease has run out.
const TIMEOUT: Duration = Duration::from_secs(1);

/// Returns the coverage gap that flow offloading causes, if any offloading is known to be on. The outer `None`
/// means that the kernel cannot be asked just now.
pub fn offloading() -> Option<Option<Gap>> {
    match fast_paths::loaded().into_iter().find(|path| path.is_on == Some(true)) {
        Some(path) => Some(Some(Gap::offloading(path.module, path.fix))),
        None => Some(has_flowtable()?.then(|| Gap::offloading("flowtable", FLOWTABLE_FIX))),
    }
}

/// Whether nftables has a flowtable. A kernel without nftables has none.
/// `None` if it cannot be asked just now.
fn has_flowtable() -> Option<bool> {
    match first_reply() {
        Ok(kind) => Some(kind == NEW_FLOWTABLE),
        Err(error) => (error.raw_os_error() == Some(libc::EPROTONOSUPPORT)).then_some(false),
    }
}

/// Asks for all flowtables, and returns the type of the first message back.
fn first_reply() -> io::Result<u16> {
    // A netlink header, then netfilter's four bytes: zeros for "any family".
    let mut request = [0; 20];
    request[..4].copy_from_slice(&20_u32.to_ne_bytes());
    request[4..6].copy_from_slice(&GET_FLOWTABLE.to_ne_bytes());
    request[6..8].copy_from_slice(&((libc::NLM_F_REQUEST | libc::NLM_F_DUMP) as u16).to_ne_bytes());

    let socket = Socket::new(NETLINK_NETFILTER)?;
    setsockopt(&socket, ReceiveTimeout, &TimeVal::new(TIMEOUT.as_secs() as _, 0))?;
    socket.send(&request, 0)?;
    let mut header = [0; 16];
    socket.recv(&mut &mut header[..], 0)?;
    Ok(u16::from_ne_bytes([header[4], header[5]]))
}
