//! The daemon's files in `state_dir`: the choices made on the web page, the usage history, the quotas' counts,
//! what is known of the line, and the password.

use std::path::Path;

use anyhow::Result;
use gateway_core::{
    choices::Choices,
    controller::{Controller, Saved},
    history::{Archive, Recorder, Write},
    line::Record,
    quotas::Counts,
};
use jiff::tz::TimeZone;
use tracing::info;

use super::line_file::LineFile;
use crate::{
    access::secrets,
    clock, date,
    fault::Fault,
    store::{Change, StateFile, Writer, Written},
};

pub struct StateDir {
    pub recorder: Recorder,
    pub archive: Archive,
    archive_file: StateFile,
    quotas_file: StateFile,
    choices_file: StateFile,
    history_file: StateFile,
    journal_file: StateFile,
    line_file: LineFile,
    /// Whether the last write was to the journal.
    is_journal_last: bool,
    pub writer: Writer,
    password_fault: Fault,
}

/// Returns the history's file, the journal's file, and what the two hold.
fn open_history(folder: &Path) -> (StateFile, StateFile, Recorder) {
    let ((history_file, history), (journal_file, journal)) =
        (StateFile::open(folder), StateFile::open(folder));
    (history_file, journal_file, Recorder::new(history, &journal, clock::now()))
}

impl StateDir {
    pub fn open(folder: &Path) -> Result<(Self, Saved)> {
        let ((history_file, journal_file, recorder), (choices_file, choices)) =
            (open_history(folder), StateFile::open(folder));
        let (line_file, line) = LineFile::open(folder);
        let ((archive_file, archive), (quotas_file, quotas)) =
            (StateFile::open(folder), StateFile::open(folder));
        let state = Self {
            archive,
            archive_file,
            quotas_file,
            line_file,
            recorder,
            journal_file,
            is_journal_last: false,
            choices_file,
            history_file,
            writer: Writer::start()?,
            password_fault: Fault::default(),
        };
        Ok((state, Saved { choices, line, quotas }))
    }

    /// Switches to another state folder, and returns what is stored there. Returns `None` if the folder is the
    /// present one.
    pub fn move_to(&mut self, folder: &Path, controller: &mut Controller) -> Option<Saved> {
        if self.history_file.is_in(folder) {
            return None;
        }
        self.save_all(controller);
        let (choices, line, quotas);
        ((self.archive_file, self.archive), (self.quotas_file, quotas)) =
            (StateFile::open(folder), StateFile::open(folder));
        (self.line_file, line) = LineFile::open(folder);
        ((self.history_file, self.journal_file, self.recorder), (self.choices_file, choices)) =
            (open_history(folder), StateFile::open(folder));
        Some(Saved { choices, line, quotas })
    }

    pub fn ensure_password(&mut self, folder: &Path) {
        let made = secrets::ensure_password(folder);
        if matches!(made, Ok(true)) {
            info!("the web page's password is in {}", folder.join(secrets::PASSWORD_FILE).display());
        }
        self.password_fault.set(made.err().map(|error| format!("nobody can log in to the page: {error:#}")));
    }

    pub fn save_choices(&self, choices: &Choices) -> Written {
        self.writer.save(&self.choices_file, choices)
    }

    /// Writes all that is not yet on flash.
    pub fn save_all(&mut self, controller: &mut Controller) {
        self.write(Recorder::finish);
        self.save_line(controller.record());
        controller.take_unsaved_counts().iter().for_each(|counts| self.save_quotas(counts));
    }

    pub fn save_quotas(&self, counts: &Counts) {
        self.writer.save(&self.quotas_file, counts);
    }

    /// Copies the history's days into the archive if that is due, and writes that until it succeeds.
    pub fn archive_when_due(&mut self, zone: &TimeZone) {
        let has_failed = self.writer.has_failed(&self.archive_file) && self.archive_file.obstacle().is_none();
        if self.archive.follow(self.recorder.history(), date::wall_time(), zone) || has_failed {
            self.writer.save(&self.archive_file, &self.archive);
        }
    }

    pub fn save_line(&mut self, record: &Record) -> Option<Written> {
        self.line_file.save(record, &self.writer)
    }

    pub fn save_line_when_due(&mut self, record: &Record) {
        if self.line_file.is_due(record) {
            self.save_line(record);
        }
    }

    /// Writes what the history has gained, if that is due.
    pub fn save_history_when_due(&mut self) {
        self.write(|recorder| recorder.poll(clock::now()));
    }

    /// Carries out the write that `plan` asks for, if any.
    fn write(&mut self, plan: impl FnOnce(&mut Recorder) -> Result<Option<Write>>) {
        // A failed write to the journal stays on record until the journal is next written. It counts only while it
        // is the latest write, or it would force a rewrite of the history each time.
        let journal_failed = self.is_journal_last && self.writer.has_failed(&self.journal_file);
        if journal_failed || self.writer.has_failed(&self.history_file) {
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
        let file = if is_journal { &self.journal_file } else { &self.history_file };
        if self.writer.send(file, change).was_refused() {
            self.recorder.distrust_files();
        }
    }

    /// `record` is what is known of the line, with its own history erased.
    pub fn erase_history(&mut self, record: &Record) -> Vec<Written> {
        self.recorder = Recorder::new(Default::default(), &Default::default(), clock::now());
        self.archive = Archive::default();
        let files = [&mut self.journal_file, &mut self.history_file, &mut self.archive_file];
        files.map(|file| self.writer.erase(file)).into_iter().chain(self.save_line(record)).collect()
    }

    pub fn faults(&self) -> Vec<String> {
        let lasting = [
            self.password_fault.get(),
            self.choices_file.obstacle(),
            self.history_file.obstacle(),
            self.journal_file.obstacle(),
            self.archive_file.obstacle(),
            self.quotas_file.obstacle(),
            self.line_file.file.obstacle(),
        ];
        let mut faults: Vec<String> = lasting.into_iter().flatten().chain(self.writer.faults()).collect();
        faults.sort();
        faults.dedup();
        faults
    }
}
