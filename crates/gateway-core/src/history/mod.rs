//! The usage history: the bytes of each device and app, for an hour by the minute, a day by the hour, and a month
//! by the day, which an archive keeps for 13 months. No I/O and no clock. It stores devices' ids and apps' names, but never a host's name.

mod archive;
#[cfg(test)]
mod archive_tests;
mod buckets;
mod journal;
#[cfg(test)]
mod journal_tests;
mod period;
mod query;
#[cfg(test)]
mod tests;

pub use archive::Archive;
pub use buckets::History;
pub(crate) use buckets::TIERS;
pub use journal::{Journal, Recorder, Write};
pub use period::Period;
pub use query::{By, Query, Row, Span, Table};
