//! Faults that last: those that are logged once, and those that keep the daemon stopped.

use std::fmt;

use tracing::warn;

/// Why this router cannot run Ownband, however often it is tried, and what to do about it.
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

#[derive(Default)]
pub struct Fault(Option<String>);

impl Fault {
    /// Warns if there is a fault, and it is not the one that there was.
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
