//! Writes the plots of the docs.

use std::fs;

use anyhow::Result;
pub use isp_ledger::simulate::chart::Chart as Plot;

use crate::options::Options;

pub fn save(plot: &Plot, options: &Options, name: &str) -> Result<()> {
    fs::create_dir_all(&options.plots)?;
    Ok(fs::write(options.plots.join(name).with_extension("svg"), plot.svg()?)?)
}
