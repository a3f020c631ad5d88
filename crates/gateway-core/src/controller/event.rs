//! The events that the daemon sends to the controller, and the reasons for which one can be refused.

use std::{collections::BTreeMap, time::Duration};

use jiff::tz::TimeZone;

use crate::{
    budget::Ram,
    choices::{Choices, Edit},
    config::{Config, DeviceId},
    coverage::{Counters, Layout, Offloading},
    credits::GrantState,
    line::{LineReading, Record},
    quotas::Counts,
};

/// The router's two clocks.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    /// The monotonic clock. It never jumps, so every timer goes by it.
    pub since_boot: Duration,
    /// The date in Unix seconds. It may be years out until NTP has answered.
    pub unix: i64,
}

/// What the daemon reads as it starts, and again on each reload.
#[derive(Clone, Debug)]
pub struct Setup {
    pub config: Config,
    pub ram: Ram,
    pub zone: TimeZone,
}

/// What the controller needs of the files in `state_dir`.
#[derive(Clone, Debug, Default)]
pub struct Saved {
    pub choices: Choices,
    pub line: Record,
    pub quotas: Counts,
}

#[derive(Debug)]
pub enum Event {
    /// The config was read anew. [`Event::ReloadEnded`] must follow, once the actions are done or one has failed.
    Reload(Box<Setup>),
    /// A reload is over. After an error, the earlier config holds again. This event comes without a `Reload` before
    /// it if the file was not valid.
    ReloadEnded(Result<(), String>),
    /// The files were read from a new `state_dir`.
    StateLoaded(Box<Saved>),
    /// The household has erased the history.
    HistoryErased,
    /// The router's CPU has been short for this long.
    ShortOfCpu(Duration),
    /// The household changed a setting on the page.
    Edit(Edit),
    /// The credit agent reports what the home was granted for the running slot.
    Grant(GrantState),
    /// The line was read. Send this at
    /// [`Controller::next_line_reading`](super::Controller::next_line_reading).
    Line(LineReading),
    /// An interface, an address or a route has come or gone.
    InterfacesChanged,
    /// The interfaces are laid out like this, as [`Action::Attach`](super::Action::Attach) has found.
    Attached(Layout),
    /// The flow offloading that the router's settings show now, if any.
    Offloading(Option<Offloading>),
    /// The router's traffic counters were read. Send this when
    /// [`Controller::wants_counters`](super::Controller::wants_counters) says so.
    Counters(Counters),
    /// These devices have used so many more bytes, in both directions together.
    Used(Vec<(DeviceId, u64)>),
    /// The LAN that each device has last sent from.
    Whereabouts(BTreeMap<DeviceId, String>),
    /// The router's time zone has changed.
    Zone(TimeZone),
    /// A pause, a schedule or a device's time of coming first may have begun or ended. Send this at
    /// [`Controller::next_timer`](super::Controller::next_timer), and each second in which
    /// [`Controller::wants_timer`](super::Controller::wants_timer) says so.
    Timer,
}

/// Why an event was turned down. Nothing has changed then.
#[derive(Debug, PartialEq, Eq)]
pub enum Rejection {
    Invalid(String),
    /// The event names something that is not there.
    Missing(&'static str),
}

impl std::fmt::Display for Rejection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Invalid(why) => why,
            Self::Missing(what) => what,
        })
    }
}

impl std::error::Error for Rejection {}
