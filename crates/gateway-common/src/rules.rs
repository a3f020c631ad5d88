//! What the config and the catalogue say of names, addresses and ports.

use crate::{
    maps::{Address, Flow, FlowKey, flow_flags},
    mark::Mark,
    parse::name::DomainKey,
};

/// The kernel's maps, or the daemon's tables that fill them.
pub trait Rules {
    fn domain(&self, key: &DomainKey) -> Option<Mark>;
    /// By the longest prefix.
    fn network(&self, address: &Address) -> Option<Mark>;
    /// By [`port_key`].
    fn port(&self, key: u32) -> Option<Mark>;
    /// By the code of a [`Protocol`](crate::parse::fingerprint::Protocol).
    fn protocol(&self, code: u8) -> Option<Mark>;
}

/// A port of an IP protocol, as one number.
#[inline(always)]
pub const fn port_key(protocol: u32, port: u16) -> u32 {
    protocol << 16 | port as u32
}

/// Raises the flow's mark by its server's address and port. If the outside
/// spoke first, the service may be at home, so that port counts too.
#[inline(always)]
pub fn mark_by_endpoints(flow: &mut Flow, key: &FlowKey, rules: &impl Rules) {
    flow.mark.raise(rules.network(&key.server));
    crate::parse::settle(flow);
    if flow.has(flow_flags::FROM_OUTSIDE) {
        flow.mark.raise(rules.port(port_key(key.protocol, key.client_port)));
    }
    crate::parse::settle(flow);
    flow.mark.raise(rules.port(port_key(key.protocol, key.server_port)));
}
