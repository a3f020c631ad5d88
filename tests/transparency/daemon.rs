//! Which daemon the tests run, and with which config.

use std::{env, path::PathBuf};

/// The limits are far above what the scenes send, but every packet passes the queues.
pub const CONFIG: &str = "lan: br-lan\ndownload: 200mbit\nupload: 200mbit\nsocket_memory: 256MB\n";

/// The daemon under test: the one that `OWNBAND_BINARY` names, or else this build's.
pub fn binary() -> PathBuf {
    env::var_os("OWNBAND_BINARY").map_or(env!("CARGO_BIN_EXE_ownband").into(), Into::into)
}
