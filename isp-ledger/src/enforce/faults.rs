//! Logs each fault when it begins and when it ends, however often it is met in between.

use std::collections::BTreeMap;

use anyhow::Result;
use tracing::{info, warn};

/// What is wrong now, by its subject. There is one subject for each segment, and a few fixed ones.
#[derive(Default)]
pub struct Faults(BTreeMap<String, String>);

impl Faults {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Notes how an attempt went. A failure is logged unless the last one had the same cause.
    pub fn note(&mut self, subject: &str, outcome: Result<()>) {
        let fault = outcome.err().map(|error| format!("{error:#}"));
        match (self.0.remove(subject), &fault) {
            (before, Some(fault)) if before.as_ref() != Some(fault) => {
                warn!("{subject}: {fault}; the last state stays")
            }
            (Some(_), None) => info!("{subject}: all is well again"),
            _ => {}
        }
        self.0.extend(fault.map(|fault| (subject.to_owned(), fault)));
    }

    /// Notes a condition whose figures vary. Only its first wording is logged.
    pub fn caution(&mut self, subject: &str, caution: Option<String>) {
        match caution {
            Some(caution) if !self.0.contains_key(subject) => {
                warn!("{subject}: {caution}");
                self.0.insert(subject.to_owned(), caution);
            }
            Some(_) => {}
            None => self.note(subject, Ok(())),
        }
    }
}
