//! The classifier's per-CPU working memory. It is too large for the BPF stack, and must outlive a tail call.

use gateway_common::{
    classify::{Classifier, KERNEL_WINDOW},
    maps::Sample,
};

/// One packet that is being classified.
#[repr(C)]
pub struct Job {
    /// The tc verdict for the packet. Classifying never changes it.
    pub verdict: i32,
    pub classifier: Classifier<KERNEL_WINDOW>,
    pub record: Record,
}

/// A sample as it goes into the ring buffer to the daemon: the head, and as much of the body as is in use.
#[repr(C)]
pub struct Record {
    pub head: Sample,
    pub body: [u8; Sample::MAX_LEN],
}
