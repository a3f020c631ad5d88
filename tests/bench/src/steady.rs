//! How the cases that measure a steady rate are timed, and with which senders.

use std::time::Duration;

use lab::Family;

/// The runs of a shaped case take turns with these.
pub const SENDERS: [(Family, &str); 2] = [(Family::V4, "cubic"), (Family::V6, "bbr")];
pub const WARM_UP: Duration = Duration::from_secs(6);
/// Two of BBR's ten-second cycles.
pub const MEASURED: Duration = Duration::from_secs(20);
