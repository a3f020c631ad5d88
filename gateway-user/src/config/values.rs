//! Single values as people write them. Each error says how to mend the value.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    str::FromStr,
    time::Duration,
};

use gateway_common::maps::Mac;

use super::DEFAULT_PORT;

/// Splits `1.5 gbit` into its number and its unit, which may be empty.
fn quantity<'a>(text: &'a str, example: &str) -> Result<(f64, &'a str), String> {
    let text = text.trim();
    let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.,".contains(c)).unwrap_or(text.len());
    let (number, unit) = text.split_at(end);
    if number.contains(',') {
        return Err(format!(
            "the comma in `{text}` is ambiguous; write decimals with a point, and thousands without a separator"
        ));
    }
    let number = number.parse().map_err(|_| format!("cannot read `{text}`; write it as in `{example}`"))?;
    Ok((number, unit.trim()))
}

/// Bits per second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rate(u64);

impl Rate {
    pub const MIN: Self = Self(8_000);
    pub const MAX: Self = Self(1_000_000_000_000);

    pub fn from_bits(bits_per_second: u64) -> Self {
        Self(bits_per_second).clamp(Self::MIN, Self::MAX)
    }

    /// `None` if it is out of range.
    fn exact(bits_per_second: f64) -> Option<Self> {
        Some(Self(bits_per_second.round() as u64)).filter(|rate| (Self::MIN..=Self::MAX).contains(rate))
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    pub fn from_bytes(bytes_per_second: u64) -> Self {
        Self::from_bits(bytes_per_second.saturating_mul(8))
    }

    /// In bytes a second.
    pub fn bytes(self) -> u64 {
        self.0 / 8
    }

    pub fn time_for(self, bytes: u32) -> Duration {
        Duration::from_nanos((u64::from(bytes) * 8).saturating_mul(1_000_000_000) / self.0)
    }

    pub fn bytes_in(self, time: Duration) -> u64 {
        (self.0 / 8).saturating_mul(time.as_micros() as u64) / 1_000_000
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, written) = quantity(text, "50mbit")?;
        let unit: String = written.split_whitespace().collect::<String>().to_lowercase();
        let (scale, prefix, base) = match unit.split_at_checked(1) {
            Some(("k", base)) => (1e3, "k", base),
            Some(("m", base)) => (1e6, "m", base),
            Some(("g", base)) => (1e9, "g", base),
            _ => (1.0, "", unit.as_str()),
        };
        let base = ["/sec", "/s", "ps"].iter().find_map(|per| base.strip_suffix(per)).unwrap_or(base);
        // `50Mbps` and `50MBPS` are bits. `50MB/s` and `50MBps` usually mean bytes.
        let is_bytes =
            base.starts_with("byte") || (base == "b" && written.contains('B') && !written.ends_with("PS"));
        // Only a spelling that would be accepted is offered.
        let spelt = |number: f64, prefix: &str, scale: f64| {
            Self::exact(number * scale).map(|_| format!("`{number}{prefix}bit`"))
        };
        let out_of_range = || format!("`{text}` is out of range; give a rate from 8kbit to 1000gbit");
        if is_bytes {
            let fix = match (spelt(number * 8.0, prefix, scale), spelt(number, prefix, scale)) {
                (Some(bytes), Some(bits)) => format!("write {bytes} if you meant bytes, or {bits}"),
                (Some(only), None) | (None, Some(only)) => format!("write it as in {only}"),
                (None, None) => return Err(out_of_range()),
            };
            return Err(format!("`{text}` looks like bytes, but rates are in bits; {fix}"));
        }
        if base.is_empty() {
            // SQM takes a bare number as kbit/s. Homes' lines run from about 100 kbit/s to 10 Gbit/s.
            let kbit = || spelt(number, "k", 1e3);
            let fix = match number {
                _ if !prefix.is_empty() => spelt(number, prefix, scale),
                ..100.0 => spelt(number, "m", 1e6),
                ..=10_000.0 => spelt(number, "m", 1e6)
                    .zip(kbit())
                    .map(|(mbit, kbit)| format!("{mbit}, or {kbit} if it is SQM's figure")),
                ..=10_000_000.0 => kbit(),
                _ => spelt(number, "", 1.0),
            };
            let fix = fix.ok_or_else(out_of_range)?;
            return Err(format!("`{text}` has no unit; write it as in {fix} (kbit, mbit or gbit)"));
        }
        if !matches!(base, "bit" | "bits" | "b") {
            return Err(format!("`{written}` is not a unit of rate; use kbit, mbit or gbit, as in `50mbit`"));
        }
        Self::exact(number * scale).ok_or_else(out_of_range)
    }
}

/// Parses a rate. If the text is a way of saying "no limit", the error gets this advice.
fn rate_or_advice(text: &str, advice: &str) -> Result<Rate, String> {
    let is_zero = quantity(text, "").is_ok_and(|(number, _)| number == 0.0 || number == -1.0);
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

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = match self.0 {
            ..1_000_000 => (1e3, "kbit/s"),
            1_000_000..1_000_000_000 => (1e6, "Mbit/s"),
            _ => (1e9, "Gbit/s"),
        };
        write!(f, "{} {unit}", self.0 as f64 / scale)
    }
}

/// The bounds of a limit. A fixed one has both alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub min: Rate,
    pub max: Rate,
}

impl Range {
    pub fn floats(self) -> bool {
        self.min < self.max
    }
}

impl From<Rate> for Range {
    fn from(rate: Rate) -> Self {
        Self { min: rate, max: rate }
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.floats() { write!(f, "{} to {}", self.min, self.max) } else { self.max.fmt(f) }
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

    /// The nearest that a config could give.
    pub fn nearest(weight: f64) -> Self {
        Self(((weight * 1000.0).round() as u32).clamp(10, 1_000_000))
    }

    /// At least 1.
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
        match quantity(text, "4")? {
            (0.0, "") => {
                Err("a weight of 0 would cut this traffic off; use a small one such as 0.1, or a `limit`"
                    .to_owned())
            }
            (weight @ 0.01..=1000.0, "") => Ok(Self::nearest(weight)),
            _ => Err(format!("`{text}` is not a weight; give a plain number from 0.01 to 1000")),
        }
    }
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

/// Bytes of memory, from 1 MB to 64 GB.
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = quantity(text, "32MB")?;
        let bytes = number
            * match unit.to_lowercase().as_str() {
                "k" | "kb" => 1e3,
                "m" | "mb" => 1e6,
                "g" | "gb" => 1e9,
                "kib" => 1_024.0,
                "mib" => 1_048_576.0,
                "gib" => 1_073_741_824.0,
                _ => return Err(format!("`{text}` needs a unit of memory; write it as in `32MB` or `1GiB`")),
            };
        if !(1e6..=64e9).contains(&bytes) {
            return Err(format!("`{text}` is out of range; give a size from 1MB to 64GB"));
        }
        Ok(Self(bytes as u64))
    }
}

/// From one second to this many hours.
#[derive(Clone, Copy, Debug)]
pub struct Interval<const HOURS: u32>(pub Duration);

impl<const HOURS: u32> FromStr for Interval<HOURS> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = quantity(text, "60s")?;
        let seconds = number
            * match unit.to_lowercase().as_str() {
                "s" | "sec" | "second" | "seconds" => 1.0,
                "m" | "min" | "minute" | "minutes" => 60.0,
                "h" | "hour" | "hours" => 3600.0,
                _ => return Err(format!("`{text}` needs a unit of time; write it as in `60s` or `5min`")),
            };
        if !(1.0..=f64::from(HOURS) * 3600.0).contains(&seconds) {
            return Err(format!("`{text}` is out of range; give a time from 1s to {HOURS}h"));
        }
        Ok(Self(Duration::from_secs(seconds.round() as u64)))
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
    /// From the paper's Level-2 optimisation.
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
