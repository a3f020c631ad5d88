//! Telling a video from a download by its rhythm, in virtual time.

use gateway_common::rhythm::{Rhythm, STEP_BITS};

const MILLISECOND: u64 = 1_000_000;

struct Client(Rhythm, u64);

impl Client {
    fn new() -> Self {
        Self(Rhythm::default(), 100_000 * MILLISECOND)
    }

    /// Fetches pieces of `kb` at 8 Mbit/s, with a pause after each. Returns for how many it was taken for a video.
    fn fetch(&mut self, pieces: usize, kb: u64, pause_ms: u64) -> usize {
        let is_video = |_: &usize| {
            self.0.request(self.1);
            let mut is_video = false;
            for _ in 0..(kb * 1_000) >> STEP_BITS {
                self.1 += 33 * MILLISECOND;
                is_video = self.0.receive(1, self.1);
            }
            self.1 += pause_ms * MILLISECOND;
            is_video
        };
        (0..pieces).filter(is_video).count()
    }
}

#[test]
fn a_player_is_known_from_its_fourth_piece_on() {
    for (kb, pause_ms) in [(200, 3_800), (750, 1_200), (12_000, 20_000)] {
        assert_eq!(Client::new().fetch(50, kb, pause_ms), 47, "{kb} kB");
    }
}

#[test]
fn downloads_and_chatter_are_no_video() {
    for (pieces, kb, pause_ms) in [(1, 900_000, 0), (500, 1_000, 80), (10, 5_000, 300_000), (3, 40, 2_000)] {
        assert_eq!(Client::new().fetch(pieces, kb, pause_ms), 0, "{kb} kB");
    }
}

#[test]
fn a_player_that_refills_stays_a_video_and_a_download_after_pauses_does_not() {
    let mut client = Client::new();
    client.fetch(5, 1_000, 1_000);
    assert_eq!(client.fetch(30, 1_000, 40), 30);
    assert_eq!(client.fetch(1, 30_000, 0), 0);
}
