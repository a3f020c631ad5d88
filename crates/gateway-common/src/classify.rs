//! Derives a flow's mark from its first payloads, as far as one packet can tell.

use bytemuck::Zeroable;

use crate::{
    barrier::barrier,
    maps::{Direction, Flow, FlowKey, Mac, Sample, SampleKind, flow_flags},
    mark::{AppId, Os},
    parse::{
        cursor::Cursor,
        fingerprint::{self, Protocol},
        http::{self, Headers},
        name::{Name, SuffixSearch},
        packet::Packet,
        tls,
        user_agent::UserAgent,
    },
    rules::{Rules, mark_by_endpoints},
};

/// How many bytes of a payload the kernel program reads. It is the first power of two, as the cursor needs,
/// that holds a full Ethernet packet.
pub const KERNEL_WINDOW: usize = 2048;

/// What a payload starts with.
pub mod opening {
    pub const OTHER: u8 = 0;
    pub const HELLO: u8 = 1;
    pub const REQUEST: u8 = 2;
    /// The payload may be a QUIC Initial, or is too short to tell whether it is an HTTP request.
    pub const MAYBE: u8 = 3;
}

/// The parsers' working memory. It is too large for the BPF stack, so the
/// kernel program keeps one in a per-CPU map.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct Classifier<const N: usize> {
    /// The packet's headers, with the LAN's end as client. The caller sets these.
    pub packet: Packet,
    pub is_down: bool,
    /// What the payload starts with, as one of the [`opening`] codes.
    pub opening: u8,
    pub headers: Headers,
    agent: UserAgent,
    search: SuffixSearch,
    pub name: Name,
    /// The packet's payload. The caller loads it, and reading moves the cursor.
    pub payload: Cursor<N>,
}

impl<const N: usize> Classifier<N> {
    /// Takes the host name and the user agent's system from a client's segment.
    #[inline(always)]
    pub fn read_opening(&mut self) {
        let Self { opening, headers, agent, name, payload, .. } = self;
        name.clear();
        agent.os = Os::Unknown as u8;
        if tls::may_start_hello(payload) {
            *opening = opening::HELLO;
            if tls::enter_record(payload).and_then(|()| tls::seek_server_name(payload)).is_some() {
                tls::read_server_name(payload, name);
            }
        } else if http::is_request(payload) {
            *opening = opening::REQUEST;
            headers.find(payload);
            if headers.user_agent != 0 {
                payload.seek(headers.user_agent);
                agent.scan(payload);
            }
            if headers.seek_host(payload).is_some() {
                http::read_host(payload, name);
            }
        } else {
            *opening = if http::may_start_request(payload) { opening::MAYBE } else { opening::OTHER };
        }
    }

    /// Parses the payload and looks its host name up: all the work that needs a loop. It comes before the
    /// flow is looked at, so that the verifier has one way into the loops.
    #[inline(always)]
    pub fn read(&mut self, rules: &impl Rules) {
        // A compiler that knew the payload's length would drop the cursor's masks.
        barrier(self);
        self.name.clear();
        (self.opening, self.agent.os) = (opening::OTHER, Os::Unknown as u8);
        if !self.is_down && self.packet.key.protocol == FlowKey::TCP {
            self.read_opening();
        }
        barrier(self);
        self.name.match_suffix(&mut self.search, rules);
        barrier(self);
    }

    /// Raises the flow's mark by the packet that was [read](Self::read). Doing
    /// so twice for one packet, as XDP and then tc may, changes nothing.
    #[inline(always)]
    pub fn mark(&mut self, flow: &mut Flow, rules: &impl Rules) {
        if !flow.has(flow_flags::SEEN) {
            mark_by_endpoints(flow, &self.packet.key, rules);
        }
        barrier(flow);
        flow.mark.raise(Some(self.search.found));
        if self.agent.os != Os::Unknown as u8 {
            flow.os = self.agent.os;
        }
        barrier(flow);
        if matches!(self.opening, opening::HELLO | opening::REQUEST) {
            return;
        }
        if flow.protocol == Protocol::Unknown as u8 {
            flow.protocol = self.fingerprint(flow) as u8;
        }
        barrier(flow);
        if flow.protocol != Protocol::Unknown as u8 {
            flow.mark.raise(rules.protocol(flow.protocol));
        } else if !self.is_down
            && self.packet.key.protocol == FlowKey::UDP
            && fingerprint::may_be_quic(&self.payload)
        {
            self.opening = opening::MAYBE;
        }
        barrier(self);
    }

    #[inline(always)]
    fn fingerprint(&self, flow: &mut Flow) -> Protocol {
        let Packet { key, payload_len, .. } = &self.packet;
        let is_tcp = key.protocol == FlowKey::TCP;
        if (key.server_port == 53 || key.client_port == 53) && fingerprint::is_dns(&self.payload, is_tcp) {
            Protocol::Dns
        } else if is_tcp {
            fingerprint::of_segment(&self.payload, *payload_len)
        } else {
            fingerprint::of_datagram(&self.payload, *payload_len, &mut flow.hunch[self.side()])
        }
    }

    /// The packet's [`Direction`] as an index into the arrays of a [`Flow`].
    #[inline(always)]
    fn side(&self) -> usize {
        // The verifier cannot know that a `bool` in a map is 0 or 1.
        core::hint::black_box(usize::from(self.is_down)) & 1
    }

    /// Whether [`Self::mark`] left nothing to learn from the flow's payload. A name that matches no app is
    /// not conclusive, since it may be the outer name of an encrypted ClientHello. Nor is an HTTP request,
    /// whose user agent the daemon wants.
    #[inline(always)]
    pub fn is_conclusive(&self, flow: &Flow) -> bool {
        flow.protocol != Protocol::Unknown as u8
            || (self.opening == opening::HELLO && self.search.found.app != AppId::UNKNOWN)
    }

    /// Charges the packet to the flow's budget of reads, [`Flow::looks`]. Returns the kind of sample that the
    /// daemon must get, if any.
    #[inline(always)]
    pub fn conclude(&self, flow: &mut Flow) -> Option<SampleKind> {
        let notice = (!flow.has(flow_flags::SEEN)).then_some(SampleKind::Notice);
        flow.flags |= flow_flags::SEEN;
        let looks = &mut flow.looks[self.side()];
        *looks = u32::from(*looks).saturating_sub(1 + self.packet.payload_len / 128) as u8;
        if self.is_conclusive(flow) {
            flow.looks = [0; 2];
            return if self.name.is_empty() { notice } else { Some(SampleKind::ServerName) };
        }
        if self.opening == opening::REQUEST && self.headers.are_complete {
            flow.looks = [0; 2];
        }
        if self.opening != opening::OTHER {
            return Some(SampleKind::Payload);
        }
        if self.is_down || self.packet.key.protocol != FlowKey::TCP {
            return notice;
        }
        // Any other segment may be the middle of a hello, unless it stands where
        // one would start. One may yet follow, as after STARTTLS.
        let ahead = self.seq().wrapping_sub(flow.stream_start) as i32;
        if !flow.has(flow_flags::ANCHORED) || ahead > 0 {
            return Some(SampleKind::Payload);
        }
        if ahead == 0 {
            flow.stream_start = flow.stream_start.wrapping_add(self.packet.payload_len);
        }
        notice
    }

    #[inline(always)]
    fn seq(&self) -> u32 {
        self.packet.seq.wrapping_add(self.packet.is_syn().into())
    }

    #[inline(always)]
    pub fn sample(&self, flow: &Flow, kind: SampleKind, into: &mut Sample) {
        into.describe(&self.packet, flow.mac, kind);
        (into.isn, into.stream_start, into.mark) = (flow.isn, flow.stream_start, flow.mark);
        (into.seq, into.flags) = (self.seq(), flow.flags);
    }

    #[inline(always)]
    pub fn set_packet(&mut self, packet: &Packet, direction: Direction) {
        (self.packet, self.is_down) = (*packet, direction == Direction::Down);
    }
}

impl Sample {
    /// Sets the fields that every kind has.
    #[inline(always)]
    pub fn describe(&mut self, packet: &Packet, mac: Mac, kind: SampleKind) {
        (self.key, self.mac, self.kind) = (packet.key, mac, kind as u8);
    }
}
