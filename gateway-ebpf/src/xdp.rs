//! The classifier at XDP, ahead of the programs at tc.
//!
//! The tc programs must still run, to count and to steer: XDP sees neither what goes to the LAN nor the proxy's own
//! packets. They do not classify a flow again once its mark was decided here.

use aya_ebpf::programs::XdpContext;
use bytemuck::{Pod, Zeroable};
use gateway_common::{
    classify::KERNEL_WINDOW,
    maps::{Direction, FlowKey, Mac},
    parse::packet::{Frame, Packet, traits},
};

use crate::{
    flows,
    maps::{FLOWS, JOB, LAN_BY_INDEX, XDP_CLASSIFIER, entry},
    skb::{ETHERTYPE_IPV4, ETHERTYPE_IPV6},
};

/// The largest offset that is read. The verifier needs a bound on every offset, and no header lies further
/// in.
const MAX_OFFSET: usize = 0x1fff;

/// An XDP packet. It is read directly and byte by byte, because the helper for that came only with Linux
/// 5.18, and the headers may be unaligned.
pub struct Buffer(pub XdpContext);

impl Buffer {
    /// Returns a pointer to the byte at `offset`, if the packet has `len` bytes from there on.
    #[inline(always)]
    fn at(&self, offset: u32, len: usize) -> Option<*const u8> {
        // The compiler must keep both checks in the form that the verifier knows.
        let offset = core::hint::black_box(offset as usize);
        if offset > MAX_OFFSET {
            return None;
        }
        let start = self.0.data() + offset;
        (core::hint::black_box(start + len) <= self.0.data_end()).then_some(start as *const u8)
    }

    /// Copies up to `len` bytes from `offset`, and returns how many there were.
    #[inline(always)]
    fn read_prefix(&self, offset: u32, len: usize, into: &mut [u8; KERNEL_WINDOW]) -> Option<usize> {
        let (start, end) = (self.at(offset, 1)?, self.0.data_end());
        for (place, byte) in into.iter_mut().enumerate() {
            if core::hint::black_box(start as usize + place + 1) > end {
                break;
            }
            // SAFETY: the byte is within the packet.
            *byte = unsafe { start.add(place).read_volatile() };
        }
        Some(len.min(self.size().saturating_sub(offset) as usize))
    }
}

impl Frame for Buffer {
    #[inline(always)]
    fn size(&self) -> u32 {
        core::hint::black_box(self.0.data_end()).wrapping_sub(core::hint::black_box(self.0.data())) as u32
    }

    #[inline(always)]
    fn read<T: Pod>(&self, offset: u32, into: &mut T) -> Option<()> {
        let start = self.at(offset, size_of::<T>())?;
        for (place, byte) in bytemuck::bytes_of_mut(into).iter_mut().enumerate() {
            // SAFETY: `at` found that many bytes.
            *byte = unsafe { start.add(place).read_volatile() };
        }
        Some(())
    }
}

#[inline(always)]
pub fn ingress(buffer: &Buffer) -> Option<()> {
    let lan = entry(LAN_BY_INDEX.get_ptr_mut(buffer.0.ingress_ifindex() as u32))?;
    if lan.header_len != 0 {
        let (mut destination, mut ethertype) = (Mac::zeroed(), [0; 2]);
        buffer.read(0, &mut destination)?;
        buffer.read(12, &mut ethertype)?;
        let differences =
            destination.iter().zip(lan.mac).fold(0, |differences, (a, b)| differences | (a ^ b));
        if differences != 0 || !matches!(u16::from_be_bytes(ethertype), ETHERTYPE_IPV4 | ETHERTYPE_IPV6) {
            return None;
        }
    }
    // The parsed headers are kept in a map, which accepts byte-wise writes where the stack may not.
    let job = entry(JOB.get_ptr_mut(0))?;
    job.classifier.is_down = false;
    let packet: &mut Packet = &mut job.classifier.packet;
    packet.parse(buffer, lan.header_len.into())?;
    if packet.has(traits::NO_TRANSPORT) || packet.is_syn() {
        return None;
    }
    let flow = match entry(FLOWS.get_ptr_mut(&packet.key)) {
        Some(flow) => flow,
        None if packet.key.protocol == FlowKey::UDP => {
            flows::start(buffer, lan, packet, Direction::Up, None)?
        }
        None => return None,
    };
    if flow.wants_look(packet, Direction::Up) {
        // SAFETY: nothing here needs dropping, and the callee takes the same context.
        unsafe { XDP_CLASSIFIER.tail_call(&buffer.0, 0) };
    }
    Some(())
}

#[inline(always)]
pub fn classify(buffer: &Buffer) -> Option<()> {
    let job = entry(JOB.get_ptr_mut(0))?;
    let Packet { payload, payload_len, .. } = job.classifier.packet;
    let len = buffer.read_prefix(payload, payload_len as usize, job.classifier.payload.refill(0))?;
    job.classifier.payload.refill(len);
    let flow = job.mark()?;
    if job.classifier.is_conclusive(flow) {
        job.conclude(&buffer.0, flow);
    }
    Some(())
}
