//! Tests the history's journal: its wear on flash, and what survives a power cut or damage.

use std::time::Duration;

use proptest::prelude::*;

use super::{
    tests::{DAY, NOON, UTC, device, down_up, query, small, totals},
    *,
};
use crate::stored::{Stored, Unusable};

/// The size of a flash page. Each write is modelled as whole pages of data, and one more of metadata.
const PAGE: usize = 2_048;

/// The two files, and the bytes that writing them has cost.
#[derive(Default)]
struct Flash {
    history: Option<Vec<u8>>,
    journal: Option<Vec<u8>>,
    written: usize,
}

impl Flash {
    fn apply(&mut self, write: Option<Write>) {
        let (file, bytes, is_kept) = match write {
            Some(Write::ReplaceHistory(bytes)) => (&mut self.history, bytes, false),
            Some(Write::ReplaceJournal(bytes)) => (&mut self.journal, bytes, false),
            Some(Write::AppendToJournal(bytes)) => (&mut self.journal, bytes, true),
            None => return,
        };
        self.written += bytes.len().next_multiple_of(PAGE) + PAGE;
        *file = Some([if is_kept { file.take().unwrap() } else { Vec::new() }, bytes].concat());
    }

    fn boot(&self, now: Duration) -> Recorder {
        let history = self.history.as_ref().map(|bytes| History::decode(bytes).unwrap());
        let journal = self.journal.as_ref().map(|bytes| Journal::decode(bytes).unwrap());
        Recorder::new(history.unwrap_or_default(), &journal.unwrap_or_default(), now)
    }
}

fn month(recorder: &Recorder, time: i64) -> u64 {
    totals(recorder.history(), &query(Span::Month, By::Both), time).iter().map(|row| row.2).sum()
}

/// Thirty devices each use fifteen of eighty apps. Day and night, eighty of those pairs are busy in every five
/// minutes.
#[test]
fn an_ordinary_home_costs_under_700_kb_of_flash_a_day() {
    let (mut flash, mut recorder, mut random) =
        (Flash::default(), Recorder::default(), fastrand::Rng::with_seed(1));
    let apps: Vec<String> = (0..80).map(|app| format!("some-app-{app}")).collect();
    for day in 0..35 {
        flash.written = 0;
        // The last hour has every minute, so that the history is as large as it gets.
        for second in (0..DAY).step_by(60).filter(|second| second % 300 == 0 || *second > DAY - 3_600) {
            let pair = |_| {
                let number = random.u16(1..=30);
                let app = &apps[(7 * usize::from(number) + random.usize(..15)) % apps.len()];
                (device(number), app.as_str(), down_up(random.u64(..1 << 24), random.u64(..1 << 18)))
            };
            recorder.record(NOON + day * DAY + second, UTC, &(0..80).map(pair).collect::<Vec<_>>());
            flash.apply(recorder.poll(Duration::from_secs((day * DAY + second) as u64)).unwrap());
        }
        assert!((100_000..700_000).contains(&flash.written), "day {day}: {}", flash.written);
    }
    assert!(flash.history.unwrap().len() > 200_000 && flash.journal.unwrap().len() <= 400_000);
}

#[test]
fn an_idle_home_costs_nothing_and_a_failed_write_is_made_good() {
    let (mut flash, mut recorder) =
        (Flash::default(), Recorder::new(small(), &Journal::default(), Duration::ZERO));
    let hours = |hours: u64| Duration::from_secs(3_600 * hours);
    assert!(recorder.poll(hours(1)).unwrap().is_none() && recorder.finish().unwrap().is_none());
    recorder.record(NOON, UTC, &[(device(3), "zoom", down_up(100, 0))]);
    assert!(matches!(recorder.poll(hours(2)).unwrap(), Some(Write::ReplaceJournal(_))));
    recorder.distrust_files();
    flash.apply(recorder.poll(hours(3)).unwrap());
    assert_eq!(month(&flash.boot(hours(4)), NOON), 115);
}

/// A journal of two entries that continues [`small`].
fn sample() -> Vec<u8> {
    let (mut flash, mut recorder) =
        (Flash::default(), Recorder::new(small(), &Journal::default(), Duration::ZERO));
    for (hour, app, bytes) in [(1, "steam", 100), (2, "netflix", 2_000)] {
        recorder.record(NOON + 3_600 * hour, UTC, &[(device(2), app, down_up(bytes, 1))]);
        flash.apply(recorder.poll(Duration::from_secs(3_600 * hour as u64)).unwrap());
    }
    flash.journal.unwrap()
}

/// Every release must read this stored file without losing anything.
#[test]
fn a_journal_of_format_1_opens_whole_and_only_with_its_own_history() {
    let journal = Journal::decode(include_bytes!("journal-1.bin")).unwrap();
    let history = History::decode(include_bytes!("history-1.bin")).unwrap();
    let recorder = Recorder::new(history, &journal, Duration::ZERO);
    assert_eq!(
        totals(recorder.history(), &query(Span::Day, By::App), NOON + 7_200),
        [(None, Some("netflix"), 2_000), (None, Some("steam"), 101), (None, Some("zoom"), 2)]
    );
    assert_eq!(Journal::decode(&sample()).as_ref(), Ok(&journal));
    let again = Recorder::new(recorder.history().clone(), &journal, Duration::ZERO);
    assert_eq!((month(&recorder, NOON + 7_200), month(&again, NOON + 7_200)), (2_115, 2_115));
    assert_eq!(Journal::decode(b"ownband journal\n\x02"), Err(Unusable::OfALaterRelease));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]

    /// Each step lasts some minutes, and ends with a power cut or an orderly stop.
    #[test]
    fn a_power_cut_loses_at_most_half_an_hour_and_counts_nothing_twice(steps in prop::collection::vec((1..150_u64, any::<bool>()), 1..8)) {
        let (mut flash, mut minute) = (Flash::default(), 0);
        let (mut recorder, at) = (Recorder::default(), |minute: u64| Duration::from_secs(60 * minute));
        for (minutes, is_cut) in steps {
            for _ in 0..minutes {
                minute += 1;
                recorder.record(NOON + 60 * minute as i64, UTC, &[(device(1 + minute as u16 % 7), "steam", down_up(1, 0))]);
                flash.apply(recorder.poll(at(minute)).unwrap());
            }
            if !is_cut {
                flash.apply(recorder.finish().unwrap());
            }
            let before = month(&recorder, NOON + 2 * DAY);
            recorder = flash.boot(at(minute));
            let lost = before.checked_sub(month(&recorder, NOON + 2 * DAY));
            prop_assert_eq!(lost, Some(if is_cut { minutes % 30 } else { 0 }));
        }
    }
}

proptest! {
    #[test]
    fn a_torn_or_damaged_journal_gives_its_first_entries_or_none(place in any::<prop::sample::Index>(), byte in any::<u8>(), cut in any::<bool>()) {
        let mut bytes = sample();
        let place = place.index(bytes.len());
        bytes[place] = byte;
        match Journal::decode(&bytes[..if cut { place } else { bytes.len() }]) {
            Ok(journal) => {
                let total = month(&Recorder::new(small(), &journal, Duration::ZERO), NOON + 7_200);
                prop_assert!([15, 115].contains(&total) || (total == 2_115 && bytes == sample() && !cut));
            }
            Err(_) => prop_assert!(place < 25, "only the header must be whole"),
        }
    }
}
