//! Sorts the router's interfaces by their role, so that their counters can be compared.

use super::gap::Gap;

/// The names of the router's interfaces, by their role.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// The interfaces of `lan`, which have our eBPF hooks.
    pub lans: Vec<String>,
    /// The lowest interfaces beneath the LANs. A LAN with none beneath it is its own port.
    pub ports: Vec<String>,
    /// VLANs that use those ports too, and lead to no LAN.
    pub siblings: Vec<String>,
    /// Further networks that the router routes to, such as a guest network.
    pub others: Vec<String>,
    /// The interfaces that have a default route.
    pub uplinks: Vec<String>,
    /// The uplinks whose bytes another interface counts again: PPPoE and VPNs.
    pub tunnels: Vec<String>,
    /// Interfaces with no route and no LAN above them, such as the one beneath PPPoE.
    pub bare: Vec<String>,
    /// Pairs of a LAN that has no network itself, and one of `others` that is a VLAN on it.
    pub trunks: Vec<(String, String)>,
    /// Whether no interface but a LAN leads anywhere, as on an access point or a side router.
    pub is_one_armed: bool,
}

impl Layout {
    /// Returns a gap for each VLAN that holds a LAN's devices in its place. The layout alone shows these, without
    /// any traffic.
    pub fn vlan_gaps(&self) -> impl Iterator<Item = Gap> {
        let is_total = self.lans.iter().all(|lan| self.trunks.iter().any(|(trunk, _)| trunk == lan));
        self.trunks.iter().map(move |(lan, vlan)| Gap::vlan(lan, vlan, is_total))
    }
}
