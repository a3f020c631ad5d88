//! Works out from the counters how many bytes must have gone around the hooks.
//!
//! An interface's counter does not say where its bytes came from. So each figure here is a lower bound:
//! bytes count only if both the line and the home's side have them, and nothing else explains them.

use std::collections::BTreeMap;

use gateway_common::maps::{Direction, PerDirection};

use super::layout::Layout;

/// The most that one forwarded packet can hold, when the kernel has aggregated it.
const LARGEST_PACKET: u64 = 64 * 1024;
/// An acknowledgement stands for at least one full packet of a download.
const ACKNOWLEDGED_BYTES: u64 = 1_500;

/// The counters of one interface.
#[derive(Clone, Copy, Debug, Default)]
pub struct InterfaceBytes {
    pub received: u64,
    pub sent: u64,
}

impl InterfaceBytes {
    /// An interface that faces the home receives uploads and sends downloads. For one that faces the
    /// internet, ask with the opposite direction.
    fn facing_home(self) -> PerDirection<u64> {
        PerDirection { up: self.received, down: self.sent }
    }
}

/// The router's counters at one moment.
#[derive(Clone, Debug, Default)]
pub struct Counters {
    pub interfaces: BTreeMap<String, InterfaceBytes>,
    /// All that passed the LANs' hooks, local traffic too.
    pub hooked: PerDirection<u64>,
    /// What the two paths have taken from and for the internet, with what their queues then dropped.
    pub shaped: PerDirection<u64>,
    /// TCP packets that followed a handshake whose answer the hooks never saw.
    pub one_way_packets: u64,
    /// Packets that the IP layer has forwarded. Some kernels for small flash do not say.
    pub forwarded_packets: Option<u64>,
}

/// Interfaces count headers that the hooks do not: the link's, and those of each packet in an aggregate.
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

    /// Where interfaces may count the same bytes, this is a sum that cannot be too large.
    fn most(&self, names: &[String], way: Direction) -> u64 {
        names.iter().map(|name| self.of(name)[way]).max().unwrap_or(0)
    }

    /// What these interfaces to the internet carried beyond the shaped traffic. They receive what goes down.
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
        // All that the LANs sent and we did not shape was local. The same sum fails for what they got, since
        // an interface does not count the downloads that our queues dropped.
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

    /// The least that the devices' acknowledgements show them to have got by another way.
    pub(super) fn answered_elsewhere(&self) -> PerDirection<u64> {
        PerDirection { up: 0, down: self.one_way_packets * ACKNOWLEDGED_BYTES }
    }
}
