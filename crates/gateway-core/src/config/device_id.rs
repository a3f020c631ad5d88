//! How a device is named in the API and in stored files.

use std::{fmt, net::IpAddr, str::FromStr};

use gateway_common::maps::{Address, DeviceKey, Mac};
use serde::{Deserialize, Serialize};

use super::values::MacAddress;

/// A device's MAC, or its IP address on a link that has no MACs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum DeviceId {
    Mac(Mac),
    Address(IpAddr),
}

impl From<DeviceKey> for DeviceId {
    fn from(key: DeviceKey) -> Self {
        key.mac().map_or_else(|| Self::Address(key.address().into()), Self::Mac)
    }
}

impl From<DeviceId> for DeviceKey {
    fn from(id: DeviceId) -> Self {
        match id {
            DeviceId::Mac(mac) => Self::new(mac, Address::default()),
            DeviceId::Address(address) => Self::new([0; 6], address.into()),
        }
    }
}

impl FromStr for DeviceId {
    type Err = String;

    /// Parses a MAC or an IP address. Unlike the config, it accepts multicast MACs, since a frame can claim to come
    /// from one.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut mac = Mac::default();
        match text.parse::<IpAddr>() {
            Ok(address) => Ok(Self::Address(address.to_canonical())),
            Err(_)
                if hex::decode_to_slice(text.replace([':', '-'], ""), &mut mac).is_ok() && mac != [0; 6] =>
            {
                Ok(Self::Mac(mac))
            }
            Err(_) => Err("a device is named by its `id`, as in 02:00:00:00:00:01".to_owned()),
        }
    }
}

impl fmt::Display for DeviceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mac(mac) => MacAddress(*mac).fmt(f),
            Self::Address(address) => address.fmt(f),
        }
    }
}

impl TryFrom<String> for DeviceId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<DeviceId> for String {
    fn from(id: DeviceId) -> Self {
        id.to_string()
    }
}
