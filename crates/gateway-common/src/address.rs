//! Addresses, and the identity of a device.

use core::net::{IpAddr, Ipv6Addr};

use bytemuck::{Pod, Zeroable};

/// An Ethernet address. All zeros on a link that has none.
pub type Mac = [u8; 6];

/// An IP address in network byte order. IPv4 is stored as `::ffff:a.b.c.d`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct Address(pub [u32; 4]);

impl Address {
    const V4_TAG: u32 = 0xffff_u32.to_be();

    /// Converts an IPv4 address in network byte order, as it lies in a packet.
    #[inline(always)]
    pub const fn v4(wire: u32) -> Self {
        Self([0, 0, Self::V4_TAG, wire])
    }

    #[inline(always)]
    pub const fn is_v4(&self) -> bool {
        self.0[0] | self.0[1] | (self.0[2] ^ Self::V4_TAG) == 0
    }

    /// The address in 32 bits. Addresses that differ in only one word, as all of IPv4's do, have different digests.
    #[inline(always)]
    pub const fn digest(&self) -> u32 {
        let [a, b, c, d] = self.0;
        mix(mix(mix(a) ^ b) ^ c) ^ d
    }

    #[inline(always)]
    pub const fn is_multicast(&self) -> bool {
        if self.is_v4() {
            u32::from_be(self.0[3]) >> 28 == 0xe
        } else {
            u32::from_be(self.0[0]) >> 24 == 0xff
        }
    }
}

/// Spreads each bit of a word over the others, and gives no two words the same result.
#[inline(always)]
pub(crate) const fn mix(word: u32) -> u32 {
    const GOLDEN_RATIO: u32 = 0x9e37_79b1;
    (word ^ word >> 16).wrapping_mul(GOLDEN_RATIO)
}

impl From<IpAddr> for Address {
    fn from(ip: IpAddr) -> Self {
        let v6 = match ip {
            IpAddr::V4(v4) => v4.to_ipv6_mapped(),
            IpAddr::V6(v6) => v6,
        };
        bytemuck::cast(v6.octets())
    }
}

impl From<Address> for IpAddr {
    fn from(address: Address) -> Self {
        Ipv6Addr::from(bytemuck::cast::<_, [u8; 16]>(address)).to_canonical()
    }
}

/// A device: its MAC, or its address on a link without Ethernet headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct DeviceKey {
    address: Address,
    mac: Mac,
    _pad: [u8; 2],
}

impl DeviceKey {
    #[inline(always)]
    pub fn new(mac: Mac, address: Address) -> Self {
        let [a, b, c, d, e, f] = mac;
        let mut key = Self { mac, ..Self::zeroed() };
        if a | b | c | d | e | f == 0 {
            key.address = address;
        }
        key
    }

    pub const fn of_address(address: Address) -> Self {
        Self { address, mac: [0; 6], _pad: [0; 2] }
    }

    /// The address that identifies the device. It is all zeros if the device has a MAC.
    pub fn address(&self) -> Address {
        self.address
    }

    pub fn mac(&self) -> Option<Mac> {
        (self.mac != [0; 6]).then_some(self.mac)
    }
}
