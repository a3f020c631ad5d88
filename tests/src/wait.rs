//! How long the lab waits for something to happen.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

/// How long the lab waits before it gives up. It is enough for a busy machine, so only a failure takes this
/// long.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// By how much a test stretches its slots and its waits: the emulator of `cargo xtask vm` is slow.
pub fn slowness() -> u32 {
    if std::env::var_os("OWNBAND_EMULATED").is_some() { 3 } else { 1 }
}

/// Polls until `probe` gives a value.
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE * slowness();
    while Instant::now() < deadline {
        if let Some(value) = probe() {
            return Ok(value);
        }
        std::thread::sleep(Duration::from_millis(25));
    }
    bail!("gave up waiting for {what}")
}
