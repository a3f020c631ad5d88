//! Lasting faults: a `Fault` is logged once and shown while it lasts, and `Unfit` keeps the daemon stopped.

use std::fmt;

use tracing::warn;

/// The error for a router that cannot run Ownband, however often it is tried. It says why, and what to do.
#[derive(Debug)]
pub struct Unfit(pub String);

impl Unfit {
    /// `EX_UNAVAILABLE` of sysexits.h. The service files know this number, and do not start the daemon again.
    pub const EXIT_STATUS: u8 = 69;
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The message of a fault that lasts until it is cleared, or `None` while all is well.
#[derive(Default)]
pub struct Fault(Option<String>);

impl Fault {
    /// Sets or clears the fault. It logs a warning only if the message differs from the present one.
    pub fn set(&mut self, fault: Option<String>) {
        if let Some(fault) = fault.as_ref().filter(|_| fault != self.0) {
            warn!("{fault}");
        }
        self.0 = fault;
    }

    pub fn get(&self) -> Option<String> {
        self.0.clone()
    }
}
