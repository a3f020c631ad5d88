//! How a gateway decides what to spend, from what it can know: its budget, the
//! segment's public terms, its own needs, and what it has received.

mod baselines;
mod cooperative;
mod interface;
mod paper;
mod proportional;
mod scenario;

pub use baselines::{Equal, Selfish};
pub use cooperative::Cooperative;
pub use interface::{Market, Policy, Situation, WINDOW};
pub use paper::Paper;
pub use proportional::{Bidder, Forecast};
