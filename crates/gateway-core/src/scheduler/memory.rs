//! Divides the budget for socket memory among the streams that are busy. A stream
//! is one direction of a connection; an idle one holds no memory, and no share.

use std::time::Duration;

use slab::Slab;

/// The usual smallest receive buffer. It holds a few packets, whatever their overhead.
pub const LEAST_BUFFER: u32 = 16 * 1024;
/// The smallest receive buffer when memory is short. Idle connections are cheap, so more can be open than may have
/// [`LEAST_BUFFER`] each. If they all become busy, their buffers shrink as far as this, which still offers a window
/// of two packets. Otherwise the kernel would run short of TCP memory and drop their packets, and some senders
/// would back off for minutes.
const CROWDED_BUFFER: u32 = 8 * 1024;
/// The receive buffer that Linux gives a new socket: the default of `net.ipv4.tcp_rmem`.
pub const FIRST_BUFFER: u32 = 128 * 1024;
/// A stream is busy once this much has come since it was last idle. A TLS handshake or a short message stays below
/// it, and so takes no share from the others.
const LIGHT_BYTES: u64 = 16 * 1024;
/// A stream is idle once its socket has been empty for this long. A shorter time would take the share of a stream
/// that only pauses; a longer one leaves shares with finished transfers.
const IDLE: Duration = Duration::from_secs(1);

/// Returns the most that one read may take from a receive buffer of this size. Smaller reads cost much more CPU per
/// byte when many connections are busy.
pub fn largest_read(buffer: u32) -> u32 {
    buffer / 2
}

/// Returns the most that may wait unsent in the outgoing socket before the next read, for a receive buffer of this
/// size.
pub fn most_unsent(buffer: u32) -> u32 {
    buffer / 4
}

/// Returns the most memory that a stream with this receive buffer holds: in that buffer, in a splice pipe, and in
/// the outgoing socket.
fn footprint(buffer: u32) -> u64 {
    [buffer, largest_read(buffer), most_unsent(buffer)].map(u64::from).iter().sum()
}

/// Returns the largest receive buffer whose [`footprint`] is at most `bytes`.
fn buffer_within(bytes: u64) -> u32 {
    u32::try_from(bytes / 7 * 4).unwrap_or(u32::MAX)
}

#[derive(Debug, Default)]
struct Stream {
    /// The stream's [`footprint`] while it is busy, and zero otherwise.
    held: u64,
    moved: u64,
    empty_since: Option<Duration>,
}

#[derive(Debug)]
pub struct Memory {
    pub budget: u64,
    streams: Slab<Stream>,
    held: u64,
    busy: u64,
    /// Since when the busy streams have held over 15/16 of the budget.
    short_since: Option<Duration>,
    is_short: bool,
}

impl Memory {
    pub fn new(budget: u64) -> Self {
        Self { budget, streams: Slab::new(), held: 0, busy: 0, short_since: None, is_short: false }
    }

    /// Returns the receive buffer for a download that starts beside `downloads` others. It is kept small, since it
    /// may fill before the flow's first turn to read.
    pub fn first_buffer(&self, downloads: u64) -> u32 {
        (self.budget / 6 / (downloads + 1)).clamp(LEAST_BUFFER.into(), FIRST_BUFFER.into()) as u32
    }

    pub fn open(&mut self) -> usize {
        self.streams.insert(Stream::default())
    }

    pub fn close(&mut self, id: usize) {
        self.hold(id, 0);
        self.streams.remove(id);
    }

    /// Returns the largest receive buffer that the stream may have, or `None` if it is not busy. A quarter of the
    /// budget is kept for streams that become busy later. A stream that stalls keeps what it has, so none takes
    /// more than a third of what the others have left.
    pub fn allowance(&mut self, id: usize, unread: u32) -> Option<u32> {
        let stream = &mut self.streams[id];
        stream.empty_since = None;
        if stream.moved + u64::from(unread) < LIGHT_BYTES {
            return None;
        }
        let busy = self.busy + u64::from(stream.held == 0);
        let most = (self.budget / 4 * 3 / busy).min(self.budget.saturating_sub(self.held - stream.held) / 3);
        let least = buffer_within(self.budget / busy).clamp(CROWDED_BUFFER, LEAST_BUFFER);
        Some(buffer_within(most).max(least))
    }

    /// Records a busy stream's receive buffer.
    pub fn hold(&mut self, id: usize, buffer: u32) {
        let before = std::mem::replace(&mut self.streams[id].held, footprint(buffer));
        self.held = self.held + footprint(buffer) - before;
        self.busy = self.busy + u64::from(buffer > 0) - before.min(1);
    }

    /// Records the stream's receive buffer if the stream is busy, and otherwise does nothing.
    pub fn resized(&mut self, id: usize, buffer: u32) {
        if self.streams[id].held > 0 {
            self.hold(id, buffer);
        }
    }

    pub fn moved(&mut self, id: usize, bytes: u32) {
        self.streams[id].moved += u64::from(bytes);
    }

    pub fn ran_dry(&mut self, id: usize, now: Duration) {
        self.streams[id].empty_since.get_or_insert(now);
    }

    /// Takes back the shares of streams that have become idle.
    pub fn expire(&mut self, now: Duration) {
        self.short_since = (self.held > self.budget / 16 * 15).then(|| self.short_since.unwrap_or(now));
        self.is_short = self.short_since.is_some_and(|since| since + IDLE <= now);
        if self.busy == 0 {
            return;
        }
        let is_idle =
            |stream: &Stream| stream.moved > 0 && stream.empty_since.is_some_and(|since| since + IDLE <= now);
        for id in
            self.streams.iter().filter(|(_, stream)| is_idle(stream)).map(|(id, _)| id).collect::<Vec<_>>()
        {
            self.hold(id, 0);
            self.streams[id].moved = 0;
        }
    }

    /// The most that the busy streams' buffers can take.
    pub fn held(&self) -> u64 {
        self.held
    }

    /// Whether new connections should go around the proxy: one more busy stream would exceed the budget even with
    /// the usual smallest buffers, or stalled streams have held nearly all of it for a second.
    pub fn is_exhausted(&self) -> bool {
        self.is_short || (self.busy + 1) * footprint(LEAST_BUFFER) > self.budget
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const MB: u64 = 1_000_000;

    /// Gives the stream the largest buffer that it may have, and returns that size.
    fn feed(memory: &mut Memory, id: usize) -> u32 {
        let buffer = memory.allowance(id, 100_000).unwrap();
        memory.hold(id, buffer);
        memory.moved(id, 100_000);
        buffer
    }

    #[test]
    fn only_busy_streams_have_a_share_and_stalled_ones_keep_theirs() {
        let mut memory = Memory::new(63 * MB);
        let [light, idle, stalled] = [(); 3].map(|()| memory.open());
        assert_eq!(memory.allowance(light, 5_000), None);
        assert_eq!([idle, stalled].map(|id| feed(&mut memory, id)), [12_000_000, 8_000_000]);
        memory.ran_dry(idle, Duration::ZERO);
        memory.expire(IDLE);
        assert_eq!((memory.held(), memory.allowance(idle, 5_000)), (14 * MB, None));
        memory.close(stalled);
        assert_eq!((memory.held(), memory.busy), (0, 0));
    }

    #[test]
    fn streams_that_stall_leave_memory_for_others_and_in_the_end_turn_new_ones_away() {
        let mut memory = Memory::new(16 * MB);
        let buffers = [(); 8].map(|()| {
            let id = memory.open();
            feed(&mut memory, id)
        });
        assert!(buffers[3] > 900_000 && memory.held() <= 16 * MB, "{buffers:?}");
        memory.expire(Duration::ZERO);
        assert!(!memory.is_exhausted());
        memory.expire(IDLE);
        assert!(memory.is_exhausted());
        memory.close(0);
        memory.expire(2 * IDLE);
        assert!(!memory.is_exhausted());
    }

    #[test]
    fn idle_connections_that_all_become_busy_keep_their_receive_buffers_within_the_budget() {
        // This is the budget of a router with 128 MB.
        let budget = 5_400_000;
        for count in [150, 300, 500, 650] {
            let mut memory = Memory::new(budget);
            let streams: Vec<usize> = (0..count).map(|_| memory.open()).collect();
            let mut round = || streams.iter().map(|id| u64::from(feed(&mut memory, *id))).sum::<u64>();
            let [.., settled] = [(); 3].map(|()| round());
            assert!((budget / 3..=budget).contains(&settled), "{count} hold {settled}");
        }
    }

    proptest! {
        #[test]
        fn greedy_streams_settle_within_the_budget_at_equal_shares(budget in MB..300 * MB, arrivals in 8..3_000_usize) {
            let (mut memory, mut streams) = (Memory::new(budget), Vec::new());
            while streams.len() < arrivals && !memory.is_exhausted() {
                streams.push(memory.open());
                feed(&mut memory, streams[streams.len() - 1]);
            }
            let mut round = || streams.iter().map(|id| feed(&mut memory, *id)).collect::<Vec<_>>();
            let buffers = [(); 5].map(|()| round())[4].clone();
            prop_assert!(buffers.iter().all(|buffer| *buffer == buffers[0]));
            prop_assert!((budget * 7 / 10..=budget).contains(&memory.held()));
        }
    }
}
