//! Keeps what the page shows of the past, and the files in `state_dir` that hold it.

use std::{collections::VecDeque, path::Path, time::Duration};

use anyhow::Result;
use gateway_common::{maps::Direction, mark::Category};
use jiff::tz::TimeZone;
use tracing::info;

use super::Daemon;
use crate::{
    access::secrets,
    choices::Choices,
    clock,
    fault::Fault,
    history::{Recorder, Write},
    report::page::Sample,
    store::{Change, Scribe, StateFile, Written},
    week,
};

/// Five minutes' worth.
const MAX_SAMPLES: usize = 150;

struct Moment {
    at: Duration,
    limit_bps: u64,
    rates_bps: [u64; Category::COUNT],
}

pub struct Records {
    pub recorder: Recorder,
    pub zone: TimeZone,
    pub choices_file: StateFile,
    history_file: StateFile,
    journal_file: StateFile,
    /// Whether the last write was to the journal.
    is_journal_last: bool,
    pub scribe: Scribe,
    password_fault: Fault,
    recent: VecDeque<Moment>,
    /// The download so far, by [`Category`], and when it was counted.
    counted: ([u64; Category::COUNT], Duration),
}

/// Returns the history's file, the journal's file, and what the two hold.
fn open_history(folder: &Path) -> (StateFile, StateFile, Recorder) {
    let ((history_file, history), (journal_file, journal)) =
        (StateFile::open(folder), StateFile::open(folder));
    (history_file, journal_file, Recorder::new(history, &journal, clock::now()))
}

impl Records {
    pub fn open(folder: &Path) -> Result<(Self, Choices)> {
        let ((history_file, journal_file, recorder), (choices_file, choices)) =
            (open_history(folder), StateFile::open(folder));
        let records = Self {
            recorder,
            journal_file,
            is_journal_last: false,
            zone: week::local_zone(),
            choices_file,
            history_file,
            scribe: Scribe::start()?,
            password_fault: Fault::default(),
            recent: VecDeque::new(),
            counted: (Default::default(), clock::now()),
        };
        Ok((records, choices))
    }

    /// Moves to another folder, and returns the choices there. In the same one, does nothing.
    pub fn follow(&mut self, folder: &Path) -> Option<Choices> {
        self.zone = week::local_zone();
        if self.history_file.is_in(folder) {
            return None;
        }
        self.save_history();
        let choices;
        ((self.history_file, self.journal_file, self.recorder), (self.choices_file, choices)) =
            (open_history(folder), StateFile::open(folder));
        Some(choices)
    }

    pub fn ensure_password(&mut self, folder: &Path) {
        let made = secrets::ensure_password(folder);
        if matches!(made, Ok(true)) {
            info!("the web page's password is in {}", folder.join(secrets::PASSWORD_FILE).display());
        }
        self.password_fault.set(made.err().map(|error| format!("nobody can log in to the page: {error:#}")));
    }

    /// Writes the whole history if it has changed, or if the last write failed.
    pub fn save_history(&mut self) {
        self.write(Recorder::finish);
    }

    /// Carries out the write that `plan` asks for, if any.
    fn write(&mut self, plan: impl FnOnce(&mut Recorder) -> Result<Option<Write>>) {
        // A journal's failure stays on record until it is written again, so it counts only once.
        let journal_failed = self.is_journal_last && self.scribe.has_failed(&self.journal_file);
        if journal_failed || self.scribe.has_failed(&self.history_file) {
            self.recorder.distrust_files();
        }
        let (is_journal, change) = match plan(&mut self.recorder) {
            Ok(None) => return,
            Ok(Some(Write::ReplaceHistory(bytes))) => (false, Change::Replace(Ok(bytes))),
            Ok(Some(Write::ReplaceJournal(bytes))) => (true, Change::Replace(Ok(bytes))),
            Ok(Some(Write::AppendToJournal(bytes))) => (true, Change::Append(bytes)),
            Err(error) => (false, Change::Replace(Err(error))),
        };
        self.is_journal_last = is_journal;
        self.scribe.send(if is_journal { &self.journal_file } else { &self.history_file }, change);
    }

    pub fn erase_history(&mut self) -> Written {
        self.recorder = Recorder::new(Default::default(), &Default::default(), clock::now());
        self.scribe.erase(&mut self.journal_file);
        self.scribe.erase(&mut self.history_file)
    }

    pub fn faults(&self) -> Vec<String> {
        let lasting = [
            self.password_fault.get(),
            self.choices_file.obstacle(),
            self.history_file.obstacle(),
            self.journal_file.obstacle(),
        ];
        let mut faults: Vec<String> = lasting.into_iter().flatten().chain(self.scribe.faults()).collect();
        faults.sort();
        faults.dedup();
        faults
    }

    pub fn samples(&self) -> Vec<Sample> {
        let now = clock::now();
        let sample = |moment: &Moment| Sample {
            seconds_ago: now.saturating_sub(moment.at).as_millis() as f64 / 1e3,
            limit_bps: moment.limit_bps,
            rates_bps: Category::ALL.iter().map(|category| category.name()).zip(moment.rates_bps).collect(),
        };
        self.recent.iter().map(sample).collect()
    }
}

impl Daemon {
    pub(super) fn is_recording(&self) -> bool {
        self.settings.policy.choices().history.unwrap_or(self.config.history)
    }

    /// Gives the bytes of both paths to the live chart, the history and the agent.
    pub(super) async fn tally(&mut self) -> Result<()> {
        let policy = &self.settings.policy;
        self.kernel_path.count(policy);
        let mut usage: Vec<_> =
            self.kernel_path.untold.0.drain().filter(|(_, bytes)| *bytes != [0; 2]).collect();
        if let Some(proxy) = &self.proxy {
            usage.extend(proxy.take_bytes().await?.0);
        }
        let (is_recording, records, now) = (self.is_recording(), &mut self.records, clock::now());
        let (before, since) = records.counted;
        usage
            .iter()
            .for_each(|(class, [down, _])| records.counted.0[policy.class_category(*class) as usize] += down);
        records.counted.1 = now;
        let millis = (now - since).as_millis().max(1) as u64;
        let rates_bps =
            std::array::from_fn(|category| (records.counted.0[category] - before[category]) * 8_000 / millis);
        records.recent.drain(..records.recent.len().saturating_sub(MAX_SAMPLES - 1));
        records.recent.push_back(Moment { at: now, limit_bps: self.settings.limit.bits(), rates_bps });
        self.agent.iter().for_each(|agent| agent.tell_usage(records.counted.0));

        for (_, [down, up]) in &usage {
            self.gaps.shaped[Direction::Down as usize] += down;
            self.gaps.shaped[Direction::Up as usize] += up;
        }
        if is_recording {
            let usage =
                usage.iter().map(|(class, bytes)| (class.device.into(), policy.app_name(class.app), *bytes));
            records.recorder.record(week::wall_time(), &records.zone, &usage.collect::<Vec<_>>());
        }
        records.write(|recorder| recorder.poll(now));
        Ok(())
    }
}
