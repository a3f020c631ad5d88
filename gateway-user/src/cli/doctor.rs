//! `ownband doctor`: prints the findings of the router's checks, and fails if any is a problem.

use std::io::{Write, stdout};

use anyhow::{Result, ensure};

use gateway_core::text::printable;

use super::table::json_lines;
use crate::{
    config_file::Source,
    doctor::{Finding, Level, examine},
};

fn lines(Finding { level, check, message, fix }: &Finding) -> String {
    let word = match level {
        Level::Ok => "ok",
        Level::Warning => "warning",
        Level::Problem => "PROBLEM",
    };
    let fix = fix.as_ref().map(|fix| format!("{:21}Fix: {}\n", "", printable(fix)));
    format!("{word:9}{check:12}{}\n{}", printable(message), fix.unwrap_or_default())
}

pub async fn run(source: Result<Source>, json: bool) -> Result<String> {
    let findings = examine(source).await;
    let text = if json { json_lines(&findings)? } else { findings.iter().map(lines).collect() };
    stdout().write_all(text.as_bytes())?;
    let problems = findings.iter().filter(|finding| finding.level == Level::Problem).count();
    ensure!(problems == 0, "{problems} of the findings must be mended before Ownband can work");
    Ok(String::new())
}
