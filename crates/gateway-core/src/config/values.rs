//! Parses single values of the config as people write them. Each error says how to mend the value.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use gateway_common::maps::Mac;
use ownband_units::{Quantity, Rate};

/// The port of the page, `/metrics` and `/healthz`, unless `listen` gives another.
pub const DEFAULT_PORT: u16 = 9470;

/// The word that leaves `lan`, `download` or `upload` to Ownband.
pub(super) const AUTO: &str = "auto";

/// Parses a rate. If the text is a way of saying "no limit", the error gets this advice.
fn rate_or_advice(text: &str, advice: &str) -> Result<Rate, String> {
    let is_zero =
        Quantity::parse_plain(text, "").is_ok_and(|Quantity { number, .. }| number == 0.0 || number == -1.0);
    let is_word = ["none", "off", "no", "false", "unlimited"].contains(&text.trim().to_lowercase().as_str());
    text.parse().map_err(|why| if is_zero || is_word { format!("{why}. {advice}") } else { why })
}

/// A limit that may be left out.
#[derive(Clone, Copy, Debug)]
pub struct Cap(pub Rate);

impl FromStr for Cap {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        rate_or_advice(text, "For no limit, leave this setting out").map(Self)
    }
}

/// The download's limit, which must be given.
#[derive(Clone, Copy, Debug)]
pub struct Download(pub Rate);

impl FromStr for Download {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        rate_or_advice(text, "For no limit, give a rate above the line's, such as `10gbit`").map(Self)
    }
}

/// The bounds that autorate keeps a limit within. They are equal for a fixed limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub min: Rate,
    pub max: Rate,
}

impl Range {
    /// What `auto` stands for: no bounds at all.
    pub const AUTO: Self = Self { min: Rate::MIN, max: Rate::MAX };

    /// Whether autorate has any choice.
    pub fn is_variable(self) -> bool {
        self.min < self.max
    }

    #[deprecated = "renamed to `is_variable`"]
    pub fn floats(self) -> bool {
        self.is_variable()
    }
}

impl From<Rate> for Range {
    fn from(rate: Rate) -> Self {
        Self { min: rate, max: rate }
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AUTO => f.write_str(AUTO),
            Self { min, max } if min < max => write!(f, "{min} to {max}"),
            Self { max, .. } => max.fmt(f),
        }
    }
}

/// A relative share, held in thousandths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Weight(u32);

impl Weight {
    pub const ONE: Self = Self::whole(1);

    pub const fn whole(weight: u16) -> Self {
        assert!(weight >= 1 && weight <= 1000);
        Self(weight as u32 * 1000)
    }

    /// Returns the nearest weight that a config could give, which is from 0.01 to 1000.
    pub fn nearest(weight: f64) -> Self {
        Self(((weight * 1000.0).round() as u32).clamp(10, 1_000_000))
    }

    /// Returns the weight in thousandths. That is at least 1, so it is safe to divide by.
    pub fn thousandths(self) -> u32 {
        self.0
    }

    pub fn as_f64(self) -> f64 {
        f64::from(self.0) / 1000.0
    }

    pub fn times(self, other: Self) -> Self {
        Self((u64::from(self.0) * u64::from(other.0) / 1000).clamp(1, u32::MAX.into()) as u32)
    }
}

impl FromStr for Weight {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Quantity { number, unit } = Quantity::parse_plain(text, "4")?;
        match (number, unit.as_str()) {
            (0.0, "") => {
                Err("a weight of 0 would cut this traffic off; use a small one such as 0.1, or a `limit`"
                    .to_owned())
            }
            (weight @ 0.01..=1000.0, "") => Ok(Self::nearest(weight)),
            _ => Err(format!("`{text}` is not a weight; give a plain number from 0.01 to 1000")),
        }
    }
}

/// The weight and the cap that are set for a category, an app or a device.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Share {
    pub weight: Option<Weight>,
    pub limit: Option<Rate>,
}

/// A whole number from `MIN` to `MAX`.
pub struct Count<const MIN: u32, const MAX: u32>(pub u32);

impl<const MIN: u32, const MAX: u32> FromStr for Count<MIN, MAX> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = text.parse().ok().filter(|count| (MIN..=MAX).contains(count));
        count
            .map(Self)
            .ok_or_else(|| format!("`{text}` will not do; give a whole number from {MIN} to {MAX}"))
    }
}

/// On or off, in any of the ways that YAML and UCI say so.
pub struct Switch(pub bool);

impl FromStr for Switch {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(Self(true)),
            "false" | "no" | "off" | "0" => Ok(Self(false)),
            _ => Err(format!("`{text}` is neither on nor off; give true or false")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MacAddress(pub Mac);

impl FromStr for MacAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let groups: Vec<&str> = text.split([':', '-', '.']).collect();
        let digits = match groups.len() {
            // macOS leaves out leading zeros.
            6 if groups.iter().all(|group| matches!(group.len(), 1 | 2)) => {
                groups.iter().map(|group| format!("{group:0>2}")).collect()
            }
            1 | 3 if groups.iter().all(|group| group.len() == 12 / groups.len()) => groups.concat(),
            _ => String::new(),
        };
        let number = u64::from_str_radix(&digits, 16).ok().filter(|_| !digits.starts_with('+'));
        let [_, _, mac @ ..] = number
            .ok_or_else(|| {
                format!("`{text}` is not a MAC address; write it in quotes, as in \"02:00:00:00:00:01\"")
            })?
            .to_be_bytes();
        if mac[0] & 1 == 1 || mac == [0; 6] {
            return Err(format!("no device can have the address `{text}`; copy it from `ownband status`"));
        }
        Ok(Self(mac))
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

/// A name that Linux allows for a network interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceName(String);

impl InterfaceName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is no name, but the word that stands for all the home's networks.
    pub fn is_auto(&self) -> bool {
        self.0.eq_ignore_ascii_case(AUTO)
    }
}

impl FromStr for InterfaceName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let allowed = |c: char| c.is_ascii_graphic() && !"/:,".contains(c);
        if !(1..=15).contains(&text.len()) || !text.chars().all(allowed) {
            return Err(format!(
                "`{text}` is not an interface name; give one such as `br-lan`, and each further one as an item of its own"
            ));
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for InterfaceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ListenAddress(pub SocketAddr);

impl FromStr for ListenAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numeric = text.replace("localhost", "127.0.0.1");
        let address =
            numeric.parse().or_else(|_| numeric.parse().map(|ip: IpAddr| (ip, DEFAULT_PORT).into()));
        let fix = "write it as in `127.0.0.1:9470` or \"[::1]:9470\"";
        address.map(Self).map_err(|_| format!("`{text}` is not an address and port; {fix}"))
    }
}

/// Where the classifier reads packets from the LAN.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hook {
    #[default]
    Auto,
    Xdp,
    Tc,
}

impl FromStr for Hook {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "xdp" => Ok(Self::Xdp),
            "tc" => Ok(Self::Tc),
            _ => Err(format!("`{text}` is not a hook; give auto, xdp or tc")),
        }
    }
}

/// Where the categories that have no weight in the config get theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Priorities {
    #[default]
    Default,
    /// The weights come from the paper's Level 2, which divides the home's rate among the kinds of app for the most
    /// utility.
    Auto,
}

impl FromStr for Priorities {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "default" => Ok(Self::Default),
            "auto" => Ok(Self::Auto),
            _ => Err(format!("`{text}` will not do; give auto or default, and weights under `categories`")),
        }
    }
}
