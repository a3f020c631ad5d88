//! Debian's control files and `Packages` index, which opkg uses too.

use std::{fs, path::Path};

use anyhow::{Context, Result};

use super::packages::{Identity, Package};
use crate::package::sha256;

pub fn parse(control: Vec<u8>) -> Result<(Identity, String)> {
    let control = String::from_utf8(control).context("its control file is not UTF-8")?;
    let field = |name: &str| {
        let value = control.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.map(str::trim).with_context(|| format!("its control file has no {name}"))
    };
    Ok((Identity::new(field("Package")?, field("Version")?, field("Architecture")?)?, control))
}

/// Copies the packages into a folder, and returns their index. `sum_field` names the SHA-256 there.
pub fn publish<'a>(
    packages: impl IntoIterator<Item = &'a Package<String>>,
    folder: &Path,
    extension: &str,
    sum_field: &str,
) -> Result<String> {
    fs::create_dir_all(folder)?;
    let mut index = String::new();
    for Package { identity: Identity { name, version, arch }, details, bytes } in packages {
        let file = format!("{name}_{version}_{arch}.{extension}");
        fs::write(folder.join(&file), bytes)?;
        // The description stays last, as in OpenWrt's own indexes.
        let control = details.trim_end();
        let (head, description) = control.split_at(control.find("\nDescription:").unwrap_or(control.len()));
        let (size, sum) = (bytes.len(), sha256(bytes));
        index += &format!("{head}\nFilename: {file}\nSize: {size}\n{sum_field}: {sum}{description}\n\n");
    }
    Ok(index)
}
