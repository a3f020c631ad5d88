//! Tests the receive window against a model of a sender and a socket, a millisecond at a time.

use std::collections::VecDeque;

use super::*;

const MSS: u64 = 1_448;
const BASE_RTT: Duration = Duration::from_millis(40);
const PROMISED: u64 = 64 * 1024;

/// A sender that fills any window, over a path that delivers up to `line` bytes
/// a millisecond into a socket whose overhead equals its payload.
struct Path {
    window: Window,
    line: u64,
    now: Duration,
    /// The right edges of the advertised windows whose data has yet to arrive, one for each millisecond of the
    /// round trip.
    edges: VecDeque<u64>,
    received: u64,
    read: u64,
    buffer: u32,
    can_clamp: bool,
    /// The fair share that the scheduler reports for the flow, if that differs from what it may really read.
    fair: Option<u64>,
    /// Whether other flows take all that this one leaves.
    is_line_full: bool,
    spare_at: Duration,
    most: u32,
}

#[derive(Debug, Default)]
struct Outcome {
    /// The rates of reading and of arrival, in bytes a millisecond.
    read: f64,
    arrived: f64,
    most_unread: u64,
}

impl Path {
    fn new(real_rtt_ms: usize, line: u64) -> Self {
        let (window, edges) = (
            Window::new(MSS as u32, PROMISED as u32, BASE_RTT, Duration::ZERO),
            vec![PROMISED; real_rtt_ms].into(),
        );
        Self {
            window,
            line,
            now: Duration::ZERO,
            edges,
            received: 0,
            read: 0,
            buffer: FIRST_BUFFER,
            can_clamp: true,
            fair: None,
            is_line_full: false,
            spare_at: Duration::ZERO,
            most: u32::MAX,
        }
    }

    /// Lets the flow read `share` bytes a millisecond.
    fn run(&mut self, share: u64, ms: u32) -> Outcome {
        let (read, received, mut most_unread) = (self.read, self.received, 0);
        for _ in 0..ms {
            self.now += Duration::from_millis(1);
            self.received = self.edges.pop_front().unwrap().min(self.received + self.line);
            let unread = self.received - self.read;
            assert!(2 * unread <= self.buffer.into(), "an invited packet was dropped at {:?}", self.now);
            most_unread = most_unread.max(unread);
            self.take(unread, share);

            let free = (u64::from(self.buffer) / 2).saturating_sub(self.received - self.read);
            let clamp = if self.can_clamp { self.window.clamp() } else { MAX_WINDOW };
            let offered = if free < MSS { 0 } else { free.min(clamp.into()) };
            self.edges.push_back((self.received + offered).max(*self.edges.back().unwrap()));
        }
        let rate = |bytes: u64| bytes as f64 / f64::from(ms);
        Outcome { read: rate(self.read - read), arrived: rate(self.received - received), most_unread }
    }

    fn take(&mut self, unread: u64, share: u64) {
        if unread < share {
            self.spare_at = self.now;
        }
        if unread == 0 {
            return self.window.ran_dry(self.now);
        }
        let fair_share = FairShare {
            turn: 0,
            fair: Rate::from_bytes(self.fair.unwrap_or(share).saturating_mul(1_000)),
            spare_at: if self.is_line_full { Duration::ZERO } else { self.spare_at },
        };
        self.window.saw(unread as u32, fair_share, self.most, self.now);
        if self.window.is_round_over(self.now) {
            self.window.end_round(
                BASE_RTT,
                Duration::from_millis(self.edges.len() as u64 + 1),
                fair_share,
                self.now,
            );
        }
        let buffer = Buffer { used: 2 * unread as u32, size: self.buffer };
        let resized = if self.can_clamp {
            self.window.resize(unread.min(share) as u32, || Some(buffer))
        } else {
            self.window.resize_without_clamp()
        };
        if let Some(size) = resized {
            self.buffer = size;
        }
        self.read += unread.min(share);
        self.window.did_read(unread.min(share) as u32);
        if unread < share {
            self.window.ran_dry(self.now);
        }
    }
}

#[test]
fn the_sender_settles_at_the_share_with_no_more_than_the_reserve_unread() {
    for share in [125, 2_500, 60_000] {
        let mut path = Path::new(40, 2 * share);
        path.run(share, 3_000);
        let outcome = path.run(share, 5_000);
        assert_eq!(outcome.read, share as f64);
        assert!((outcome.arrived / share as f64 - 1.0).abs() < 0.01, "{outcome:?}");
        assert!(outcome.most_unread <= (300 + 2 * 40) * share + 6 * MSS, "{outcome:?}");
    }
}

#[test]
fn a_share_under_two_packets_a_round_trip_closes_the_window_and_a_larger_one_reopens_it() {
    let mut path = Path::new(40, 5_000);
    path.run(10, 2_000);
    let outcome = path.run(10, 10_000);
    assert!(outcome.arrived < 10.5 && outcome.most_unread < 4 * PROMISED, "{outcome:?}");
    path.run(2_500, 1_000);
    assert_eq!(path.run(2_500, 1_000).read, 2_500.0);
}

#[test]
fn a_filled_buffer_is_not_clamped_and_is_read_whole_until_it_grows() {
    let mut path = Path::new(40, 5_000);
    path.run(10, 12_000);
    path.window.turn = 10_000;
    assert_eq!(path.window.next_read(100), 10_000..=40_000);
    path.window.turn = 50_000;
    assert_eq!(
        (path.window.clamp(), path.window.next_read(100)),
        (path.buffer, path.buffer / 2..=path.buffer)
    );
    path.run(2_500, 1_000);
    assert!(path.window.clamp() < path.buffer / 4 && path.window.next_read(100) == (1..=100));
}

#[test]
fn a_large_buffer_that_is_left_full_from_a_higher_rate_drains_under_the_clamp() {
    let mut path = Path::new(40, 5_000);
    path.run(500, 3_000);
    let window = &mut path.window;
    (window.most, window.buffer, window.unread, window.is_filled) = (8 << 20, Some(6 << 20), 3 << 20, true);
    assert!(window.clamp() < 20_000, "{}", window.clamp());
}

#[test]
fn the_window_follows_the_share_down_and_up_within_a_second() {
    let mut path = Path::new(40, 20_000);
    path.run(10_000, 2_000);
    path.run(2_000, 1_000);
    assert!(path.run(2_000, 1_000).arrived < 2_020.0);
    path.run(10_000, 1_000);
    assert_eq!(path.run(10_000, 1_000).read, 10_000.0);
}

#[test]
fn the_reserve_carries_a_flow_over_a_pause_of_its_sender() {
    let mut path = Path::new(40, 3_000);
    path.run(2_500, 5_000);
    path.line = 0;
    assert_eq!(path.run(2_500, 250).read, 2_500.0);
    path.line = 3_000;
    assert_eq!(path.run(2_500, 3_000).read, 2_500.0);
}

#[test]
fn a_path_slower_than_its_base_rtt_is_not_starved() {
    for (real_rtt, is_line_full) in [60, 100, 200].into_iter().flat_map(|rtt| [(rtt, false), (rtt, true)]) {
        let mut path = Path { is_line_full, ..Path::new(real_rtt, 5_000) };
        path.run(2_500, 3_000);
        let outcome = path.run(2_500, 5_000);
        assert!(outcome.read > 0.9 * 2_500.0, "{outcome:?} at {real_rtt} ms");
    }
}

#[test]
fn a_flow_that_is_not_limited_soon_fills_the_line() {
    let mut path = Path::new(40, 100_000);
    path.run(u64::MAX, 600);
    assert_eq!(path.run(u64::MAX, 1_000).read, 100_000.0);
}

#[test]
fn the_buffer_alone_holds_a_sender_to_each_share_in_turn() {
    let mut path = Path { can_clamp: false, buffer: 2 * PROMISED as u32, ..Path::new(40, 20_000) };
    for share in [2_500, 10_000, 2_000] {
        path.run(share, 6_000);
        let outcome = path.run(share, 5_000);
        assert_eq!(outcome.read, share as f64);
        assert!((outcome.arrived / share as f64 - 1.0).abs() < 0.02, "{outcome:?}");
        assert!(outcome.most_unread <= 500 * share, "{outcome:?}");
    }
}

#[test]
fn on_a_full_line_a_flow_whose_packets_are_late_invites_no_more_than_its_share() {
    // The flow's packets wait in the ISP's queue, behind those of 31 other flows.
    let mut path = Path { is_line_full: true, ..Path::new(40, 100) };
    path.fair = Some(100);
    path.run(2_500, 1_000);
    assert!(u64::from(path.window.clamp()) <= 100 * 50 + 3 * MSS, "{:?}", path.window);
}

#[test]
fn a_flow_outgrows_its_fair_share_when_the_others_leave_capacity_unused() {
    let mut path = Path { fair: Some(100), ..Path::new(40, 3_000) };
    path.run(2_500, 500);
    assert_eq!(path.run(2_500, 1_000).read, 2_500.0);
}

#[test]
fn after_a_silence_a_flow_opens_at_its_new_share() {
    let mut path = Path::new(40, 20_000);
    path.run(10_000, 2_000);
    path.line = 0;
    path.run(10_000, 2_000);
    path.line = 200;
    path.run(100, 1);
    assert_eq!(path.window.budget, 100 * 50 + 100 * 40 / 2);
}

#[test]
fn the_buffer_comes_down_to_the_memory_allowed_and_drops_nothing() {
    let mut path = Path::new(40, 20_000);
    path.run(10_000, 2_000);
    path.most = 400_000;
    path.run(1_000, 8_000);
    assert!(path.buffer <= 450_000, "{}", path.buffer);
    assert_eq!(path.run(1_000, 1_000).read, 1_000.0);
}
