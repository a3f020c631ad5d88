//! Works out from the router's counters how many bytes must have gone around the eBPF hooks.
//!
//! An interface's counter does not say where its bytes came from. So each figure here is a lower bound: bytes count
//! only if they show both on the internet's side and on the home's, and nothing else explains them.

use std::collections::BTreeMap;

use gateway_common::maps::{Direction, PerDirection};

use super::layout::Layout;

/// The most that one forwarded packet can hold, when the kernel has aggregated it.
const LARGEST_PACKET: u64 = 64 * 1024;
/// The bytes of download that one acknowledgement is taken to stand for: one full packet, as a low estimate.
const ACKNOWLEDGED_BYTES: u64 = 1_500;

/// The counters of one interface.
#[derive(Clone, Copy, Debug, Default)]
pub struct InterfaceBytes {
    pub received: u64,
    pub sent: u64,
}

impl InterfaceBytes {
    /// Returns the counters as uploads and downloads, for an interface that faces the home: it receives uploads and
    /// sends downloads. For one that faces the internet, index the result with the opposite direction.
    fn facing_home(self) -> PerDirection<u64> {
        PerDirection { up: self.received, down: self.sent }
    }
}

/// The router's counters at one moment.
#[derive(Clone, Debug, Default)]
pub struct Counters {
    pub interfaces: BTreeMap<String, InterfaceBytes>,
    /// The bytes that passed the LANs' hooks, including local traffic.
    pub hooked: PerDirection<u64>,
    /// The bytes to and from the internet that entered the proxy or the kernel path, including those that a queue
    /// then dropped.
    pub shaped: PerDirection<u64>,
    /// The bytes of downloads that skipped a LAN's hook, and that the programs on its ports handed back to it.
    pub handed_back: u64,
    /// TCP packets that followed a handshake whose answer the hooks never saw.
    pub one_way_packets: u64,
    /// Packets that the IP layer has forwarded, or `None` on kernels for small flash that do not report them.
    pub forwarded_packets: Option<u64>,
}

/// Adds an eighth, as a margin for the headers that interfaces count and the hooks do not: the link's, and those of
/// each packet in an aggregate. Too small a margin raises false alarms; too large a one hides gaps.
fn with_headers(bytes: u64) -> u64 {
    bytes + bytes / 8
}

impl Counters {
    /// What was counted after `start`. `None` if a counter has wrapped, or its interface was made anew.
    pub(super) fn since(&self, start: &Self) -> Option<Self> {
        let pair = |now: PerDirection<u64>, then: PerDirection<u64>| {
            Some(PerDirection { up: now.up.checked_sub(then.up)?, down: now.down.checked_sub(then.down)? })
        };
        let mut interfaces = BTreeMap::new();
        for (name, now) in &self.interfaces {
            let then = start.interfaces.get(name).unwrap_or(now);
            let (received, sent) =
                (now.received.checked_sub(then.received)?, now.sent.checked_sub(then.sent)?);
            interfaces.insert(name.clone(), InterfaceBytes { received, sent });
        }
        Some(Self {
            interfaces,
            hooked: pair(self.hooked, start.hooked)?,
            shaped: pair(self.shaped, start.shaped)?,
            handed_back: self.handed_back.checked_sub(start.handed_back)?,
            one_way_packets: self.one_way_packets.checked_sub(start.one_way_packets)?,
            forwarded_packets: self
                .forwarded_packets
                .zip(start.forwarded_packets)
                .and_then(|(now, then)| now.checked_sub(then)),
        })
    }

    fn of(&self, name: &str) -> PerDirection<u64> {
        self.interfaces.get(name).copied().unwrap_or_default().facing_home()
    }

    fn sum(&self, names: &[String], way: Direction) -> u64 {
        names.iter().map(|name| self.of(name)[way]).sum()
    }

    /// Returns the busiest interface's bytes. Unlike a sum, that cannot be too large where several interfaces count
    /// the same bytes.
    fn most(&self, names: &[String], way: Direction) -> u64 {
        names.iter().map(|name| self.of(name)[way]).max().unwrap_or(0)
    }

    /// Returns the bytes that these interfaces to the internet carried beyond the shaped traffic. They receive
    /// downloads, hence the opposite direction.
    fn unexplained_on(&self, lines: &[String], way: Direction) -> u64 {
        self.most(lines, way.opposite()).saturating_sub(with_headers(self.shaped[way]))
    }

    /// Whether this interface's bytes are those of PPPoE or a VPN on top of it.
    fn carries_a_tunnel(&self, name: &str, layout: &Layout) -> bool {
        let outer = self.of(name);
        layout.tunnels.iter().map(|tunnel| self.of(tunnel)).any(|inner| {
            inner.up <= outer.up && inner.down <= outer.down && outer.total() <= 2 * inner.total()
        })
    }

    /// The bytes between the internet and one of [`Layout::others`].
    pub(super) fn routed_by(&self, name: &str, layout: &Layout) -> PerDirection<u64> {
        let others = layout.others.iter().filter(|other| !self.carries_a_tunnel(other, layout));
        if !others.clone().any(|other| other == name) {
            return PerDirection::ZERO;
        }
        let own = self.of(name);
        // The LANs may explain some of this interface's bytes. What they sent and we did not shape was local.
        // Shaped downloads cannot be subtracted from what they got in the same way, since an interface does not
        // count the packets that our queues dropped.
        let of_lans = PerDirection {
            up: self.sum(&layout.lans, Direction::Down),
            down: self.sum(&layout.lans, Direction::Up).saturating_sub(self.shaped.up),
        };
        PerDirection::from_fn(|way| {
            let with_others: u64 = others
                .clone()
                .filter(|other| *other != name)
                .map(|other| self.of(other)[way.opposite()])
                .sum();
            let bytes = own[way].saturating_sub(with_headers(of_lans[way] + with_others));
            // The router may fetch one thing while it serves another, but that forwards nothing.
            let forwarded =
                self.forwarded_packets.map_or(u64::MAX, |packets| packets.saturating_mul(LARGEST_PACKET));
            bytes.min(self.unexplained_on(&layout.uplinks, way)).min(forwarded)
        })
    }

    /// The bytes between the internet and a LAN's port that never met the LAN's hooks.
    pub(super) fn past_the_hooks(&self, layout: &Layout) -> PerDirection<u64> {
        PerDirection::from_fn(|way| {
            // A bridge may flood a packet to every port, so only the busiest port counts.
            let bridged = self.sum(&layout.ports, way.opposite());
            let explained = with_headers(self.hooked[way] + self.sum(&layout.siblings, way) + bridged);
            // Offloaded packets skip a PPPoE interface too, and show only on the one beneath it.
            let line = self.unexplained_on(&layout.uplinks, way).max(self.unexplained_on(&layout.bare, way));
            self.most(&layout.ports, way).saturating_sub(explained).min(line)
        })
    }

    /// Returns the least that the devices must have downloaded by another route, going by their acknowledgements.
    pub(super) fn answered_elsewhere(&self) -> PerDirection<u64> {
        PerDirection { up: 0, down: self.one_way_packets * ACKNOWLEDGED_BYTES }
    }
}
