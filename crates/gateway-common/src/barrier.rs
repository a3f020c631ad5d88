//! A compiler barrier that keeps the parsers' loops cheap for the BPF verifier.

/// Makes the compiler store `state` now and load it again when it is next used.
///
/// The verifier follows the values of registers but not of map memory. A
/// parser whose state is in a map between steps therefore looks the same on
/// every path through a step, and its loop is checked once, not once a path.
#[inline(always)]
pub(crate) fn barrier<T>(state: &mut T) {
    #[cfg(target_arch = "bpf")]
    core::hint::black_box(state);
    #[cfg(not(target_arch = "bpf"))]
    let _ = state;
}
