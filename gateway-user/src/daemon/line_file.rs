//! Decides when what is known of the line is written. It changes every second, and the router's flash wears.

use std::{path::Path, time::Duration};

use gateway_core::line::Record;

use crate::{
    clock,
    store::{StateFile, Writer, Written},
};

/// A new rate of the line is written after this long at the latest. On a line that changes all the time, that makes
/// 48 writes a day.
const AFTER_NEWS: Duration = Duration::from_secs(30 * 60);
/// The rest is written this often, and when the daemon stops.
const ROUTINE: Duration = Duration::from_secs(6 * 3_600);

pub struct LineFile {
    pub file: StateFile,
    /// What the file holds.
    saved: Record,
    /// When it was last written, or `None` if that was before the start.
    saved_at: Option<Duration>,
    opened_at: Duration,
}

impl LineFile {
    pub fn open(folder: &Path) -> (Self, Record) {
        let (file, saved) = StateFile::open::<Record>(folder);
        (Self { file, saved: saved.clone(), saved_at: None, opened_at: clock::now() }, saved)
    }

    pub fn is_due(&self, record: &Record) -> bool {
        let now = clock::now();
        let may_write_news = self.saved_at.is_none_or(|at| now >= at + AFTER_NEWS);
        (may_write_news && record.has_other_rates_than(&self.saved))
            || now >= self.saved_at.unwrap_or(self.opened_at) + ROUTINE
    }

    /// Writes the record, unless the file has it.
    pub fn save(&mut self, record: &Record, writer: &Writer) -> Option<Written> {
        self.saved_at = Some(clock::now());
        (std::mem::replace(&mut self.saved, record.clone()) != *record)
            .then(|| writer.save(&self.file, record))
    }
}
