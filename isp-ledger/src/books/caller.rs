//! The identity that a gateway's token proves.

/// The ids of the gateway that sent a request, and of its segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Caller {
    pub segment: i64,
    pub gateway: i64,
    /// The fingerprint of its token. A restore may give the ids to another gateway while a spend waits.
    pub token: u64,
}
