//! The input, output and logging that the commands share.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use anyhow::{Context, Result, ensure};

use crate::import;

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
pub fn say(text: impl std::fmt::Display) -> Result<()> {
    writeln!(io::stdout(), "{text}").context("cannot write the output")
}

pub fn print_csv<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<()> {
    let mut writer = csv::Writer::from_writer(io::stdout());
    writer.write_record(headings)?;
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    Ok(writer.flush()?)
}

/// Formats a number so that an import can read it back: with a fourth decimal where three could be taken for
/// thousands.
pub fn unambiguous(number: f64) -> String {
    let text = number.to_string();
    if text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) { text + "0" } else { text }
}

/// Formats Unix seconds as in `2027-01-15T18:00:00Z`.
pub fn timestamp(second: i64) -> String {
    jiff::Timestamp::from_second(second).map_or_else(|_| second.to_string(), |time| time.to_string())
}

/// Reads and decodes a file of at most `most` bytes. The path `-` is standard input.
pub fn read_text(path: &Path, most: usize, encoding: Option<&str>) -> Result<String> {
    let too_large = || format!("it is larger than {} MiB", most >> 20);
    let mut bytes = Vec::new();
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        let file = File::open(path).context("cannot read it")?;
        let size = file.metadata().context("cannot read it")?.len();
        ensure!(size <= most as u64, too_large());
        bytes.reserve_exact(size as usize);
        Box::new(file)
    };
    source.take(most as u64 + 1).read_to_end(&mut bytes).context("cannot read it")?;
    ensure!(bytes.len() <= most, too_large());
    // A pipe's size is not known ahead, so its buffer may have grown to twice that.
    bytes.shrink_to_fit();
    Ok(import::text::decode(&bytes, encoding)?)
}

pub fn start_logging() {
    let log = tracing_subscriber::fmt().with_writer(io::stderr).with_target(false);
    log.with_max_level(tracing::Level::INFO).log_internal_errors(false).init();
}
