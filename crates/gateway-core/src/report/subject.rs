//! How reports name a device and its traffic.

use std::net::IpAddr;

use gateway_common::{
    maps::{ClassKey, DeviceKey},
    mark::{AppId, Os},
};
use gateway_inspect::devices::Kind;
use serde::{Deserialize, Serialize};

use crate::{config::MacAddress, policy::Policy};

/// Who a device is. `None` stands for unknown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub mac: Option<String>,
    /// The device's name from the page, the config, the lease file or DHCP.
    pub device: Option<String>,
    pub os: Option<String>,
    pub kind: Option<String>,
}

impl Identity {
    /// Describes a device. `name` is the one learnt from the network, and a name from the page or the config wins
    /// over it.
    pub fn new(policy: &Policy, key: DeviceKey, name: Option<&str>, os: Os, kind: Option<Kind>) -> Self {
        Self {
            mac: key.mac().map(|mac| MacAddress(mac).to_string()),
            device: policy.device_name(key).or(name).map(str::to_owned),
            os: (os != Os::Unknown).then(|| os.name().to_owned()),
            kind: kind.map(|kind| kind.name().to_owned()),
        }
    }
}

/// The device, app and category that some traffic belongs to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subject {
    pub client_ip: IpAddr,
    #[serde(flatten)]
    pub identity: Identity,
    pub app: Option<String>,
    pub category: String,
}

impl Subject {
    pub fn new(policy: &Policy, class: ClassKey, identity: Identity, client_ip: IpAddr) -> Self {
        Self {
            client_ip,
            identity,
            app: (class.app != AppId::UNKNOWN).then(|| policy.app_name(class.app).to_owned()),
            category: policy.class_category(class).name().to_owned(),
        }
    }
}
