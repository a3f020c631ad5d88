//! The files in `packaging/`, which go into the packages or check them.

use std::path::PathBuf;

use anyhow::Result;

use super::tree;
use crate::shell;

pub fn source(path: &str) -> PathBuf {
    shell::root().join("packaging").join(path)
}

/// Makes a package's install script from a file of shell functions and a line that calls one.
pub fn script(functions: &str, call: &str) -> Result<String> {
    Ok(format!("{}\n{call}\n", String::from_utf8(tree::read(&source(functions))?)?))
}
