//! `ownband clean`: removes the tc filters and veth pairs that a killed daemon has left in the kernel.

use std::time::Duration;

use anyhow::{Result, ensure};

use crate::{clock, kernel, privileges, serve::control};

/// How long `--wait` waits for the daemon to stop. The service files let it take 10 s before it is killed.
const PATIENCE: Duration = Duration::from_secs(12);
/// The time between checks of whether the daemon has stopped. A check is cheap, and a person hardly notices this
/// delay.
const PAUSE: Duration = Duration::from_millis(100);

pub async fn run(waits: bool) -> Result<String> {
    ensure!(
        !privileges::missing().contains(&caps::Capability::CAP_NET_ADMIN),
        "only root may clean up; use sudo"
    );
    let deadline = clock::now() + PATIENCE;
    let _place = loop {
        match control::bind() {
            Err(_) if waits && clock::now() < deadline => tokio::time::sleep(PAUSE).await,
            place => break place?,
        }
    };
    kernel::clean().await.map(|()| String::new())
}
