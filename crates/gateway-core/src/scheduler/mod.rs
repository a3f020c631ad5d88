//! Divides a rate limit among classes of traffic. A class is one app on one device.
//!
//! On the proxy's path, the [`Scheduler`] says which flow reads next, [`window`] and [`upload`] size the receive
//! windows that keep the senders to that pace, and [`memory`] bounds the sockets' buffers. On the kernel path,
//! [`leaves`] gives each HTB queue a rate, from the shares that the [`allocator`] works out over both paths.

mod active;
pub mod allocator;
mod bucket;
mod classes;
mod fair_queue;
mod fair_share;
pub mod leaves;
mod load;
pub mod memory;
pub mod saturation;
mod terms;
#[cfg(test)]
mod tests;
pub mod upload;
pub mod window;
pub mod wire;

pub use classes::FlowId;
pub use fair_queue::{Scheduler, Step};
pub use fair_share::{FIRST_WINDOWS, FairShare};
pub use gateway_common::maps::ClassKey;
pub use load::{Demand, KernelLoad};
pub use terms::{CapKey, Terms};
