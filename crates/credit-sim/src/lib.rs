//! Plays a workload through the ledger's own settlement. It is a crate of its own to
//! keep the solver out of the gateway's build.

mod optimum;
mod run;
mod synthetic;
mod workload;

pub use optimum::MAX_CELLS as MAX_OPTIMUM_CELLS;
pub use run::{Run, Setup, Strategy, jain};
pub use synthetic::Recipe;
pub use workload::Workload;
