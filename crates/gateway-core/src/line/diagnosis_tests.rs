//! Tests the findings in virtual time.

use std::time::Duration;

use gateway_common::maps::{Direction, PerDirection};

use super::*;
use crate::{
    config::{Config, Overrides},
    settings::{LineChoices, LineSettings},
};

const SECOND: Duration = Duration::from_secs(1);
/// Each direction's Mbit/s and milliseconds of delay, the download first.
type Load = [(u64, u64); 2];
const IDLE: Load = [(0, 0); 2];

struct Rig {
    config: Config,
    diagnosis: Diagnosis,
    situation: Situation,
    is_losing: bool,
    is_cpu_short: bool,
    now: Duration,
}

impl Rig {
    fn new(config: &str) -> Self {
        let config = Config::parse(format!("lan: a\n{config}").as_bytes(), &Overrides::default()).unwrap();
        let settings = LineSettings::new(&config, LineChoices::default());
        let situation =
            Situation { settings, proven_rates: PerDirection::ZERO, has_gaps: false, has_ledger: false };
        Self {
            config,
            diagnosis: Diagnosis::default(),
            situation,
            is_losing: false,
            is_cpu_short: false,
            now: SECOND,
        }
    }

    fn run(&mut self, load: Load, seconds: u32) -> Vec<Finding> {
        for _ in 0..seconds {
            self.now += SECOND;
            for (way, (mbit, delay)) in [Direction::Down, Direction::Up].into_iter().zip(load) {
                let delay = Some(Duration::from_millis(delay));
                let signs = Signs {
                    bytes: mbit * 125_000,
                    time: SECOND,
                    delay,
                    queue: None,
                    is_losing: self.is_losing,
                };
                let limit = self.situation.settings.range(way).map(|range| range.max.bits());
                self.diagnosis.seconds[way].add(&signs, limit, self.now);
            }
            if self.is_cpu_short {
                self.diagnosis.note_short_cpu(SECOND, self.now);
            }
        }
        self.diagnosis.findings(&self.situation, self.now)
    }

    /// Checks that this load brings one finding with these words, and that it goes with the load.
    #[track_caller]
    fn assert_finds(&mut self, load: Load, cause: Cause, words: &str) -> Finding {
        assert!(self.run(load, 3).is_empty());
        let [finding] = &self.run(load, 7)[..] else { panic!("not one finding") };
        assert!(finding.is(cause) && finding.to_string().contains(words), "{finding:?}");
        assert!(self.run(IDLE, 8).is_empty());
        finding.clone()
    }

    fn after_remedy(&self, finding: Finding) -> LineSettings {
        LineSettings::new(
            &self.config,
            LineChoices::default().after(finding.remedy.unwrap().change, &self.config).unwrap(),
        )
    }
}

#[test]
fn a_slow_line_is_named_with_its_rate_whether_it_queues_or_drops() {
    let mut rig = Rig::new("download: 30mbit");
    let words = "of 30 Mbit/s: it carries 12 Mbit/s, and everything waits 149 ms longer; set `download` to `auto`, or to 11 Mbit/s";
    let finding = rig.assert_finds([(12, 149), (0, 0)], Cause::SlowLine, words);
    assert_eq!(rig.after_remedy(finding).limits(), "auto");
    rig.is_losing = true;
    rig.assert_finds([(12, 0), (0, 0)], Cause::SlowLine, "the ISP drops the rest");
}

#[test]
fn uploads_that_fill_the_line_are_named_with_or_without_a_limit() {
    for config in ["download: 30mbit", "download: 30mbit\nupload: 9mbit"] {
        let mut rig = Rig::new(config);
        let finding = rig.assert_finds(
            [(0, 0), (2, 498)],
            Cause::UploadFull,
            "set `upload` to `auto`, or to 1.8 Mbit/s",
        );
        assert_eq!(rig.after_remedy(finding).limits(), "30 Mbit/s down and auto up");
    }
}

#[test]
fn the_other_causes_are_told_apart() {
    let mut watching = Rig::new("download: auto\nmode: watch");
    let finding = watching.assert_finds([(12, 149), (0, 0)], Cause::Bufferbloat, "turn shaping on");
    assert_eq!(watching.after_remedy(finding).mode.to_string(), "shape");

    let mut rig = Rig::new("download: 30mbit");
    rig.assert_finds([(50, 300), (0, 0)], Cause::Bufferbloat, "does not slow down");
    rig.situation.proven_rates.down = 90_000_000;
    assert!(!rig.assert_finds([(30, 0), (0, 0)], Cause::WastedLine, "has carried 90 Mbit/s").is_warning());
    rig.run(IDLE, 12);
    rig.is_cpu_short = true;
    rig.assert_finds([(17, 0), (0, 0)], Cause::Cpu, "at about 17 Mbit/s");
    (rig.is_cpu_short, rig.situation.has_gaps) = (false, true);
    rig.run(IDLE, 12);
    assert!(rig.run([(12, 149), (0, 0)], 20).is_empty(), "traffic that goes around us explains the queue");
}

#[test]
fn ten_minutes_of_mixed_traffic_on_a_healthy_line_bring_no_finding() {
    for seed in 0..50 {
        let (mut rig, mut random) =
            (Rig::new("download: 30mbit\nupload: 9mbit"), fastrand::Rng::with_seed(seed));
        rig.situation.proven_rates = PerDirection { down: 34_000_000, up: 10_000_000 };
        for second in 0..600 {
            // Now and then there is a spike of delay, a loss, or a busy CPU.
            let spike = if second % 7 == 0 { random.u64(..300) } else { random.u64(..12) };
            (rig.is_losing, rig.is_cpu_short) = (random.u8(..4) == 0, second % 5 == 0);
            let findings = rig.run([(random.u64(..=30), spike), (random.u64(..=9), spike)], 1);
            assert!(findings.is_empty(), "seed {seed}: {findings:?}");
        }
    }
}
