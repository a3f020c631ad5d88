//! Stands in for the kernel: keeps the flows' records, runs the same classifier
//! over them, and hands the same samples to the inspector.

use std::{net::IpAddr, time::Duration};

use gateway_common::{
    classify::{Classifier, KERNEL_WINDOW},
    maps::{DeviceKey, Direction, Flow, FlowKey, PerDirection, Sample, SampleKind, flow_flags},
    mark::Os,
    parse::{
        http,
        packet::{Packet, tcp_flags, traits},
        tls,
        user_agent::os_of,
    },
    rules::{Rules, mark_by_endpoints},
};
use hashlink::LinkedHashMap;

use super::link::Frame;
use crate::{
    devices::{Clue, Kind},
    inspector::{Facts, Inspector},
    names::{Initials, Progress, Reader},
};

/// The most flows that are tracked at once, to bound memory. Beyond it, the oldest is reported as ended.
const MAX_FLOWS: usize = 131_072;

/// A flow, and all that is known of it.
#[derive(Clone, Debug)]
pub struct Finished {
    pub key: FlowKey,
    pub flow: Flow,
    pub facts: Facts,
    pub user_agent: Option<String>,
    pub os: Os,
    pub kind: Option<Kind>,
    pub device_name: Option<String>,
}

struct Record {
    flow: Flow,
    user_agent: Option<String>,
    /// Whether a SYN or a request has shown which end is the client.
    is_oriented: bool,
}

pub struct Replay<'a, R> {
    rules: &'a R,
    /// The open flows, in the order in which they began.
    flows: LinkedHashMap<FlowKey, Record>,
    inspector: Inspector,
    classifier: Box<Classifier<KERNEL_WINDOW>>,
    reader: Reader,
}

impl<'a, R: Rules> Replay<'a, R> {
    pub fn new(rules: &'a R) -> Self {
        Self {
            rules,
            flows: LinkedHashMap::new(),
            inspector: Inspector::new(MAX_FLOWS),
            classifier: bytemuck::zeroed_box(),
            reader: Reader::default(),
        }
    }

    /// Processes one packet. Returns a flow that it has pushed out of the table, or whose ports it reuses.
    pub fn feed(&mut self, now: Duration, frame: Frame<'_>) -> Option<Finished> {
        let mut packet = Packet::default();
        packet.parse(frame.ip, 0).filter(|()| !packet.has(traits::NO_TRANSPORT))?;
        // The capture may have kept only the start of the packet.
        let payload = frame.ip.get(packet.payload as usize..).unwrap_or_default();
        let payload = &payload[..payload.len().min(packet.payload_len as usize).min(Sample::MAX_LEN)];
        self.inspector.give_up_overdue(now, self.rules);

        let (direction, is_sure) = self.orient(&packet, payload);
        if direction == Direction::Down {
            packet.key.reverse();
        }
        let mac = if direction == Direction::Up { frame.source } else { frame.destination };
        let is_reuse = |record: &Record| {
            packet.is_syn()
                && direction == Direction::Up
                && record.flow.isn != packet.seq
                && record.flow.has(flow_flags::ANCHORED | flow_flags::SEEN | flow_flags::ENDED)
        };
        let finished = match self.flows.get(&packet.key) {
            Some(record) if is_reuse(record) => self.finish(packet.key),
            None if self.flows.len() == MAX_FLOWS => self.finish_oldest(),
            _ => None,
        };
        if !self.flows.contains_key(&packet.key) {
            let mut reversed = packet.key;
            reversed.reverse();
            // Of a record that was guessed the wrong way round, only the bytes are of use.
            let earlier =
                self.flows.remove(&reversed).map_or(PerDirection::ZERO, |record| record.flow.traffic());
            let mut flow = Flow { mac, ..Flow::default() };
            flow.set_traffic(PerDirection::from_fn(|direction| earlier[direction.opposite()]));
            flow.begin(&packet, direction);
            // Here the client is whoever called, on whichever side of the router.
            flow.flags &= !flow_flags::FROM_OUTSIDE;
            self.flows.insert(packet.key, Record { flow, user_agent: None, is_oriented: false });
        }
        let record = &mut self.flows[&packet.key];
        record.is_oriented |= is_sure;
        record.flow.count(&packet, direction, now.as_nanos() as u64);

        let mut sample = Sample::default();
        if let Some(kind) = SampleKind::overheard(frame.ip, &packet, direction) {
            sample.describe(&packet, mac, kind);
            self.inspector.take(&sample, payload, now, self.rules);
        }
        if record.flow.wants_look(&packet, direction) {
            let classifier = &mut *self.classifier;
            classifier.set_packet(&packet, direction);
            classifier.payload.load(payload);
            classifier.read(self.rules);
            classifier.mark(&mut record.flow, self.rules);
            if let Some(kind) = classifier.conclude(&mut record.flow) {
                classifier.sample(&record.flow, kind, &mut sample);
                let body = if kind == SampleKind::ServerName {
                    classifier.name.as_str().as_bytes()
                } else {
                    payload
                };
                let user_agent = self.inspector.take(&sample, body, now, self.rules);
                record.user_agent = record.user_agent.take().or(user_agent);
            }
        }
        self.apply_verdicts();
        finished
    }

    fn apply_verdicts(&mut self) {
        for amendment in self.inspector.take_amendments() {
            if let Some(record) = self.flows.get_mut(&amendment.key) {
                record.flow.amend(&amendment);
            }
        }
        self.inspector.devices.take_changes();
    }

    /// A capture has no LAN side. Returns the packet's direction, and whether
    /// that is more than a guess.
    fn orient(&mut self, packet: &Packet, payload: &[u8]) -> (Direction, bool) {
        let mut reversed = packet.key;
        reversed.reverse();
        let is_syn_ack = packet.tcp_flags & tcp_flags::SYN != 0 && !packet.is_syn();
        let (sent, received) = (self.flows.get(&packet.key), self.flows.get(&reversed));
        match (sent.map(|record| record.is_oriented), received.map(|record| record.is_oriented)) {
            (Some(true), _) => (Direction::Up, true),
            (Some(false), _) => (Direction::Up, self.is_from_client(packet, payload)),
            (None, Some(true)) => (Direction::Down, true),
            (None, _) if self.is_from_client(packet, payload) => (Direction::Up, true),
            (None, None) if !is_syn_ack && !seems_to_come_from_server(&packet.key) => (Direction::Up, false),
            (None, _) => (Direction::Down, is_syn_ack),
        }
    }

    fn is_from_client(&mut self, packet: &Packet, payload: &[u8]) -> bool {
        if packet.key.protocol == FlowKey::UDP {
            // Only a client's Initial decrypts with a client's keys.
            let is_long = payload.len() >= 1_000 && payload[0] & 0xc0 == 0xc0;
            return is_long
                && Initials::default().add(&mut self.reader, payload).progress != Progress::Nothing;
        }
        let cursor = &mut self.classifier.payload;
        cursor.load(payload);
        packet.is_syn() || http::is_request(cursor) || (cursor.has(6) && tls::may_start_hello(cursor))
    }

    fn finish_oldest(&mut self) -> Option<Finished> {
        self.finish(*self.flows.front()?.0)
    }

    fn finish(&mut self, key: FlowKey) -> Option<Finished> {
        let Record { mut flow, user_agent, .. } = self.flows.remove(&key)?;
        if !flow.has(flow_flags::SEEN) {
            mark_by_endpoints(&mut flow, &key, self.rules);
        }
        let (devices, device) = (&self.inspector.devices, DeviceKey::new(flow.mac, key.client));
        let own = user_agent.as_ref().map_or(Os::Unknown, |agent| os_of(agent.as_bytes()));
        let os = match user_agent.as_deref().and_then(Clue::from_user_agent) {
            Some(clue) if !clue.is_vague() => clue.os,
            Some(clue) if devices.os_of_flow(device, clue.os) != clue.os => devices.os(device),
            _ => devices.os_of_flow(device, own),
        };
        Some(Finished {
            key,
            flow,
            facts: self.inspector.facts(&key, flow.isn).cloned().unwrap_or_default(),
            user_agent,
            os,
            kind: devices.kind(device).filter(|_| os == devices.os(device)),
            device_name: devices.name(device).map(str::to_owned),
        })
    }

    /// The flows that are left, once the capture has ended.
    pub fn into_flows(mut self) -> impl Iterator<Item = Finished> {
        while let Some(deadline) = self.inspector.deadline() {
            self.inspector.give_up_overdue(deadline, self.rules);
        }
        self.apply_verdicts();
        std::iter::from_fn(move || self.finish_oldest())
    }
}

/// Guesses whether a packet's sender is the server: by the ports if one is well known, and else by which
/// address is private.
fn seems_to_come_from_server(key: &FlowKey) -> bool {
    let is_private = |address: IpAddr| match address {
        IpAddr::V4(v4) => v4.is_private(),
        IpAddr::V6(v6) => v6.is_unique_local() || v6.is_unicast_link_local(),
    };
    match (key.client_port, key.server_port) {
        (67, 68) | (547, 546) => true,
        (from, to) if (from < 1_024) != (to < 1_024) => from < 1_024,
        _ => !is_private(key.client.into()) && is_private(key.server.into()),
    }
}
