//! What the config and the catalogue say of names, addresses and ports.

pub use crate::lookup::Rules;
use crate::{
    barrier::barrier,
    maps::{Flow, FlowKey, flow_flags},
    mark::Mark,
};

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
    barrier(flow);
    if flow.has(flow_flags::FROM_OUTSIDE) {
        flow.mark.raise(rules.port(port_key(key.protocol, key.client_port)));
    }
    barrier(flow);
    flow.mark.raise(rules.port(port_key(key.protocol, key.server_port)));
}

/// Whether [`mark_by_endpoints`] would make a flow that the home opens realtime. Nothing more is known at its SYN.
#[inline(always)]
pub fn is_interactive(key: &FlowKey, rules: &impl Rules) -> bool {
    let mut mark = Mark::default();
    mark.raise(rules.network(&key.server));
    barrier(&mut mark);
    mark.raise(rules.port(port_key(key.protocol, key.server_port)));
    mark.is_realtime()
}
