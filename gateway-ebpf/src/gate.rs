//! Carries out the household's controls on each packet: pauses, and DSCP in both directions.

use gateway_common::{
    maps::{Counter, DeviceKey, Direction, Flow, Gate, Lan, Pauses, capacity, duties, flow_flags},
    mark::{AppId, Evidence, Mark},
    parse::packet::Packet,
};

use crate::{
    maps::{APP_PAUSES, DEVICE_PAUSES, GATE, WHEREABOUTS, count, entry},
    skb::Skb,
};

/// The gate, if it has anything to do at `now`.
#[inline(always)]
pub fn on_duty(now: u64) -> Option<&'static Gate> {
    GATE.get(0).filter(|gate| gate.duties != 0 && now <= gate.lease_end)
}

/// Returns whether the packet is paused, and so must be dropped. If not, it may have changed its DSCP or its flow's
/// mark.
#[inline(always)]
pub fn stops(skb: &Skb, lan: &Lan, packet: &mut Packet, direction: Direction, flow: &mut Flow) -> bool {
    let Some(gate) = on_duty(flow.last_seen) else { return false };
    if direction == Direction::Up
        && gate.duties & duties::TRUST_DSCP != 0
        && flow.mark.app == AppId::UNKNOWN
        && flow.has(flow_flags::SEEN)
        && let Some(mark) = gate.mark_of_dscp(packet.dscp)
    {
        flow.mark = mark;
    }
    if is_paused(gate, lan, &DeviceKey::new(flow.mac, packet.key.client), direction, flow) {
        return true;
    }
    if direction == Direction::Down && gate.duties & duties::SET_DSCP != 0 {
        // The compiler must not drop the mask that the verifier needs.
        let dscp = gate.dscp[core::hint::black_box(usize::from(flow.class().category)) & 7];
        if dscp != Gate::KEEP_DSCP && skb.set_dscp(lan.header_len.into(), packet, dscp).is_some() {
            // The proxy's packets take theirs from this.
            packet.dscp = dscp;
        }
    }
    false
}

/// What a pause goes by: a flow, or the mark of a packet that has none.
pub trait Marked {
    fn mark(&self) -> Mark;
}

impl Marked for Flow {
    #[inline(always)]
    fn mark(&self) -> Mark {
        self.class()
    }
}

impl Marked for Mark {
    #[inline(always)]
    fn mark(&self) -> Mark {
        *self
    }
}

/// `traffic` is read only for a device that has a pause, so that the verifier follows its cases for no other.
#[inline(always)]
pub fn is_paused(
    gate: &Gate,
    lan: &Lan,
    device: &DeviceKey,
    direction: Direction,
    traffic: &impl Marked,
) -> bool {
    if direction == Direction::Up && gate.duties & duties::LOCATE != 0 {
        locate(device, lan);
    }
    if gate.duties & duties::PAUSE == 0 {
        return false;
    }
    let of_device = match entry(DEVICE_PAUSES.get_ptr_mut(device)) {
        Some(own) => *own,
        None => gate.strangers[core::hint::black_box(lan.slot as usize) % capacity::LANS as usize],
    };
    if of_device == Pauses::NONE {
        return false;
    }
    let mark = traffic.mark();
    let is_paused = of_device.meets(Pauses::WHOLE)
        || (mark.evidence == Evidence::Volume as u8 && of_device.meets(gate.demoted))
        || APP_PAUSES.get(mark.app.0.into()).is_some_and(|of_app| of_device.meets(*of_app));
    if is_paused {
        count(Counter::PAUSED_PACKETS, 1);
    }
    is_paused
}

#[inline(always)]
fn locate(device: &DeviceKey, lan: &Lan) {
    if entry(WHEREABOUTS.get_ptr_mut(device)).is_none_or(|slot| *slot != lan.slot) {
        let _ = WHEREABOUTS.insert(device, &lan.slot, 0);
        count(Counter::MOVES, 1);
    }
}
