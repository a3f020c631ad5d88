//! Names whom a quota or a pause is for.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::config::device_id::DeviceId;

/// As text it is `home`, `group:NAME` or `device:ID`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Holder {
    Home,
    Group(String),
    Device(DeviceId),
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Home => f.write_str("home"),
            Self::Group(name) => write!(f, "group:{name}"),
            Self::Device(id) => write!(f, "device:{id}"),
        }
    }
}

impl TryFrom<String> for Holder {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.split_once(':') {
            None if text == "home" => Ok(Self::Home),
            Some(("group", name)) => Ok(Self::Group(name.to_owned())),
            Some(("device", id)) => id.parse().map(Self::Device),
            _ => Err(format!("`{text}` is neither the home, nor a group, nor a device")),
        }
    }
}

impl From<Holder> for String {
    fn from(holder: Holder) -> Self {
        holder.to_string()
    }
}
