//! The modules that this library has released and that now live in `gateway-core`, under their released names
//! and signatures. New code uses `gateway_core` itself.

pub mod config;
pub mod history;

pub use gateway_core::policy;

pub mod scheduler {
    pub use gateway_core::scheduler::{FairShare as Outlook, KernelLoad as Elsewhere, *};
}
