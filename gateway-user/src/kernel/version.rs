//! Decides from the kernel's version which of its features Ownband can use.

use std::sync::LazyLock;

use anyhow::{Result, ensure};
use aya::util::KernelVersion;

use crate::fault::Unfit;

/// The advice for a kernel that is too old. It speaks of firmware, since a router's kernel cannot be upgraded
/// alone.
pub const NEWER_KERNEL: &str = "install a system with Linux 5.15 or later, such as a current OpenWrt. A vendor's \
    firmware keeps its own kernel, so it must be replaced whole; if OpenWrt does not support this model, use another router";

/// The running kernel's version. It counts as 5.15 if it cannot be read. `OWNBAND_KERNEL=5.15` makes a newer
/// kernel count as that series, and so take the code paths for old ones.
static VERSION: LazyLock<KernelVersion> = LazyLock::new(|| {
    let running = KernelVersion::current().unwrap_or(KernelVersion::new(5, 15, 0));
    let held_back = std::env::var("OWNBAND_KERNEL").ok().and_then(|series| {
        let (major, minor) = series.split_once('.')?;
        Some(KernelVersion::new(major.parse().ok()?, minor.parse().ok()?, 0))
    });
    held_back.filter(|version| *version < running).unwrap_or(running)
});

/// Fails on a kernel from before 5.11, which lacks a helper that the programs call. Later ones get a try,
/// since some distributions bring newer features to them.
pub fn check() -> Result<()> {
    ensure!(*VERSION >= KernelVersion::new(5, 11, 0), Unfit(format!("{}; {NEWER_KERNEL}", too_old())));
    Ok(())
}

pub fn too_old() -> String {
    format!("Linux {} is too old for Ownband", *VERSION)
}

pub fn is_supported() -> bool {
    *VERSION >= KernelVersion::new(5, 15, 0)
}

pub fn has_tcx() -> bool {
    *VERSION >= KernelVersion::new(6, 6, 0)
}

/// Whether `TCP_WINDOW_CLAMP` may be set on an open connection. Before the fix
/// "tcp: fix mid stream window clamp", a window that was closed at that moment
/// stayed closed for good.
pub fn has_safe_clamp() -> bool {
    (KernelVersion::new(6, 1, 68)..KernelVersion::new(6, 2, 0)).contains(&*VERSION)
        || *VERSION >= KernelVersion::new(6, 6, 7)
}
