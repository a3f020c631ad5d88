//! Reads the requests that change the household's controls.

use std::time::Duration;

use gateway_core::{
    choices::ControlEdit,
    config::controls::{Holder, check_name},
};
use serde::Deserialize;

use super::refusal::{Refusal, parse};

/// The longest that a pause may be set for. A longer one is set until further notice.
const YEAR_MINUTES: u32 = 366 * 24 * 60;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pause {
    is_paused: Option<bool>,
    minutes: Option<u32>,
}

fn pause(holder: Holder, method: &str, body: &[u8]) -> Result<ControlEdit, Refusal> {
    if method == "DELETE" {
        return Ok(ControlEdit::Pause(holder, None));
    }
    match parse(if body.is_empty() { b"{}" } else { body })? {
        Pause { is_paused, minutes: minutes @ (None | Some(1..=YEAR_MINUTES)) } => {
            let length = minutes.map(|minutes| Duration::from_secs(60) * minutes);
            Ok(ControlEdit::Pause(holder, Some((is_paused.unwrap_or(true), length))))
        }
        _ => Err(Refusal::wrong(format!("`minutes` is from 1 to {YEAR_MINUTES}"))),
    }
}

fn group(name: &str) -> Result<String, Refusal> {
    let name = name.trim().to_lowercase();
    check_name(&name).map(|()| name).map_err(Refusal::wrong)
}

/// Returns the edit that a request asks for, or `None` if its route is not one of these.
pub fn edit(method: &str, steps: &[&str], body: &[u8]) -> Result<Option<ControlEdit>, Refusal> {
    let rule = |id: &str| id.parse().map_err(|_| Refusal::missing("there is no such rule"));
    Ok(Some(match (method, steps) {
        ("PATCH", ["controls"]) => ControlEdit::Home(parse(body)?),
        ("PATCH", ["groups", name]) => ControlEdit::Group(group(name)?, parse(body)?),
        ("DELETE", ["groups", name]) => ControlEdit::RemoveGroup(group(name)?),
        ("PUT" | "DELETE", ["groups", name, "pause"]) => pause(Holder::Group(group(name)?), method, body)?,
        ("PUT" | "DELETE", ["devices", id, "pause"]) => {
            pause(Holder::Device(id.parse().map_err(Refusal::missing)?), method, body)?
        }
        ("POST", ["rules"]) => ControlEdit::Rule(None, parse(body)?),
        ("PUT", ["rules", id]) => ControlEdit::Rule(Some(rule(id)?), parse(body)?),
        ("DELETE", ["rules", id]) => ControlEdit::RemoveRule(rule(id)?),
        _ => return Ok(None),
    }))
}
