//! The options of a TCP SYN or SYN-ACK that decide what its window means.

use bytemuck::{Pod, Zeroable};

use super::packet::{Frame, Packet};
use crate::barrier::barrier;

const END: u8 = 0;
const PADDING: u8 = 1;
const MSS: u8 = 2;
const WINDOW_SCALE: u8 = 3;
const MD5_SIGNATURE: u8 = 19;
const AUTHENTICATION: u8 = 29;
const MULTIPATH: u8 = 30;

/// The most options that are read, with each byte of padding as one. Common systems send up to ten.
const MOST_OPTIONS: usize = 14;
/// The segment size of a host that names none, by RFC 9293.
const DEFAULT_MSS: u16 = 536;
/// RFC 7323 has a larger shift taken for this one.
const LARGEST_SCALE: u8 = 14;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SynOptions {
    /// Where the next option starts in the frame, while parsing.
    next: u32,
    /// The largest segment that the sender takes.
    pub mss: u16,
    /// The shift of the sender's later windows, or [`Self::UNSCALED`].
    pub scale: u8,
    _pad: u8,
}

impl SynOptions {
    /// The sender offers no window scaling, so neither end scales.
    pub const UNSCALED: u8 = u8::MAX;

    /// Reads a parsed packet's options. Fails if they are malformed or too many, or if the connection's windows
    /// must stay as they are: a signature covers them, and in Multipath TCP they belong to all subflows.
    #[inline(always)]
    pub fn parse<F: Frame + ?Sized>(&mut self, frame: &F, packet: &Packet) -> Option<()> {
        *self = Self { next: packet.transport() + 20, mss: DEFAULT_MSS, scale: Self::UNSCALED, _pad: 0 };
        for _ in 0..MOST_OPTIONS {
            barrier(self);
            if self.next >= packet.payload {
                break;
            }
            // The packet may end with its options, so a read near their end begins that much earlier.
            let mut option = [0_u8; 4];
            let lead = 4_u32.saturating_sub(packet.payload - self.next);
            frame.read(self.next - lead, &mut option)?;
            let [kind, len, high, low] = (u32::from_be_bytes(option) << (8 * lead)).to_be_bytes();
            match (kind, len) {
                (END, _) => self.next = packet.payload,
                (PADDING, _) => self.next += 1,
                (MD5_SIGNATURE | AUTHENTICATION | MULTIPATH, _) | (_, 0 | 1) => return None,
                _ => self.next += u32::from(len),
            }
            match (kind, len) {
                (MSS, 4) => self.mss = u16::from_be_bytes([high, low]),
                (WINDOW_SCALE, 3) => self.scale = high.min(LARGEST_SCALE),
                _ => {}
            }
        }
        (self.next == packet.payload).then_some(())
    }
}
