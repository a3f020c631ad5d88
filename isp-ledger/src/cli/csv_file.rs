//! The arguments that name a CSV file to import.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::console::read_text;
use crate::import;

#[derive(Args)]
pub struct File {
    /// A CSV file with headings, or - for standard input
    file: PathBuf,
    /// For a file that is not UTF-8 or UTF-16, as in windows-1252
    #[arg(long)]
    encoding: Option<String>,
}

impl File {
    pub fn import<T>(&self, import: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let text = read_text(&self.file, import::MAX_BYTES, self.encoding.as_deref());
        text.and_then(|text| import(&text))
            .with_context(|| format!("nothing was imported from {}", self.file.display()))
    }
}
