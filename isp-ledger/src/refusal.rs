//! A request that is wrong, as opposed to a ledger that is failing. It changes nothing.

use std::fmt;

use serde::Serialize;

/// The API's `error` field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    MalformedRequest,
    MalformedAmount,
    NegativeAmount,
    InvalidSetting,
    InvalidName,
    InvalidFile,
    Unauthorized,
    NotFound,
    MethodNotAllowed,
    Timeout,
    Overdraft,
    SlotClosed,
    SlotNotOpen,
    AlreadySpent,
    AlreadyExists,
    SegmentFull,
    SegmentNotEmpty,
    TooManyTokens,
    BodyTooLarge,
    RateLimited,
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Refusal {
    pub code: Code,
    pub message: String,
}

impl Code {
    pub fn because(self, message: impl ToString) -> Refusal {
        Refusal { code: self, message: message.to_string() }
    }

    /// Returns a refusal with this code unless `is_well` is true.
    pub fn unless(self, is_well: bool, message: impl FnOnce() -> String) -> Result<(), Refusal> {
        if is_well { Ok(()) } else { Err(self.because(message())) }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Refusal {}

/// Quotes untrusted text for a message, shortened and escaped so that it is safe in a terminal.
pub fn quoted(text: &str) -> String {
    let start: String = text.chars().take(80).collect();
    format!("`{}{}`", start.escape_debug(), if start.len() < text.len() { "…" } else { "" })
}
