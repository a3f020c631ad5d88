//! A model of fq_codel, after RFC 8290 and RFC 8289. It marks no packet, and tells only IPv4 flows apart.

use std::{
    collections::{HashMap, VecDeque},
    time::{Duration, Instant},
};

use super::packet::Packet;

const QUANTUM: i64 = 1_514;
const TARGET: Duration = Duration::from_millis(5);
const INTERVAL: Duration = Duration::from_millis(100);
/// A flow's queue holds this many packets, and drops any more.
const MAX_PACKETS: usize = 10_240;

/// The addresses and the ports.
type FlowId = [u8; 12];

#[derive(Default)]
struct Flow {
    packets: VecDeque<Packet>,
    deficit: i64,
    is_listed: bool,
    /// When the next packet is dropped if the delay stays above the target.
    drop_at: Option<Instant>,
    /// The drops of this spell, and when the last one was.
    drops: u32,
    dropped_at: Option<Instant>,
}

impl Flow {
    fn take(&mut self, now: Instant, target: Duration) -> Option<Packet> {
        loop {
            let packet = self.packets.pop_front()?;
            if now.saturating_duration_since(packet.came_at) < target || self.packets.is_empty() {
                self.drop_at = None;
                return Some(packet);
            }
            let Some(due) = self.drop_at else {
                let is_relapse = self.dropped_at.is_some_and(|at| now < at + 16 * INTERVAL);
                (self.drop_at, self.drops) =
                    (Some(now + INTERVAL), if is_relapse { self.drops.saturating_sub(2) } else { 0 });
                return Some(packet);
            };
            if now < due {
                return Some(packet);
            }
            self.drops += 1;
            (self.drop_at, self.dropped_at) =
                (Some(due + INTERVAL.div_f64(f64::from(self.drops).sqrt())), Some(now));
        }
    }
}

#[derive(Default)]
pub struct FqCodel {
    flows: HashMap<FlowId, Flow>,
    /// The flows that have just begun to send, which go first, and the rest.
    new: VecDeque<FlowId>,
    old: VecDeque<FlowId>,
}

impl FqCodel {
    pub fn offer(&mut self, packet: Packet) {
        let mut id: FlowId =
            packet.frame.get(packet.start + 12..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        if packet.frame.get(packet.start + 9) == Some(&(libc::IPPROTO_ICMP as u8)) {
            id[8..].fill(0);
        }
        let flow = self.flows.entry(id).or_default();
        if flow.packets.len() < MAX_PACKETS {
            flow.packets.push_back(packet);
        }
        if !std::mem::replace(&mut flow.is_listed, true) {
            flow.deficit = QUANTUM;
            self.new.push_back(id);
        }
    }

    /// `rate` is the line's bytes a second. On a slow line the target is the time of one and a half packets.
    pub fn take(&mut self, now: Instant, rate: f64) -> Option<Packet> {
        let target = TARGET.max(Duration::from_secs_f64(1.5 * QUANTUM as f64 / rate));
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let id = *list.front()?;
            let flow = self.flows.get_mut(&id)?;
            let has_turn = flow.deficit > 0;
            if let Some(packet) = has_turn.then(|| flow.take(now, target)).flatten() {
                flow.deficit -= packet.bytes as i64;
                return Some(packet);
            }
            list.pop_front();
            flow.deficit += if has_turn { 0 } else { QUANTUM };
            flow.is_listed = is_new || !has_turn;
            self.old.extend(flow.is_listed.then_some(id));
        }
    }
}
