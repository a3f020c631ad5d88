//! What is wrong with the line, in the words that the page, `status`, `doctor` and the metrics share.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{coverage::Gap, settings::LineChange};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    SlowLine,
    UploadFull,
    Bypass,
    Cpu,
    WastedLine,
    Bufferbloat,
}

impl Cause {
    /// Each cause's name in reports, in the order of the variants.
    pub const NAMES: [&str; 6] = ["slow_line", "upload_full", "bypass", "cpu", "wasted_line", "bufferbloat"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// A change of the settings that ends a finding.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Remedy {
    pub label: String,
    pub change: LineChange,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    /// One of [`Cause::NAMES`].
    pub cause: String,
    pub message: String,
    pub fix: String,
    pub remedy: Option<Remedy>,
}

impl Finding {
    pub(super) fn new(cause: Cause, message: String, fix: impl Into<String>) -> Self {
        Self { cause: cause.name().to_owned(), message, fix: fix.into(), remedy: None }
    }

    pub(super) fn with_remedy(self, label: impl Into<String>, change: LineChange) -> Self {
        Self { remedy: Some(Remedy { label: label.into(), change }), ..self }
    }

    pub fn is(&self, cause: Cause) -> bool {
        self.cause == cause.name()
    }

    /// Whether it belongs among the warnings. A limit below the line's rate harms nobody, and may be meant.
    pub fn is_warning(&self) -> bool {
        !self.is(Cause::WastedLine)
    }
}

impl From<&Gap> for Finding {
    fn from(gap: &Gap) -> Self {
        Self::new(Cause::Bypass, gap.message.clone(), &gap.fix)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.message, self.fix)
    }
}
