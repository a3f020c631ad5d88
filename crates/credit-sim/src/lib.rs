//! Plays a workload through the ledger's own settlement. It is a crate of its own to
//! keep the solver out of the gateway's build.

mod deviation;
mod experiment;
mod forecaster;
mod link;
mod optimum;
mod run;
mod scenario;
mod synthetic;
pub mod usage;
mod workload;

pub use deviation::Deviation;
pub use experiment::{Experiment, Setup, Strategy};
pub use optimum::MAX_CELLS as MAX_OPTIMUM_CELLS;
pub use run::{Run, jain};
pub use scenario::Scenario;
pub use synthetic::Recipe;
pub use workload::Workload;
