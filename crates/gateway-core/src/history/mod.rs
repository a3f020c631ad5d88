//! Who downloaded how much of what: an hour by the minute, a day by the hour, and a month by the
//! day. No I/O and no clock. It knows devices by their ids and apps by their names, and no host.

mod buckets;
mod journal;
#[cfg(test)]
mod journal_tests;
mod query;
#[cfg(test)]
mod tests;

pub use buckets::History;
pub use journal::{Journal, Recorder, Write};
pub use query::{By, Query, Row, Span, Table};
