//! The findings that `ownband doctor` reports: each has a level, a message and a fix.

use std::fmt::Display;

use gateway_core::coverage::Gap;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// Ownband runs, but less well.
    Warning,
    /// Ownband does not start, or shapes next to nothing.
    Problem,
}

#[derive(Serialize)]
pub struct Finding {
    pub level: Level,
    /// The name of the check, such as `kernel`. It is a fixed word, so that scripts can match it.
    pub check: &'static str,
    pub message: String,
    /// What the user should do about the finding. It is `None` only if all is well.
    pub fix: Option<String>,
}

#[derive(Default)]
pub struct Findings(pub Vec<Finding>);

impl Findings {
    pub fn ok(&mut self, check: &'static str, message: impl Display) {
        self.0.push(Finding { level: Level::Ok, check, message: message.to_string(), fix: None });
    }

    pub fn add(&mut self, level: Level, check: &'static str, message: impl Display, fix: impl Display) {
        self.0.push(Finding { level, check, message: format!("{message:#}"), fix: Some(fix.to_string()) });
    }

    pub fn has(&self, message: &str) -> bool {
        self.0.iter().any(|finding| finding.message == message)
    }

    /// Adds a coverage gap, which is traffic that goes around Ownband, unless another check has reported it.
    pub fn add_gap(&mut self, check: &'static str, gap: Gap) {
        if !self.has(&gap.message) {
            self.add(if gap.is_total { Level::Problem } else { Level::Warning }, check, gap.message, gap.fix);
        }
    }
}
