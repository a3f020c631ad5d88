//! Chooses a connection's receive window, so that the sender keeps to the pace
//! of our reads. Without it, senders run at line rate until the receive buffer
//! is full, and flood the ISP's queue meanwhile.
//!
//! The window's target, called its *budget*, settles at 1.25 × the flow's share × its base round-trip time (RTT).
//! So the sender runs a little ahead until the socket holds a *reserve* of unread bytes, and each byte beyond the
//! reserve takes half a byte off the window. The budget is revised once a *round*, which lasts about one RTT. The
//! share is measured from what the scheduler lets the flow read, so caps and slow clients need no special case.
//!
//! Measuring is too slow when many flows start together. So a flow opens with the window for its fair share, and
//! grows past that only while the line has spare capacity.
//!
//! The window clamp (`TCP_WINDOW_CLAMP`) cannot close the window, and two packets a round trip is still too much
//! for one of many flows on a slow line. Such a flow's receive buffer is shrunk around what it holds, so that only
//! reading opens the window.

#[cfg(test)]
mod tests;

use std::{ops::RangeInclusive, time::Duration};

use super::{
    fair_share::FairShare,
    memory::{FIRST_BUFFER, LEAST_BUFFER},
};
use crate::config::Rate;

/// A flow that has been silent for this long opens again at its fair share. A shorter time would mistake a sender's
/// pause, such as BBR's 200 ms, for a new start; a longer one lets a flow burst with a stale window.
const SILENCE: Duration = Duration::from_millis(500);
/// The largest window: enough for 1 Gbit/s over 64 ms. It fixes the window's
/// unit at 128 bytes. The kernel rounds every window up to that unit, so a
/// larger one would blur the small windows.
pub const MAX_WINDOW: u32 = (u16::MAX as u32) << 7;
const MAX_BUDGET: u64 = MAX_WINDOW as u64;
/// The least RTT that a window is sized for. On a shorter path, the window must still cover the delay of the
/// proxy's own timers.
const MIN_RTT: Duration = Duration::from_millis(10);
/// A path's real RTT may be this many times its base RTT, and its flow still gets the window that it needs. A
/// higher factor would also grow the windows of senders that are not using them.
const MAX_STRETCH: u32 = 8;
/// The shortest round. A shorter one would hold too few reads to measure a rate from.
const MIN_ROUND: Duration = Duration::from_millis(20);
/// A round goes on until this many packets have been read, or for [`MAX_STRETCH`] RTTs. Fewer would measure a slow
/// flow's rate too coarsely; more would make its window slow to adapt.
const ROUND_PACKETS: u64 = 4;

/// The reserve lasts this long at the flow's share. It carries the flow over
/// its sender's pauses, such as the 200 ms that BBR takes every ten seconds.
const RESERVE: Duration = Duration::from_millis(300);
/// A sender that pauses, as BBR does, still sends this many packets a round trip. No reserve is kept for those,
/// because the ISP's queue stands for as long as a reserve is being filled.
const PAUSE_PACKETS: u64 = 4;
/// The largest reserve, which is all of [`RESERVE`] up to about 56 Mbit/s. A larger one would carry faster flows
/// over a pause too, but costs socket memory.
const MAX_RESERVE: u64 = 2 * 1024 * 1024;
/// The largest receive buffer: [`MAX_WINDOW`], doubled for the kernel's overhead.
const MAX_BUFFER: u64 = 16 * 1024 * 1024;

/// A full buffer of up to this size reopens by a few packets at a time.
const SMOOTH_BUFFER: u64 = 256 * 1024;

/// The use and the size of a socket's receive buffer. Both count the kernel's overhead, which about doubles the
/// payload.
#[derive(Clone, Copy, Debug)]
pub struct Buffer {
    pub used: u32,
    pub size: u32,
}

/// The state from which one download's window clamp and receive buffer are chosen. Sizes are payload bytes, except
/// those of the buffer.
#[derive(Debug)]
pub struct Window {
    mss: u64,
    base_rtt: Duration,
    /// The base RTT, or [`MIN_RTT`] if that is longer.
    rtt: Duration,
    /// The window that the flow should have while its socket holds no more than the reserve.
    budget: u64,
    /// The bytes read per RTT. This follows a rise at once and a fall slowly.
    pace: u64,
    round: Round,
    empty_since: Option<Duration>,
    read: u64,
    unread: u64,
    /// The fewest bytes that lay unread during the previous round.
    least_unread: u64,
    /// The furthest stream offset that an advertised window may have reached. It cannot be taken back.
    promised: u64,
    /// Whether this is the first round since the start, or since a silence.
    is_opening: bool,
    /// Whether the sender has filled the buffer, which has not grown since. Only reads then open the window.
    is_filled: bool,
    /// The largest receive buffer that the memory budget allows.
    most: u64,
    /// The flow's latest [`FairShare::turn`].
    turn: u64,
    /// The size that we gave the receive buffer.
    buffer: Option<u64>,
    /// The value of [`Self::read`] when [`Self::resize_without_clamp`] last set the buffer's size.
    read_at_resize: u64,
}

/// What was measured between two revisions of the budget.
#[derive(Debug)]
struct Round {
    start: Duration,
    end: Duration,
    read: u64,
    /// For how long the socket had nothing to read.
    empty: Duration,
    least_unread: u64,
}

impl Round {
    /// Starts a round of at least one RTT. A shorter one could fall between two of the sender's bursts, or within
    /// one.
    fn new(start: Duration, rtt: Duration) -> Self {
        Self {
            start,
            end: start + rtt.max(MIN_ROUND),
            read: 0,
            empty: Duration::ZERO,
            least_unread: u64::MAX,
        }
    }
}

impl Window {
    /// Starts with `promised`, the receive window that the handshake advertised.
    pub fn new(mss: u32, promised: u32, base_rtt: Duration, now: Duration) -> Self {
        Self {
            mss: mss.into(),
            base_rtt,
            rtt: base_rtt.max(MIN_RTT),
            budget: promised.into(),
            pace: 0,
            round: Round::new(now, base_rtt),
            empty_since: Some(now),
            read: 0,
            unread: 0,
            least_unread: 0,
            promised: promised.into(),
            is_opening: true,
            is_filled: false,
            most: FIRST_BUFFER.into(),
            turn: 0,
            buffer: None,
            read_at_resize: 0,
        }
    }

    /// Goes on with a socket that another daemon has read so far. All of its buffer's room may have been
    /// advertised. The flow opens at its fair share, as after a silence.
    pub fn resume(mss: u32, unread: u32, buffer: Buffer, base_rtt: Duration, now: Duration) -> Self {
        let promised = unread.saturating_add(buffer.size.saturating_sub(buffer.used));
        Self { buffer: Some(buffer.size.into()), ..Self::new(mss, promised, base_rtt, now) }
    }

    /// Notes that the socket has nothing to read.
    pub fn ran_dry(&mut self, now: Duration) {
        self.note(0);
        self.empty_since.get_or_insert(now);
    }

    /// Notes that the socket holds `unread` bytes. `most` is the largest receive buffer that it may have.
    pub fn saw(&mut self, unread: u32, fair_share: FairShare, most: u32, now: Duration) {
        self.note(unread);
        (self.most, self.turn) = (most.into(), fair_share.turn);
        let empty = self.empty_since.take().map_or(Duration::ZERO, |since| now.saturating_sub(since));
        if self.read == 0 || empty > SILENCE.max(2 * self.rtt) {
            (self.round, self.pace, self.is_opening) = (Round::new(now, self.rtt), 0, true);
            self.is_filled = false;
        } else {
            self.round.empty += empty;
        }
        if self.is_opening {
            self.budget = self.window_for(self.pace_at(fair_share.fair));
        }
    }

    fn note(&mut self, unread: u32) {
        // Every packet since the last call was acknowledged with a window under the old clamp.
        let room = self.buffer.map_or(u64::MAX, |size| size.saturating_sub(unread.into()));
        self.promised = self.promised.max(self.read + u64::from(unread) + room.min(self.clamp().into()));
        self.unread = unread.into();
        self.round.least_unread = self.round.least_unread.min(self.unread);
    }

    fn pace_at(&self, rate: Rate) -> u64 {
        rate.bytes_in(self.rtt)
    }

    /// Returns the window for `pace` bytes per RTT. A quarter more lets the sender fill the reserve, and one or two
    /// packets more keep a small window from stalling.
    fn window_for(&self, pace: u64) -> u64 {
        (pace + pace / 4 + (pace / 2).clamp(self.mss, 2 * self.mss)).min(MAX_BUDGET)
    }

    /// The least and the most bytes to wait for before the next read. A filled buffer will be full again by the
    /// flow's turn, and a read of only what it holds now would be a small and costly one.
    pub fn next_read(&self, unread: u32) -> RangeInclusive<u32> {
        match self.buffer.filter(|_| self.is_filled) {
            Some(size) => {
                (size / 2).min(self.turn).max(1) as u32..=unread.max(size.min(4 * self.turn) as u32)
            }
            None => 1..=unread,
        }
    }

    pub fn did_read(&mut self, bytes: u32) {
        self.round.read += u64::from(bytes);
        self.read += u64::from(bytes);
    }

    pub fn is_opening(&self) -> bool {
        self.is_opening
    }

    pub fn is_round_over(&self, now: Duration) -> bool {
        let Round { start, end, read, .. } = self.round;
        now >= end && (read >= ROUND_PACKETS * self.mss || now >= start + MAX_STRETCH * self.rtt)
    }

    /// Revises the budget from what the round measured, and starts the next round.
    pub fn end_round(
        &mut self,
        base_rtt: Duration,
        recent_rtt: Duration,
        fair_share: FairShare,
        now: Duration,
    ) {
        (self.base_rtt, self.rtt) = (base_rtt, base_rtt.max(MIN_RTT));
        let next = Round::new(now, recent_rtt.clamp(self.rtt, MAX_STRETCH * self.rtt));
        let round = std::mem::replace(&mut self.round, next);
        let length = (now.saturating_sub(round.start).as_micros() as u64).max(1);
        let busy = length.saturating_sub(round.empty.as_micros() as u64);
        let pace = round.read.saturating_mul(self.rtt.as_micros() as u64) / length;
        self.pace = pace.max((3 * self.pace + pace) / 4);
        let (needed, fair) = (self.window_for(self.pace), self.pace_at(fair_share.fair));

        self.is_opening = false;
        let before = std::mem::replace(&mut self.least_unread, round.least_unread);
        let has_room = fair_share.spare_at > round.start;
        let budget = if round.empty.is_zero() {
            // The socket never ran empty, so our reads set the pace. Shrink the window by bytes that only lay
            // unread, and no further: the path may be slower than its base RTT. A cut shows only two rounds later,
            // so a backlog that has stopped growing counts for little.
            let unused = round.least_unread.saturating_sub(self.pace / 2);
            let spare = unused.min(round.least_unread.saturating_sub(before) + self.budget / 16) / 2;
            let most = if round.least_unread > self.reserve() { 2 * needed } else { MAX_BUDGET };
            // With capacity to spare, it is the CPU or the client that holds the flow back. A window under the fair
            // share would then only cost extra packets.
            let least = if has_room { self.window_for(fair) } else { 0 };
            self.budget.saturating_sub(spare).min(most).max(least)
        } else if pace >= self.budget / u64::from(MAX_STRETCH) {
            // The socket ran empty, and the window may be why. Grow it to at most double, which keeps up with the
            // sender's slow start.
            let wished = self.budget.saturating_mul(length) / busy.max(length.div_ceil(2));
            let justified = match has_room {
                true => 2 * round.read,
                false if pace + self.mss / 2 < fair => self.budget + self.budget / 4,
                false => 0,
            };
            wished.min(justified.max(self.window_for(fair)).max(self.budget))
        } else {
            self.budget
        };
        self.budget = budget.max(needed).min(MAX_BUDGET);
    }

    /// Returns the window clamp: the largest receive window that the socket should advertise.
    ///
    /// When the clamp limits the window, the kernel acknowledges every packet; when the buffer does, only every
    /// read. So where the buffer is tight enough by itself, the clamp is raised to the buffer's size. A full buffer
    /// reopens by a sixteenth at a time, so one that is left from a higher rate must drain under the clamp.
    pub fn clamp(&self) -> u32 {
        let wanted = self.wanted();
        let clamp = match self.buffer.filter(|size| *size <= self.most + self.most / 8) {
            Some(size)
                if (self.is_filled && size <= (self.roomy() / 2 * 3).max(SMOOTH_BUFFER))
                    || (wanted >= size / 2 && !self.is_opening) =>
            {
                size
            }
            _ => wanted.min(self.most / 2),
        };
        clamp.max(self.least()).min(MAX_BUDGET) as u32
    }

    fn wanted(&self) -> u64 {
        self.budget.saturating_sub(self.unread.saturating_sub(self.reserve()) / 2)
    }

    /// Returns the lowest clamp. The kernel reopens a window only by degrees, so from a lower one the socket would
    /// run empty.
    fn least(&self) -> u64 {
        (self.over(self.pace, self.base_rtt) / 2).min(self.most / 4).max(2 * self.mss)
    }

    /// Returns how many bytes may lie unread before the window shrinks.
    fn reserve(&self) -> u64 {
        let steady = self.pace.min(PAUSE_PACKETS * self.mss);
        // A read takes no more than the reserve, and on a fast line small reads would cost most of the CPU's time.
        let for_turns = self.over(self.pace, RESERVE).min(4 * self.turn);
        (steady + self.over(self.pace - steady, RESERVE)).max(for_turns).min(MAX_RESERVE).min(self.most / 4)
    }

    /// Returns the bytes that arrive in `time`, at `pace` bytes per RTT.
    fn over(&self, pace: u64, time: Duration) -> u64 {
        pace.saturating_mul(time.as_micros() as u64) / self.rtt.as_micros() as u64
    }

    /// Returns the buffer's size that holds the reserve and any window that the flow needs.
    fn roomy(&self) -> u64 {
        self.within_bounds(2 * (self.reserve() + 4 * self.over(self.pace, self.base_rtt) + self.mss))
    }

    fn within_bounds(&self, buffer: u64) -> u64 {
        buffer.clamp(LEAST_BUFFER.into(), MAX_BUFFER).min(self.most)
    }

    /// Returns a new size for the receive buffer, if it needs one. Call it before a read of `reading` bytes: after
    /// the read, a nearby sender would already have filled the freed space. `look` asks the kernel for the buffer's
    /// state, and is called only if that is needed.
    pub fn resize(&mut self, reading: u32, look: impl FnOnce() -> Option<Buffer>) -> Option<u32> {
        let roomy = self.roomy();
        let is_overfull =
            self.wanted() < self.least() || self.buffer.is_some_and(|size| size > self.most + self.most / 8);
        let size = match self.buffer {
            Some(size) if size < roomy - roomy / 8 => roomy,
            Some(size) if !is_overfull || (size <= roomy + roomy / 8 && self.is_filled) => return None,
            _ => {
                let Buffer { used, size } = look()?;
                // The buffer must still hold all that was advertised, or the kernel would drop those packets.
                let invited = self.promised.saturating_sub(self.read + self.unread) + self.mss;
                let is_closed = u64::from(size.saturating_sub(used)) < self.mss;
                let needed = if is_closed {
                    size.saturating_sub(reading).into()
                } else {
                    u64::from(used) + 2 * invited
                };
                self.is_filled = u64::from(size.saturating_sub(used)) < u64::from(size / 8).max(2 * self.mss);
                needed.max(roomy).min(size.into())
            }
        };
        self.is_filled &= self.buffer.is_none_or(|before| size <= before);
        (self.buffer.replace(size) != Some(size)).then_some(size as u32)
    }

    /// Takes the place of [`Self::clamp`] and [`Self::resize`] on kernels that cannot clamp safely. Returns a new
    /// size for the receive buffer, if it needs one to hold the budget and the reserve. The sender keeps the same
    /// pace, but may send the whole reserve in one burst.
    pub fn resize_without_clamp(&mut self) -> Option<u32> {
        let wanted = self.within_bounds(2 * (self.budget + self.reserve()));
        let step = (self.pace / 4).max(self.mss);
        let size = match self.buffer {
            None => wanted,
            Some(size) if wanted > size + size / 8 => wanted,
            // Shrink in small steps that follow our reads, or packets within the advertised window would be
            // dropped.
            Some(size) if wanted < size - size / 8 && self.read >= self.read_at_resize + step => {
                size.saturating_sub(step).max(wanted)
            }
            Some(_) => return None,
        };
        (self.buffer, self.read_at_resize) = (Some(size), self.read);
        Some(size as u32)
    }
}
