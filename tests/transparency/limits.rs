//! The differences that a connection can see. Each must stand in `docs/limits.md`.

use lab::Family;

use crate::{
    compare::{Aspect, Aspect::*, Runs, TOLERANCE},
    end::{OUTSTANDING_BYTES, Seen},
    scene::{Event, Phase, Side, SocketOption, Span},
};

pub struct Limit {
    /// The words with which this limit's row in `docs/limits.md` starts.
    pub title: &'static str,
    /// Whether the kernel path shows it too. Its smaller windows move a sender's packets and timers.
    pub is_of_both_paths: bool,
    /// Tells whether this limit accounts for a difference that one side saw.
    pub explains: fn(&Runs<'_>, Side, Aspect) -> bool,
}

pub const ALL: [Limit; 7] = [
    Limit { title: "An ICMP error", is_of_both_paths: false, explains: icmp_error },
    Limit { title: "An outage ends", is_of_both_paths: true, explains: own_timers },
    Limit { title: "A reader pauses", is_of_both_paths: true, explains: buffers },
    Limit { title: "A peer has just fallen silent", is_of_both_paths: false, explains: last_second },
    Limit { title: "A sender gives up", is_of_both_paths: false, explains: late_delivery },
    Limit { title: "Packets get through one way only", is_of_both_paths: true, explains: one_way },
    Limit { title: "The router forgets a connection", is_of_both_paths: true, explains: forgotten },
];

impl Runs<'_> {
    /// What this side saw with the daemon, and what it saw without.
    fn of(&self, side: Side) -> (&Seen, &Seen) {
        (&self.with[side as usize], &self.without[side as usize])
    }

    /// Whether the proxy acknowledged bytes of this side's that its peer would not have.
    fn was_told_more(&self, side: Side) -> bool {
        let (with, without) = self.of(side);
        with.acknowledged.bytes > without.acknowledged.bytes
    }
}

/// Both runs time out, but only one names the ICMP error.
fn icmp_error(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    let (with, without) = runs.of(side);
    aspect == Error && with.opened.is_some() && with.gave_up() && without.gave_up()
}

/// The same things happen in both runs, at other times.
fn own_timers(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    let (with, without) = runs.of(side);
    matches!(runs.scene.event.outage(), Some((_, Span::Brief | Span::Long)))
        && match aspect {
            Eof => with.eof.is_some() && without.eof.is_some(),
            Failure => with.was_reset() && without.was_reset(),
            Delivery => with.received.bytes == without.received.bytes,
            // A lingering `close` waits for the delivery, so it may move with that, but not on its own.
            Closing => {
                let (peer_with, peer_without) = runs.of(side.other());
                [(with, peer_with), (without, peer_without)].iter().all(|(end, peer)| {
                    end.closed.zip(peer.eof).is_some_and(|(closed, eof)| (closed - eof).abs() < 1.0)
                })
            }
            _ => false,
        }
}

/// The sender gets further than the reader's own buffer would let it, or its window closes later. Its timers
/// then run at other times, or not at all. Nothing that was acknowledged may be lost.
fn buffers(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    let Phase::Paused(reader) = runs.scene.phase else { return false };
    let has_user_timeout = runs.scene.option == SocketOption::UserTimeout(reader.other());
    let sent = runs.of(reader.other()).0.acknowledged;
    let was_all_taken = sent.bytes >= OUTSTANDING_BYTES && sent.at < TOLERANCE;
    match aspect {
        Surplus => side == reader,
        Closing => side != reader,
        // The user timeout has run since the window closed, so one missed retransmission can use it up.
        Delivery => has_user_timeout && runs.of(reader.other()).0.gave_up(),
        Failure | Error | Eof => was_all_taken || runs.was_told_more(reader.other()) || has_user_timeout,
        _ => false,
    }
}

/// A write just after the event is acknowledged. The writer then has nothing to retransmit, so it learns
/// the truth from its keepalives or its next write.
fn last_second(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    if aspect == FalseProgress {
        let Seen { acknowledged, failed, .. } = runs.of(side).0;
        let has_keepalives = runs.scene.option == SocketOption::Keepalive(side);
        // Its keepalives were answered up to the write, which the peer then met with a reset.
        return has_keepalives && failed.is_some_and(|(time, _)| time - acknowledged.at < 1.0);
    }
    let (Phase::Asking(writer) | Phase::Closing(writer)) = runs.scene.phase else { return false };
    let was_at_once = runs.of(writer).0.acknowledged.at < TOLERANCE;
    let has_keepalives = runs.scene.option == SocketOption::Keepalive(writer);
    if runs.scene.event == Event::Close(writer.other()) {
        return was_at_once && side == writer && aspect == Failure;
    }
    // A writer that its keepalives have ended gets no answer, and resets its peer.
    was_at_once && has_keepalives && runs.of(writer).0.gave_up() && matches!(aspect, Failure | Eof)
}

/// The receiver gets bytes whose sender has timed out meanwhile, and so learns of that sooner.
fn late_delivery(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    let (with, without) = runs.of(side);
    runs.of(side.other()).0.gave_up()
        && with.received.bytes > without.received.bytes
        && match aspect {
            Surplus => true,
            Eof => with.eof.is_some(),
            Failure => with.was_reset(),
            _ => false,
        }
}

/// A peer that is heard counts as alive, although it hears nothing. And a server that hears nothing sends
/// no more than the proxy's first window.
fn one_way(runs: &Runs<'_>, side: Side, aspect: Aspect) -> bool {
    let deaf = match runs.scene.event {
        // IPv6 has no NAT, so what the home sends still arrives. The ISP's route back is what breaks.
        Event::NewWanAddress if runs.scene.family == Family::V6 => Side::Client,
        Event::NoRoute(Span::Long | Span::ForGood) | Event::NewWanAddress => Side::Server,
        Event::NewClientAddress => Side::Client,
        _ => return false,
    };
    let speaks = runs.scene.option == SocketOption::Keepalive(deaf)
        || runs.scene.phase == Phase::Paused(deaf)
        || [Phase::Sending(deaf), Phase::Closing(deaf)].contains(&runs.scene.phase);
    speaks
        && (matches!(aspect, Failure | Eof)
            || (side != deaf && matches!(aspect, FalseProgress | Surplus | Delivery)))
}

/// The router resets the server if that speaks before the client's side does. The proxy speaks at other
/// times than the client, and cannot deliver to a server that was reset.
fn forgotten(runs: &Runs<'_>, _: Side, aspect: Aspect) -> bool {
    let forgets = match runs.scene.event {
        Event::ConntrackFlush(_) => true,
        // Masquerading drops the entries of an interface that goes down, or loses its address.
        Event::WanDown(_) | Event::NewWanAddress => runs.scene.family == Family::V4,
        _ => false,
    };
    let (with, without) = runs.of(Side::Server);
    forgets && aspect != Truncation && (with.was_reset() || without.was_reset())
}
