//! A rule: a pause, a cap or a weight for some devices' traffic, at some hours of the week.

use std::fmt;

use gateway_common::{maps::Direction, mark::Category};
use ownband_units::Rate;
use serde::{Deserialize, Serialize};

use super::checks::{cap, check_cap, check_name, check_weight, directed, of_field};
use crate::config::{device_id::DeviceId, hours::Hours};

/// The most rules in the config, and the most on the page. Each may need one of the kernel's partial pauses.
pub const MAX_RULES: usize = gateway_common::maps::Pauses::MOST_PARTIAL / 2;
/// The most periods, and the most apps, in one rule.
pub const MAX_ITEMS: usize = 32;
/// Stands for all games, where a rule names a category.
pub const GAMES: &str = "games";
const WEEK: u32 = 7 * 24 * 60;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rule {
    /// The number of a rule from the page. The config's have none.
    pub id: Option<u32>,
    /// Whom it covers. With neither a device nor a group, that is everyone.
    pub device: Option<DeviceId>,
    pub group: Option<String>,
    /// What it covers: these apps, and all of this category or all [`GAMES`]. With neither, that is all traffic.
    pub apps: Vec<String>,
    pub category: Option<String>,
    /// When it holds. With none, that is always.
    pub hours: Vec<Hours>,
    pub pause: bool,
    /// It stands in for the app's weight if the rule names what it covers, and otherwise for the device's.
    pub weight: Option<f64>,
    /// The cap on all that it covers together. It holds for uploads too, unless they have their own.
    pub limit_bps: Option<u64>,
    pub upload_limit_bps: Option<u64>,
}

impl Rule {
    pub fn check(&self) -> Result<(), String> {
        of_field("weight", check_weight(self.weight))?;
        of_field("limit_bps", check_cap(self.limit_bps))?;
        of_field("upload_limit_bps", check_cap(self.upload_limit_bps))?;
        of_field("apps", self.apps.iter().try_for_each(|app| check_name(app)))?;
        let is_category =
            |name: &String| name == GAMES || Category::ALL.iter().any(|each| each.name() == name);
        let slows =
            self.weight.is_some() || self.cap(Direction::Up).is_some() || self.cap(Direction::Down).is_some();
        Err(match self {
            Self { device: Some(_), group: Some(_), .. } => {
                "`group`: a rule is for a device or for a group, not for both"
            }
            Self { category: Some(name), .. } if !is_category(name) => {
                "`category`: there is no such category"
            }
            _ if self.apps.len().max(self.hours.len()) > MAX_ITEMS => {
                return Err(format!("a rule has at most {MAX_ITEMS} `apps` and as many `hours`"));
            }
            Self { pause: false, .. } if !slows => "`pause`: a rule needs a pause, a cap or a weight",
            Self { pause: true, .. } if slows => {
                "`pause`: what is paused needs no cap or weight; leave one out"
            }
            Self { pause: true, device: None, group: None, hours, .. }
                if hours.is_empty() && self.is_whole() =>
            {
                "`hours`: this would cut the whole home off for good; say when, or for whom"
            }
            _ => return Ok(()),
        }
        .to_owned())
    }

    /// Whether it covers all traffic of its devices.
    pub fn is_whole(&self) -> bool {
        self.apps.is_empty() && self.category.is_none()
    }

    pub fn covers_device(&self, device: Option<DeviceId>, group: Option<&str>) -> bool {
        self.device.is_none_or(|own| Some(own) == device)
            && self.group.as_deref().is_none_or(|own| Some(own) == group)
    }

    pub fn covers_category(&self, category: Category) -> bool {
        self.category.as_deref() == Some(category.name())
    }

    /// Whether it names this app, its category, or all games if it is one.
    pub fn names(&self, app: &str, category: Category, is_game: bool) -> bool {
        self.covers_category(category)
            || self.apps.iter().any(|own| own == app)
            || (self.category.as_deref() == Some(GAMES) && is_game)
    }

    /// Whether it holds in this minute of the week. While the time is unknown, only a rule without hours does.
    pub fn holds_at(&self, minute: Option<u32>) -> bool {
        self.hours.is_empty()
            || minute.is_some_and(|minute| self.hours.iter().any(|hours| hours.contains(minute)))
    }

    /// For how many minutes it goes on from the start of this one, or `None` if it never ends.
    pub fn minutes_left(&self, minute: u32) -> Option<u32> {
        let mut total = 0;
        while total < WEEK {
            match self.hours.iter().map(|hours| hours.minutes_left((minute + total) % WEEK)).max()? {
                0 => return Some(total),
                more => total += more,
            }
        }
        None
    }

    pub fn cap(&self, direction: Direction) -> Option<Rate> {
        directed(cap(self.limit_bps), self.upload_limit_bps, direction)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let effects = [
            self.pause.then(|| "pause".to_owned()),
            cap(self.limit_bps).map(|rate| format!("cap at {rate}")),
            cap(self.upload_limit_bps).map(|rate| format!("cap uploads at {rate}")),
            self.weight.map(|weight| format!("weight {weight}")),
        ];
        let what: Vec<&str> = self.category.iter().chain(&self.apps).map(String::as_str).collect();
        let whom = self.device.map(|device| device.to_string()).or(self.group.clone());
        let when: Vec<String> = self.hours.iter().map(Hours::to_string).collect();
        let or = |text: String, none: &str| if text.is_empty() { none.to_owned() } else { text };
        write!(
            f,
            "{}: {} of {}, {}",
            effects.into_iter().flatten().collect::<Vec<_>>().join(" and "),
            or(what.join(", "), "all traffic"),
            whom.as_deref().unwrap_or("everyone"),
            or(when.join(" and "), "always")
        )
    }
}
