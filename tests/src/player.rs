//! A video player: when it fetches, plays and stalls.

use std::{
    fs::File,
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;

use crate::{
    host::Host,
    network::Family,
    web::{Downloads, Web},
};

const SEGMENT: Duration = Duration::from_secs(2);
/// The player fetches no more once it has this much video buffered.
const FULL: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Player {
    segment_bytes: u64,
    fetched: Duration,
    pub received: u64,
    pub played: Duration,
    pub stalls: u32,
    /// Time spent waiting, before the first picture too.
    pub waited: Duration,
    pub is_playing: bool,
}

impl Player {
    /// Makes a player for a video of this many bits a second.
    pub fn new(bit_rate: u64) -> Self {
        Self { segment_bytes: bit_rate / 8 * SEGMENT.as_secs(), ..Self::default() }
    }

    /// Streams from `video.example.net` for `length`, and reports each second.
    pub fn watch(
        &mut self,
        client: &Host,
        web: &Web,
        length: Duration,
        mut report: impl FnMut(u64, &Self),
    ) -> Result<()> {
        File::create(web.file("segment"))?.set_len(self.segment_bytes)?;
        let (mut video, start, mut clock) = (Downloads::default(), Instant::now(), Duration::ZERO);
        while clock < length {
            if self.buffered() + SEGMENT <= FULL && video.running() == 0 {
                video.add(client, &mut Web::curl(Family::V4, "https://video.example.net/segment"))?;
            }
            thread::sleep(TICK);
            let before = std::mem::replace(&mut clock, start.elapsed());
            self.advance(clock - before, video.received());
            if clock.as_secs() > before.as_secs() {
                report(clock.as_secs(), self);
            }
        }
        Ok(())
    }

    pub fn buffered(&self) -> Duration {
        self.fetched - self.played
    }

    /// Lets `time` pass, at the end of which `received` bytes have come in all.
    fn advance(&mut self, time: Duration, received: u64) {
        let playable = time.min(self.buffered());
        self.played += playable;
        self.waited += time - playable;
        self.stalls += u32::from(self.is_playing && playable < time);
        self.is_playing = playable == time;
        self.received = received;
        self.fetched = SEGMENT * (received / self.segment_bytes) as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BIT_RATE: u64 = 3_000_000;

    fn watch(bits_per_second: u64) -> Player {
        let mut player = Player::new(BIT_RATE);
        for tenth in 1..=200 {
            player.advance(Duration::from_millis(100), bits_per_second / 80 * tenth);
        }
        player
    }

    #[test]
    fn it_stalls_only_below_the_bit_rate() {
        let fast = watch(2 * BIT_RATE);
        assert_eq!((fast.stalls, fast.waited), (0, Duration::from_secs(1)));
        let slow = watch(BIT_RATE / 2);
        assert_eq!((slow.stalls, slow.played), (4, Duration::from_secs(8)));
    }
}
