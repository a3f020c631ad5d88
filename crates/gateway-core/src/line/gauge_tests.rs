//! Tests how the gauge weighs its witnesses.

use std::time::Duration;

use gateway_common::maps::{Address, Arrival, Direction, PerDirection};
use proptest::prelude::*;

use super::*;

const TICK: Duration = Duration::from_millis(100);
const BASE_MS: u64 = 20;

/// What happens in one reading. Delays are in milliseconds, and pairs have the download first.
#[derive(Clone, Copy, Default)]
struct Scene<'a> {
    mbit: [u64; 2],
    /// The delay that each server's timestamps show.
    servers: &'a [u64],
    /// The delays that the probe meets.
    probe: Option<[u64; 2]>,
    tells_time: bool,
    /// What an upload's round trip has grown by.
    round_trip: Option<u64>,
    download_losses: u32,
}

#[derive(Default)]
struct Rig {
    gauge: Gauge,
    reading: LineReading,
    now: Duration,
}

impl Rig {
    /// A gauge that has seen this scene without any delay.
    fn after_calm(scene: Scene<'_>) -> Self {
        let (mut rig, calm) = (Self::default(), vec![0; scene.servers.len()]);
        let (probe, round_trip) = (scene.probe.map(|_| [0, 0]), scene.round_trip.map(|_| 0));
        rig.run(Scene { servers: &calm, probe, round_trip, download_losses: 0, ..scene }, 5);
        rig
    }

    fn run(&mut self, scene: Scene<'_>, readings: u32) -> PerDirection<Signs> {
        (0..readings).map(|_| self.read(scene)).last().unwrap()
    }

    fn read(&mut self, scene: Scene<'_>) -> PerDirection<Signs> {
        self.now += TICK;
        for (way, mbit) in [Direction::Down, Direction::Up].into_iter().zip(scene.mbit) {
            let (carried, transfer) =
                (&mut self.reading.carried[way], &mut self.reading.transfers.0[way as usize][0]);
            (carried.bytes, carried.packets) = (carried.bytes + mbit * 12_500, carried.packets + mbit * 8);
            transfer.bytes = transfer.bytes.wrapping_add(mbit as u32 * 12_500);
        }
        self.reading.transfers.0[Direction::Down as usize][0].losses += scene.download_losses;
        if let Some(added) = scene.round_trip {
            let upload = &mut self.reading.transfers.0[Direction::Up as usize][0];
            (upload.round_trip, upload.round_trips) =
                (((BASE_MS + added) * 1_000_000 / 1_024) as u32, upload.round_trips + 1);
        }
        let arrivals = (0..).zip(scene.servers).map(|(number, delay)| Arrival {
            at: self.now.as_nanos() as u64,
            server: Address::v4(number),
            connection: 0,
            stamp: (self.now.as_millis() as u32).wrapping_sub(*delay as u32),
        });
        let echoes = scene.probe.map(|[down, up]| Echo {
            round_trip: Duration::from_millis(BASE_MS + down + up),
            outbound_ms: scene.tells_time.then_some((u32::MAX - 50).wrapping_add(up as u32)),
        });
        let hop = scene.probe.map(|_| Hop {
            address: [198, 51, 100, 1].into(),
            is_beyond_the_line: true,
            is_answering: true,
        });
        let reading = LineReading {
            arrivals: arrivals.collect(),
            echoes: echoes.into_iter().collect(),
            hop,
            ..self.reading.clone()
        };
        let context = Context { full_rate: None, is_helpless: true };
        self.gauge.read(reading, Default::default(), PerDirection::from_fn(|_| context), self.now)
    }
}

fn delays(scene: Scene<'_>, readings: u32) -> [Option<u64>; 2] {
    let signs = Rig::after_calm(scene).run(scene, readings);
    [signs.down, signs.up].map(|signs| signs.delay.map(|delay| (delay.as_secs_f64() * 1e3).round() as u64))
}

#[test]
fn each_witness_puts_the_delay_on_its_own_direction() {
    let both = Scene { mbit: [40, 8], ..Scene::default() };
    for (scene, expected) in [
        (both, [None, None]),
        (Scene { servers: &[60], round_trip: Some(260), ..both }, [Some(60), Some(200)]),
        (Scene { probe: Some([60, 200]), tells_time: true, ..both }, [Some(60), Some(200)]),
        (Scene { probe: Some([60, 200]), servers: &[60], ..both }, [Some(60), Some(200)]),
        (Scene { probe: Some([60, 0]), mbit: [40, 0], ..both }, [Some(60), Some(0)]),
        (Scene { probe: Some([0, 200]), mbit: [0, 8], ..both }, [Some(0), Some(200)]),
    ] {
        assert_eq!(delays(scene, 5), expected);
    }
}

#[test]
fn a_few_delayed_acknowledgements_are_no_queue() {
    let scene = Scene { mbit: [0, 2], round_trip: Some(40), ..Scene::default() };
    let mut rig = Rig::after_calm(scene);
    for scene in [scene, scene, Scene { round_trip: None, ..scene }, Scene { round_trip: None, ..scene }] {
        assert_eq!(rig.read(scene).up.delay, Some(Duration::ZERO));
    }
}

#[test]
fn a_queue_that_stands_for_five_minutes_is_still_shown() {
    let scene = Scene { mbit: [40, 0], ..Scene::default() };
    for scene in [Scene { servers: &[300], ..scene }, Scene { probe: Some([300, 0]), ..scene }] {
        assert_eq!(delays(scene, 3_000)[0], Some(300));
    }
}

#[test]
fn the_probe_outweighs_one_server_but_not_two_and_a_slow_hop_outweighs_none() {
    let scene = Scene { mbit: [40, 0], probe: Some([0, 0]), ..Scene::default() };
    assert_eq!(delays(Scene { servers: &[300], ..scene }, 20)[0], Some(0));
    assert_eq!(delays(Scene { servers: &[300, 300], ..scene }, 20)[0], Some(300));
    assert_eq!(delays(Scene { servers: &[0], probe: Some([80, 0]), ..scene }, 20)[0], Some(0));
}

#[test]
fn losses_count_only_where_no_long_queue_explains_them() {
    let lossy =
        Scene { mbit: [40, 0], servers: &[0], probe: Some([0, 0]), download_losses: 3, ..Scene::default() };
    let mut rig = Rig::after_calm(lossy);
    assert!(rig.run(lossy, 3).down.is_losing);
    assert!(
        !rig.run(Scene { servers: &[300], ..lossy }, 3).down.is_losing,
        "a slow server's buffer overflows"
    );
    assert!(rig.run(lossy, 20).down.is_losing);
    rig.run(Scene { servers: &[100], probe: Some([100, 0]), ..lossy }, 5);
    assert!(!rig.run(lossy, 100).down.is_losing, "this line has a buffer");
}

#[test]
fn an_upload_behind_a_growing_queue_is_measured_at_the_lines_rate() {
    let scene = Scene { mbit: [0, 16], probe: Some([0, 0]), ..Scene::default() };
    let mut rig = Rig::after_calm(scene);
    // Twice the line's rate is sent, so what arrives now has waited for half the time since the start.
    let carried: Vec<u64> = (1..10)
        .map(|tick| rig.read(Scene { probe: Some([0, 50 * tick]), ..scene }).up.bits_per_second())
        .collect();
    assert!(carried.iter().all(|rate| rate.abs_diff(8_000_000) < 1_000), "{carried:?}");
}

proptest! {
    #[test]
    fn no_more_is_delivered_than_was_sent(readings in prop::collection::vec((0..3_000_u64, 0..9_000_u64, any::<bool>()), 1..100)) {
        let (mut rig, mut sent, mut delivered) = (Rig::default(), 0, 0);
        for (mbit, delay, tells_time) in readings {
            sent += mbit * 12_500;
            delivered += rig.read(Scene { mbit: [1, mbit], probe: Some([delay / 7, delay]), tells_time, ..Scene::default() }).up.bytes;
            prop_assert!(delivered <= sent);
        }
    }
}
