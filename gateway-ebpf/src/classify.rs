//! Reads a flow's first payloads and writes its mark. What it cannot decide, it
//! passes to the daemon.
//!
//! This is a program of its own, reached by a tail call, so that the verifier
//! checks its loops once and not for each way through the header parser.

use aya_ebpf::{EbpfContext, helpers::bpf_ringbuf_output};
use aya_log_ebpf::debug;
use bytemuck::Zeroable;
use gateway_common::{
    classify::KERNEL_WINDOW,
    maps::{Amendment, Counter, Direction, Flow, Lan, Sample, SampleKind, flow_flags},
    parse::packet::{Frame, Packet},
};

use crate::{
    job::{Job, Record},
    maps::{CLASSIFIER, FLOWS, JOB, RuleMaps, SAMPLES, count, entry},
    skb::{ETHERNET_LEN, Skb},
};

/// If this packet may change the flow's mark, tail-calls the classifier, which then ends the program with
/// `verdict`. Otherwise this returns.
#[inline(always)]
pub fn if_wanted(skb: &Skb, packet: &Packet, direction: Direction, flow: &Flow, verdict: i32) {
    if flow.wants_look(packet, direction)
        && let Some(job) = entry(JOB.get_ptr_mut(0))
    {
        job.classifier.set_packet(packet, direction);
        job.verdict = verdict;
        // SAFETY: nothing here needs dropping, and the callee takes the same context.
        unsafe { CLASSIFIER.tail_call(&skb.0, 0) };
    }
}

#[inline(always)]
pub fn run(skb: &Skb) -> Option<i32> {
    let job = entry(JOB.get_ptr_mut(0))?;
    let Packet { payload, payload_len, .. } = job.classifier.packet;
    let len = payload_len.min(KERNEL_WINDOW as u32);
    if skb.read_prefix(payload, len, job.classifier.payload.refill(len as usize)).is_some()
        && let Some(flow) = job.mark()
        && job.conclude(&skb.0, flow) == Some(SampleKind::Payload)
    {
        let is_sent = job.record.send_payload(skb, &job.classifier.packet);
        retry_unless(is_sent, flow);
    }
    Some(job.verdict)
}

impl Job {
    /// Marks the flow by the payload that the classifier was given.
    #[inline(always)]
    pub fn mark(&mut self) -> Option<&'static mut Flow> {
        self.classifier.read(&RuleMaps);
        let flow = entry(FLOWS.get_ptr_mut(&self.classifier.packet.key))?;
        self.classifier.mark(flow, &RuleMaps);
        Some(flow)
    }

    /// Sends the daemon the sample that is due, if any, and returns its kind. A payload sample is left for the
    /// caller to send, since only the caller can read the packet.
    #[inline(always)]
    pub fn conclude(&mut self, context: &impl EbpfContext, flow: &mut Flow) -> Option<SampleKind> {
        let kind = self.classifier.conclude(flow)?;
        self.classifier.sample(flow, kind, &mut self.record.head);
        let (name_len, name) = self.classifier.name.raw();
        match kind {
            SampleKind::Payload => {}
            SampleKind::ServerName => {
                // A copy of the whole array would be a call to `memcpy`.
                for (to, from) in self.record.body.iter_mut().zip(name) {
                    *to = core::hint::black_box(*from);
                }
                self.record.send(name_len);
            }
            _ => retry_unless(self.record.send(0), flow),
        }
        debug!(context, target: "kernel", "flow from port {} is app {}", self.record.head.key.client_port, flow.mark.app.0);
        Some(kind)
    }
}

/// If a sample could not be sent, makes the flow's next packet send one. The payload is lost, but the daemon
/// can still apply DNS evidence.
#[inline(always)]
fn retry_unless(is_sent: bool, flow: &mut Flow) {
    if !is_sent {
        flow.flags &= !flow_flags::SEEN;
    }
}

impl Record {
    #[inline(always)]
    fn send_payload(&mut self, skb: &Skb, packet: &Packet) -> bool {
        let len = packet.payload_len.min(Sample::MAX_LEN as u32);
        skb.read_prefix(packet.payload, len, &mut self.body).is_some() && self.send(len)
    }

    #[inline(always)]
    fn send(&mut self, len: u32) -> bool {
        // The compiler must not drop or narrow the check that the verifier needs.
        let len = core::hint::black_box(u64::from(len));
        if len > Sample::MAX_LEN as u64 {
            return false;
        }
        let (ring, record) = ((&raw const SAMPLES).cast_mut().cast(), core::ptr::from_mut(self).cast());
        // SAFETY: a map is passed by its address, and the length is within `self`.
        if unsafe { bpf_ringbuf_output(ring, record, size_of::<Sample>() as u64 + len, 0) } != 0 {
            count(Counter::LOST_SAMPLES, 1);
            return false;
        }
        true
    }
}

/// Copies a DNS answer or a DHCP request to the daemon.
#[inline(always)]
pub fn snoop(skb: &Skb, lan: &Lan, packet: &Packet, direction: Direction) {
    if let Some(kind) = SampleKind::overheard(skb, packet, direction)
        && let Some(Job { record, .. }) = entry(JOB.get_ptr_mut(0))
    {
        record.head.describe(packet, [0; 6], kind);
        lan.read_client_mac(skb, direction, &mut record.head.mac);
        record.send_payload(skb, packet);
    }
}

/// Changes a flow's mark as the daemon has decided. The daemon passes its `Amendment` as the packet of a
/// `BPF_PROG_TEST_RUN`.
#[inline(always)]
pub fn amend(skb: &Skb) -> Option<()> {
    let mut amendment = Amendment::zeroed();
    skb.read(ETHERNET_LEN, &mut amendment)?;
    entry(FLOWS.get_ptr_mut(&amendment.key))?.amend(&amendment);
    Some(())
}
