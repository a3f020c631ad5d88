//! What every package says about Ownband.

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
pub const LICENSE: &str = env!("CARGO_PKG_LICENSE");
pub const DESCRIPTION: &str = "Divides a home's bandwidth among its apps and devices";
