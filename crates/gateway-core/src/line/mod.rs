//! Measures the line, and says what is wrong with it. No sockets and no clock.
//!
//! Three witnesses tell of a queue or a loss at the ISP: the timestamps on downloads, the round trips and the losses
//! of bulk transfers, and the echoes of the [`Prober`]. The [`Gauge`] weighs them into [`Signs`] for each direction.
//! Autorate acts on those. The [`Diagnosis`] makes [`Finding`]s of them, and the [`Record`] keeps what should outlive
//! a restart.

mod diagnosis;
#[cfg(test)]
mod diagnosis_tests;
mod echoes;
mod finding;
mod gauge;
#[cfg(test)]
mod gauge_tests;
pub mod icmp;
mod prober;
mod record;
mod seconds;
mod signs;
mod timestamps;
mod transfers;

pub use diagnosis::{Diagnosis, Situation};
pub use finding::{Cause, Finding, Remedy};
pub use gauge::{Carried, Context, Gauge, LineReading};
pub use prober::{Echo, Hop, Prober};
pub use record::{LoadedDelay, Record};
pub use seconds::{Second, Seconds};
pub use signs::{BLOATED, LIGHT_LOAD, QUEUED, Queue, Signs};
