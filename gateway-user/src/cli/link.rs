//! `ownband link`: prints a one-time link that logs a browser in to the page.

use anyhow::{Error, Result};

use crate::serve::{
    LoginLink,
    control::{self, Request},
};

pub fn run(json: bool) -> Result<String> {
    let link = control::request::<Result<LoginLink, String>>(&Request::Link)?.map_err(Error::msg)?;
    Ok(if json { serde_json::to_string(&link)? } else { link.urls.join("\n") } + "\n")
}
