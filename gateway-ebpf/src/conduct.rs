//! Changes a flow's class by how it behaves: a device's realtime flows share one allowance, and an unknown flow may
//! have a video's rhythm.

use bytemuck::Zeroable;
use gateway_common::{
    maps::{DeviceKey, Direction, Flow, FlowKey, flow_flags},
    mark::{AppId, Mark},
    parse::packet::Packet,
    rhythm::{Rhythm, SHORTEST_PAUSE, STEP_BITS},
    track::Allowance,
};

use crate::maps::{ALLOWANCES, GATE, RHYTHMS, entry};

/// Call it before the flow counts the packet.
#[inline(always)]
pub fn follow(flow: &mut Flow, packet: &Packet, direction: Direction, now: u64) {
    if flow.mark.is_realtime() {
        if !flow.has(flow_flags::BULK) {
            draw_allowance(flow, packet, direction, now);
        }
    } else if direction == Direction::Down {
        let received = flow.bytes[Direction::Down as usize];
        let steps = ((received + u64::from(packet.ip_len)) >> STEP_BITS) - (received >> STEP_BITS);
        if steps != 0 {
            receive(flow, packet, steps as u32, now);
        }
    } else if now > flow.last_seen + SHORTEST_PAUSE
        && (packet.payload_len != 0 || packet.is_syn())
        && let Some(rhythm) = entry(RHYTHMS.get_ptr_mut(&ends(packet)))
    {
        rhythm.request(now);
    }
}

#[inline(always)]
fn draw_allowance(flow: &mut Flow, packet: &Packet, direction: Direction, now: u64) {
    let device = DeviceKey::new(flow.mac, packet.key.client);
    match entry(ALLOWANCES.get_ptr_mut(&device)) {
        Some([udp, tcp]) => {
            let allowance = if packet.key.protocol == FlowKey::TCP { tcp } else { udp };
            allowance.draw(flow, packet, direction, now);
        }
        None => _ = ALLOWANCES.insert(&device, &[Allowance::zeroed(); 2], 0),
    }
}

/// The key of a rhythm: the client's and the server's address.
#[inline(always)]
fn ends(packet: &Packet) -> FlowKey {
    FlowKey { client_port: 0, server_port: 0, protocol: 0, ..packet.key }
}

#[inline(always)]
fn receive(flow: &mut Flow, packet: &Packet, steps: u32, now: u64) {
    let Some(gate) = GATE.get(0) else { return };
    if flow.mark.app != AppId::UNKNOWN && flow.mark.app != gate.video.app {
        return;
    }
    let key = ends(packet);
    match entry(RHYTHMS.get_ptr_mut(&key)) {
        // An unknown flow's mark is not written in vain, since the daemon may be naming it just now.
        Some(rhythm) => match rhythm.receive(steps, now) {
            true => flow.mark = gate.video,
            false if flow.mark.app != AppId::UNKNOWN && flow.mark.app == gate.video.app => {
                flow.mark = Mark::default()
            }
            false => {}
        },
        None => {
            let mut rhythm = Rhythm::zeroed();
            rhythm.receive(steps, now);
            let _ = RHYTHMS.insert(&key, &rhythm, 0);
        }
    }
}
