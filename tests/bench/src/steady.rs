//! How the cases that measure a steady rate are timed, and with which senders.

use std::time::Duration;

use lab::Family;

/// The runs of a case alternate between these IP families and congestion controls.
pub const SENDERS: [(Family, &str); 2] = [(Family::V4, "cubic"), (Family::V6, "bbr")];
pub const WARM_UP: Duration = Duration::from_secs(6);
/// A rate is measured over two of BBR's ten-second cycles, so that its dips count alike in every run.
pub const MEASURED: Duration = Duration::from_secs(20);
