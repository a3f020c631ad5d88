//! What the config and the catalogue say of names, addresses and ports.

use bytemuck::Zeroable;

use crate::{
    barrier::barrier,
    maps::{Address, Flow, FlowKey, flow_flags},
    mark::Mark,
    parse::name::{DomainKey, Name, SuffixSearch},
};

/// The kernel's maps, or the daemon's tables that fill them.
pub trait Rules {
    /// The mark of exactly this domain.
    fn domain(&self, key: &DomainKey) -> Option<Mark>;
    /// The mark of the longest prefix that holds the address.
    fn network(&self, address: &Address) -> Option<Mark>;
    /// The mark of a port, given as its [`port_key`].
    fn port(&self, key: u32) -> Option<Mark>;
    /// The mark of a [`Protocol`](crate::parse::fingerprint::Protocol), given as its code.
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
    barrier(flow);
    if flow.has(flow_flags::FROM_OUTSIDE) {
        flow.mark.raise(rules.port(port_key(key.protocol, key.client_port)));
    }
    barrier(flow);
    flow.mark.raise(rules.port(port_key(key.protocol, key.server_port)));
}

impl Name {
    /// Returns the mark that [`Self::match_suffix`] finds. The daemon uses this form, since it has stack to
    /// spare.
    pub fn mark(&self, rules: &impl Rules) -> Mark {
        let mut search = SuffixSearch::zeroed();
        self.match_suffix(&mut search, rules);
        search.found
    }

    /// Leaves in `search.found` the mark of the longest domain that is this
    /// name or ends it after a dot; the unknown mark if there is none.
    #[inline(always)]
    pub fn match_suffix(&self, search: &mut SuffixSearch, rules: &impl Rules) {
        search.key = DomainKey::EMPTY;
        search.left = self.len;
        search.found = Mark::zeroed();
        for _ in 0..=Self::MAX_LEN {
            barrier(search);
            let byte = match search.left {
                0 => b'.',
                left => self.bytes[(left - 1) as usize & 255],
            };
            if byte == b'.'
                && let Some(mark) = rules.domain(&search.key)
            {
                search.found = mark;
            }
            barrier(search);
            if search.left == 0 {
                break;
            }
            search.key = search.key.prepend(self.bytes[(search.left - 1) as usize & 255]);
            search.left -= 1;
        }
    }
}
