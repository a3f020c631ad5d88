//! What each of the router's interfaces is to Ownband.

use super::gap::Gap;

/// The router's interfaces, by what they are to Ownband.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// These have our hooks.
    pub lans: Vec<String>,
    /// The lowest interfaces beneath the LANs. A LAN with none beneath it is its own port.
    pub ports: Vec<String>,
    /// VLANs that use those ports too, and lead to no LAN.
    pub siblings: Vec<String>,
    /// Further networks that the router routes to, such as a guests'.
    pub others: Vec<String>,
    /// These have a default route.
    pub uplinks: Vec<String>,
    /// The uplinks whose bytes another interface counts again: PPPoE and VPNs.
    pub tunnels: Vec<String>,
    /// Interfaces with no route and no LAN above them, such as the one beneath PPPoE.
    pub bare: Vec<String>,
    /// Each LAN that has no network itself, with one of `others` that is a VLAN on it.
    pub trunks: Vec<(String, String)>,
    /// Whether no interface but a LAN leads anywhere, as on an access point or a side router.
    pub is_one_armed: bool,
}

impl Layout {
    /// The gaps of LANs whose devices are on a VLAN above them. They show without any traffic.
    pub fn vlan_gaps(&self) -> impl Iterator<Item = Gap> {
        let is_total = self.lans.iter().all(|lan| self.trunks.iter().any(|(trunk, _)| trunk == lan));
        self.trunks.iter().map(move |(lan, vlan)| Gap::vlan(lan, vlan, is_total))
    }
}
