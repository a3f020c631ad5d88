//! Finds the traffic that goes around Ownband, from the router's layout and from its counters. It has no I/O and no
//! clock.
//!
//! Each way around is a [`Gap`]. A *fast path* is a vendor's acceleration that forwards packets past the eBPF
//! hooks, with no setting that Ownband knows.

mod gap;
mod layout;
#[cfg(test)]
mod tests;
mod traffic;

use std::{collections::BTreeMap, time::Duration};

pub use gap::{Cause, Gap};
use gateway_common::maps::{Direction, PerDirection};
pub use layout::Layout;
use ownband_units::Rate;
pub use traffic::{Counters, InterfaceBytes};

/// Counters are compared over at least this long. Switch drivers fetch theirs from the hardware only
/// every few seconds.
pub const WINDOW: Duration = Duration::from_secs(5);
/// A gap is still shown for this long after its traffic has ended, so that a user who then runs `doctor` sees it. A
/// longer time would keep warning of what is over.
const MEMORY: Duration = Duration::from_secs(15 * 60);
/// Unshaped traffic is reported once it is one part in this many of all that crosses the line in its direction. A
/// smaller share could be an error of the counters; a larger one would miss traffic that upsets the shaping.
const REAL_SHARE: u64 = 5;
/// Unshaped traffic under one part in this many of the limit is not reported, whatever its share: it is too little
/// to fill the line.
const HARMLESS_PART: u64 = 20;
/// Unshaped traffic under this many bytes a second is never reported, since idle devices' background traffic comes
/// to as much.
const CHATTER: u64 = 25_000;
/// A gap counts as total if over this many times as much goes around as is shaped: nine tenths of all traffic.
/// Ownband then reports that it is not shaping, which would overstate a smaller gap.
const NEARLY_ALL: u64 = 9;
/// A fast path must show in this many windows in a row. In a single window, a counter that is updated late can look
/// like one.
const FAST_PATH_WINDOWS: u32 = 2;
/// A fast path counts as off after this many busy windows without it. Each relapse doubles the number,
/// since the proxy's connections stall when a fast path takes them.
const FIRST_PROBATION: u32 = 3;
/// The most busy windows that a fast path must stay away for. That is about an hour of traffic, so the proxy still
/// comes back the same day once the fast path is off for good.
const LONGEST_PROBATION: u32 = 600;
/// Offloading counts as off once its setting has been gone for this long. A reload of the firewall removes the
/// setting for less.
const SETTING_HOLD: Duration = Duration::from_secs(5);

/// Flow offloading that the router's settings show.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Offloading {
    /// An nftables flowtable that works in software. The programs on the LANs' ports hand its packets back to the
    /// hooks, so it is no gap unless the counters show one.
    Software,
    /// A hardware flowtable or a vendor's fast path, whose packets may pass no program at all.
    BeyondReach(Gap),
}

/// What is known of a fast path that no setting shows.
#[derive(Debug, Default)]
struct FastPath {
    /// How many windows in a row have shown the fast path.
    streak: u32,
    /// How many more busy windows must pass without the fast path. It counts as on until this is zero.
    owed: u32,
    /// The value that `owed` starts from. It doubles with each relapse.
    probation: u32,
}

#[derive(Debug, Default)]
pub struct Coverage {
    layout: Layout,
    /// The counters at the start of the running window.
    start: Option<(Counters, Duration)>,
    /// When each of [`Layout::others`] last carried enough unshaped traffic to report.
    busy_others: BTreeMap<String, Duration>,
    /// When enough downloads to report last reached the devices without passing this router, as behind a side
    /// router.
    one_way_at: Option<Duration>,
    fast_path: FastPath,
    /// The offloading that a setting shows, and when it last did.
    setting: Option<(Offloading, Duration)>,
    has_shaped: bool,
    /// Whether next to nothing was shaped in the last window that had traffic.
    is_nearly_all: bool,
}

impl Coverage {
    pub fn set_layout(&mut self, layout: &Layout) {
        if self.layout != *layout {
            self.busy_others.retain(|name, _| layout.others.contains(name));
            self.one_way_at = self.one_way_at.filter(|_| layout.is_one_armed);
            (self.layout, self.start) = (layout.clone(), None);
        }
    }

    /// Takes the offloading that the router's settings show now, if any.
    pub fn set_offloading(&mut self, offloading: Option<Offloading>, now: Duration) {
        let Some(offloading) = offloading else {
            self.setting.take_if(|(_, seen)| now >= *seen + SETTING_HOLD);
            return;
        };
        // A new setting explains what has passed the hooks so far, so the search for a fast path starts afresh.
        if self.setting() != Some(&offloading) {
            (self.fast_path.streak, self.fast_path.owed, self.start) = (0, 0, None);
        }
        self.setting = Some((offloading, now));
    }

    fn setting(&self) -> Option<&Offloading> {
        self.setting.as_ref().map(|(offloading, _)| offloading)
    }

    /// Whether [`Self::observe`] wants the counters now.
    pub fn is_due(&self, now: Duration) -> bool {
        self.start.as_ref().is_none_or(|(_, since)| now >= *since + WINDOW)
    }

    /// Compares the counters with those at the start of the running window, updates the gaps, and starts the next
    /// window.
    pub fn observe(&mut self, counters: Counters, limits: PerDirection<Rate>, now: Duration) {
        self.has_shaped |= counters.shaped.down > 0;
        self.busy_others.retain(|_, seen| now < *seen + MEMORY);
        self.one_way_at = self.one_way_at.filter(|seen| now < *seen + MEMORY);
        let window = self.start.take().and_then(|(start, since)| Some((counters.since(&start)?, since)));
        self.start = Some((counters, now));
        let Some((window, since)) = window else { return };

        let floors =
            limits.map(|limit| (limit.bytes() / HARMLESS_PART).max(CHATTER) * (now - since).as_secs().max(1));
        let mut around = 0;
        let mut is_real = |bytes: PerDirection<u64>| {
            let is_real = |way: Direction| {
                bytes[way] >= floors[way] && REAL_SHARE * bytes[way] >= bytes[way] + window.shaped[way]
            };
            let is_real = Direction::BOTH.into_iter().any(is_real);
            around += if is_real { bytes.total() } else { 0 };
            is_real
        };
        for name in &self.layout.others {
            if is_real(window.routed_by(name, &self.layout)) {
                self.busy_others.insert(name.clone(), now);
            }
        }
        let is_busy = window.shaped.down >= floors.down;
        if self.layout.is_one_armed && is_real(window.answered_elsewhere()) {
            self.one_way_at = Some(now);
        } else if is_busy {
            self.one_way_at = None;
        }
        if !matches!(self.setting(), Some(Offloading::BeyondReach(_))) {
            // The ports' programs may hide a fast path from the interfaces' counters. They go when it counts as
            // off, so it must count as on while they have work that no flowtable explains.
            let is_hidden =
                self.setting.is_none() && self.fast_path.owed > 0 && window.handed_back >= floors.down;
            self.fast_path.observe(is_real(window.past_the_hooks(&self.layout)) || is_hidden, is_busy);
        }
        if is_busy || around > 0 {
            // What is sent up from behind a side router is counted, though it is not queued.
            let shaped = window.shaped.down + if self.one_way_at.is_some() { 0 } else { window.shaped.up };
            self.is_nearly_all = around > NEARLY_ALL * shaped;
        }
    }

    /// Whether packets might skip the LANs' hooks. The proxy then takes no new connection, and the LANs' ports get
    /// programs of their own.
    pub fn is_offloading(&self) -> bool {
        self.setting.is_some() || self.fast_path.owed > 0
    }

    pub fn gaps(&self) -> Vec<Gap> {
        let (layout, is_total) = (&self.layout, self.is_nearly_all);
        let mut gaps = match self.setting() {
            Some(Offloading::BeyondReach(gap)) => vec![gap.clone()],
            Some(Offloading::Software) | None => Vec::new(),
        };
        gaps.extend(layout.vlan_gaps());
        let unnamed =
            self.busy_others.keys().filter(|name| layout.trunks.iter().all(|(_, vlan)| vlan != *name));
        gaps.extend(unnamed.map(|name| Gap::interface(name, is_total)));
        let lans = layout.lans.join(", ");
        if self.one_way_at.is_some() {
            gaps.push(Gap::side_router(&lans, is_total));
        } else if layout.is_one_armed && !self.has_shaped {
            gaps.push(Gap::not_routed(&lans));
        }
        if self.fast_path.owed > 0 {
            gaps.push(Gap::fast_path(&lans, self.setting.is_some()));
        }
        gaps
    }
}

impl FastPath {
    fn observe(&mut self, shows: bool, is_busy: bool) {
        self.streak = if shows { self.streak.saturating_add(1) } else { 0 };
        if self.owed == 0 && self.streak >= FAST_PATH_WINDOWS {
            self.probation = (2 * self.probation).clamp(FIRST_PROBATION, LONGEST_PROBATION);
            self.owed = self.probation;
        } else if self.owed > 0 && shows {
            self.owed = self.probation;
        } else if is_busy {
            self.owed = self.owed.saturating_sub(1);
        }
    }
}
