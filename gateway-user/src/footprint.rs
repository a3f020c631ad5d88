//! Keeps the daemon's memory small: while it loads the kernel programs, and once it has started.

use std::fs;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::sys;

/// Calls `work`, in which no file can be opened, unless that would hinder another thread too.
pub fn without_files<T>(work: impl FnOnce() -> T) -> T {
    let is_alone = fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1);
    let Some((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE).ok().filter(|_| is_alone) else {
        return work();
    };
    let _ = setrlimit(Resource::RLIMIT_NOFILE, 0, hard);
    let outcome = work();
    // Any process may raise its soft limit as far as the hard one.
    let _ = setrlimit(Resource::RLIMIT_NOFILE, soft, hard);
    outcome
}

/// Gives back the memory that only the start has needed: freed heap, and most of the binary's pages. Those stay
/// in the kernel's cache while it has room, and come back as they are used.
pub fn shed() {
    sys::trim_heap();
    sys::unmap_code();
}
