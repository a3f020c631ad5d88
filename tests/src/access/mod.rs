//! The line between the home and the ISP's first hop, with a bottleneck in each direction. It runs in user space, so
//! that it works on a kernel without fq_codel or a policer, and its rate can change at any moment.

mod fq_codel;
mod packet;

use std::{
    collections::VecDeque,
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use self::fq_codel::FqCodel;
pub(crate) use self::packet::Packet;

/// The FIFO holds what the line's first rate carries in this time.
const BUFFER: Duration = Duration::from_millis(500);
/// The policer lets a burst through of what its rate carries in this time, but at least ten packets.
const BURST: (Duration, f64) = (Duration::from_millis(30), 15_000.0);

/// What the ISP does with more than the line carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excess {
    Fifo,
    FqCodel,
    Policer,
}

impl fmt::Display for Excess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["FIFO", "fq_codel", "policer"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// The IP bits a second of the download and of the upload.
    pub rates: [u64; 2],
    pub rtt: Duration,
    pub excess: Excess,
}

/// One direction's rate and its count of IP bytes, which the test shares with the thread that carries its packets.
#[derive(Debug, Default)]
pub struct Dial {
    rate: AtomicU64,
    carried: AtomicU64,
}

impl Dial {
    pub fn set_rate(&self, bits_per_second: u64) {
        self.rate.store(bits_per_second, Ordering::Relaxed);
    }

    pub fn carried(&self) -> u64 {
        self.carried.load(Ordering::Relaxed)
    }

    fn bytes_per_second(&self) -> f64 {
        self.rate.load(Ordering::Relaxed) as f64 / 8.0
    }
}

enum Queue {
    Fifo { packets: VecDeque<Packet>, room: u64 },
    FqCodel(FqCodel),
    Policer { passed: VecDeque<Packet>, tokens: f64, filled_at: Instant },
}

pub(crate) struct Bottleneck {
    dial: Arc<Dial>,
    queue: Queue,
    /// When the line has sent all that it has taken from the queue.
    free_at: Instant,
}

impl Bottleneck {
    pub fn new(rate: u64, excess: Excess) -> (Self, Arc<Dial>) {
        let (dial, now) = (Arc::new(Dial::default()), Instant::now());
        dial.set_rate(rate);
        let queue = match excess {
            Excess::Fifo => {
                Queue::Fifo { packets: VecDeque::new(), room: rate / 8 * BUFFER.as_millis() as u64 / 1_000 }
            }
            Excess::FqCodel => Queue::FqCodel(FqCodel::default()),
            Excess::Policer => Queue::Policer { passed: VecDeque::new(), tokens: BURST.1, filled_at: now },
        };
        (Self { dial: dial.clone(), queue, free_at: now }, dial)
    }

    pub fn offer(&mut self, packet: Packet) {
        let rate = self.dial.bytes_per_second();
        match &mut self.queue {
            Queue::Fifo { packets, room } if *room >= packet.bytes => {
                *room -= packet.bytes;
                packets.push_back(packet);
            }
            Queue::Fifo { .. } => {}
            Queue::FqCodel(queue) => queue.offer(packet),
            Queue::Policer { passed, tokens, filled_at } => {
                let earned =
                    (packet.came_at - std::mem::replace(filled_at, packet.came_at)).as_secs_f64() * rate;
                *tokens = (*tokens + earned).min((BURST.0.as_secs_f64() * rate).max(BURST.1));
                if *tokens >= packet.bytes as f64 {
                    *tokens -= packet.bytes as f64;
                    passed.push_back(packet);
                }
            }
        }
    }

    /// Returns the next packet that the line has begun to send by `now`, with the time at which it is through. That
    /// time does not depend on how late this is called.
    pub fn take(&mut self, now: Instant) -> Option<(Instant, Packet)> {
        let rate = self.dial.bytes_per_second();
        let (packet, is_paced) = match &mut self.queue {
            _ if self.free_at > now => return None,
            Queue::Fifo { packets, room } => {
                (packets.pop_front().inspect(|packet| *room += packet.bytes)?, true)
            }
            Queue::FqCodel(queue) => (queue.take(self.free_at, rate)?, true),
            Queue::Policer { passed, .. } => (passed.pop_front()?, false),
        };
        self.dial.carried.fetch_add(packet.bytes, Ordering::Relaxed);
        let sending = Duration::from_secs_f64(if is_paced { packet.bytes as f64 / rate } else { 0.0 });
        self.free_at = self.free_at.max(packet.came_at) + sending;
        Some((self.free_at, packet))
    }
}
