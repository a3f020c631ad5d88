//! Compares what the two ends of a scene saw with the daemon, and without it.

use crate::{
    end::{OUTSTANDING_BYTES, STEADY_BYTES, Seen, TICK},
    scene::{Phase, Scene, Side, Span, Time},
    sockets::BUFFER,
};

/// Two times agree if they are this close. The proxy goes on acknowledging for a second after a peer
/// has fallen silent, a keepalive may add a second, and the machine may be busy.
pub const TOLERANCE: Time = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Aspect {
    /// Whether the connection opened, and when.
    Opening,
    /// What the handshake agreed on.
    Options,
    /// Whether the peer's FIN came, and when.
    Eof,
    /// Whether a call failed, and when.
    Failure,
    /// The error that it failed with.
    Error,
    /// When `close` returned.
    Closing,
    /// With the daemon, this end's bytes were acknowledged until much later, though they did not arrive.
    FalseProgress,
    /// With the daemon, this end received less, or much later.
    Delivery,
    /// With the daemon, this end received more.
    Surplus,
    /// This end read on and could be reached, but never got bytes that were acknowledged in its name.
    Loss,
    /// This end read a clean end of the stream before all that its peer had written.
    Truncation,
}

/// Both runs of a scene. The pairs are by [`Side`].
pub struct Runs<'a> {
    pub scene: Scene,
    pub with: &'a [Seen; 2],
    pub without: &'a [Seen; 2],
}

impl Runs<'_> {
    /// What happens only in one run is a difference unless the other had too little time left for it.
    fn times_differ(&self, with: Option<Time>, without: Option<Time>) -> bool {
        let [with, without] = [with, without].map(|time| time.unwrap_or(self.scene.event.length()));
        (with - without).abs() > TOLERANCE
    }

    pub fn differences(&self, side: Side) -> Vec<Aspect> {
        let (with, without) = (&self.with[side as usize], &self.without[side as usize]);
        let peer = &self.with[side.other() as usize];
        let failure_time = |seen: &Seen| seen.failed.map(|(time, _)| time);
        // A steady sender that is cut off has got further in one run than in the other.
        let slack = match self.scene.phase {
            Phase::Sending(_) => (TOLERANCE / TICK.as_secs_f32()) as u64 * STEADY_BYTES,
            // How much fits into a receive buffer depends on the packets' sizes.
            Phase::Paused(_) if with.received.bytes.max(without.received.bytes) < OUTSTANDING_BYTES => {
                BUFFER as u64
            }
            _ => 0,
        };
        let is_cut_off = self.scene.event.outage() == Some((side, Span::ForGood));
        let has_left = with.closed.is_some() || with.gave_up();
        let checks = [
            (Aspect::Opening, self.times_differ(with.opened, without.opened)),
            (
                Aspect::Options,
                with.opened.and(without.opened).is_some() && with.negotiated != without.negotiated,
            ),
            (Aspect::Eof, self.times_differ(with.eof, without.eof)),
            (Aspect::Failure, self.times_differ(failure_time(with), failure_time(without))),
            (Aspect::Error, with.failed.zip(without.failed).is_some_and(|(one, other)| one.1 != other.1)),
            (Aspect::Closing, self.times_differ(with.closed, without.closed)),
            (
                Aspect::FalseProgress,
                with.acknowledged.at > without.acknowledged.at + TOLERANCE
                    && with.acknowledged.bytes > peer.received.bytes,
            ),
            (
                Aspect::Delivery,
                with.received.bytes + slack < without.received.bytes
                    || (with.received.bytes <= without.received.bytes
                        && with.received.at > without.received.at + TOLERANCE),
            ),
            (Aspect::Surplus, with.received.bytes > without.received.bytes + slack),
            (Aspect::Loss, peer.acknowledged.bytes > with.received.bytes && !is_cut_off && !has_left),
            (Aspect::Truncation, with.eof.is_some() && with.received.bytes < peer.written),
        ];
        checks.into_iter().filter_map(|(aspect, differs)| differs.then_some(aspect)).collect()
    }
}
