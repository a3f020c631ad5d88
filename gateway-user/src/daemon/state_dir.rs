//! The daemon's files in `state_dir`: the choices made on the web page, the usage history, what is known of the
//! line, and the password.

use std::path::Path;

use anyhow::Result;
use gateway_core::{
    choices::Choices,
    controller::Saved,
    history::{Recorder, Write},
    line::Record,
};
use tracing::info;

use super::line_file::LineFile;
use crate::{
    access::secrets,
    clock,
    fault::Fault,
    store::{Change, StateFile, Writer, Written},
};

pub struct StateDir {
    pub recorder: Recorder,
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
        let state = Self {
            line_file,
            recorder,
            journal_file,
            is_journal_last: false,
            choices_file,
            history_file,
            writer: Writer::start()?,
            password_fault: Fault::default(),
        };
        Ok((state, Saved { choices, line }))
    }

    /// Switches to another state folder, and returns what is stored there. Returns `None` if the folder is the
    /// present one.
    pub fn move_to(&mut self, folder: &Path, record: &Record) -> Option<Saved> {
        if self.history_file.is_in(folder) {
            return None;
        }
        self.save_history();
        self.save_line(record);
        let (choices, line);
        (self.line_file, line) = LineFile::open(folder);
        ((self.history_file, self.journal_file, self.recorder), (self.choices_file, choices)) =
            (open_history(folder), StateFile::open(folder));
        Some(Saved { choices, line })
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

    /// Writes the whole history if it has changed, or if the last write failed.
    pub fn save_history(&mut self) {
        self.write(Recorder::finish);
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

    pub fn erase_history(&mut self) -> Written {
        self.recorder = Recorder::new(Default::default(), &Default::default(), clock::now());
        self.writer.erase(&mut self.journal_file);
        self.writer.erase(&mut self.history_file)
    }

    pub fn faults(&self) -> Vec<String> {
        let lasting = [
            self.password_fault.get(),
            self.choices_file.obstacle(),
            self.history_file.obstacle(),
            self.journal_file.obstacle(),
            self.line_file.file.obstacle(),
        ];
        let mut faults: Vec<String> = lasting.into_iter().flatten().chain(self.writer.faults()).collect();
        faults.sort();
        faults.dedup();
        faults
    }
}
