//! Fits glibc's allocator to a cap on memory.

use nix::{
    libc::{M_ARENA_MAX, mallopt},
    sys::resource::{RLIM_INFINITY, Resource, getrlimit},
};

/// Makes all threads share one heap if the address space is capped, as by `ulimit -v`. Otherwise glibc reserves
/// 64 MB for each of the first threads, and none of the cap is left for an import. Call it before any thread starts.
#[expect(unsafe_code, reason = "only glibc's own function sets this once the program has started")]
pub fn share_if_capped() {
    if getrlimit(Resource::RLIMIT_AS).is_ok_and(|(cap, _)| cap != RLIM_INFINITY) {
        // SAFETY: the call takes two plain numbers, and no other thread runs yet.
        unsafe { mallopt(M_ARENA_MAX, 1) };
    }
}
