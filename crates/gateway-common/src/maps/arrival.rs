//! When packets left their servers, and when they arrived. The daemon measures bufferbloat on the line from the
//! difference.

use bytemuck::{Pod, Zeroable};

use crate::{
    address::Address,
    flow_key::FlowKey,
    parse::packet::{Frame, Packet},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Arrival {
    /// `CLOCK_MONOTONIC`, in nanoseconds.
    pub at: u64,
    pub server: Address,
    /// Tells the server's connections apart: each may start its clock elsewhere.
    pub connection: u32,
    /// The TCP timestamp, by the server's clock.
    pub stamp: u32,
}

impl Arrival {
    /// Connections are hashed into this many buckets, called turns. Each gives at most one arrival in
    /// [`Self::INTERVAL_NANOS`], so one busy connection cannot crowd out the samples of the others.
    pub const TURNS: u32 = 32;
    pub const INTERVAL_NANOS: u64 = 20_000_000;

    #[inline(always)]
    pub fn connection_of(key: &FlowKey) -> u32 {
        let ports = u32::from(key.client_port) << 16 | u32::from(key.server_port);
        (ports ^ key.client.0[3] ^ key.server.0[3].rotate_left(7)).wrapping_mul(0x9e37_79b1)
    }

    /// The packet's timestamp, if that is its only option, in the form that RFC 7323 suggests.
    #[inline(always)]
    pub fn stamp_of<F: Frame + ?Sized>(frame: &F, packet: &Packet) -> Option<u32> {
        const HEADER_BYTES: u32 = 32;
        const PADDED_OPTION: u32 = 0x0101_080a;
        let mut header = [0_u32; 8];
        frame.read(packet.payload.checked_sub(HEADER_BYTES)?, &mut header)?;
        let is_plain = u32::from_be(header[1]) == packet.seq
            && u32::from_be(header[3]) >> 28 == HEADER_BYTES / 4
            && u32::from_be(header[5]) == PADDED_OPTION;
        is_plain.then_some(u32::from_be(header[6]))
    }
}
