//! The routes of `/api/v1`: this turns an HTTP request into a call for the daemon. `openapi.yaml` describes them.

use std::{net::IpAddr, time::Duration};

use futures_util::future::BoxFuture;
use gateway_core::{
    choices::{Edit, Fields},
    config::{DeviceId, Hours, MAX_IMPORTANT},
    corrections::Correction,
    credits::{OverrideKind, OverrideRequest},
    history,
};
use hyper::Method;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use super::controls;
pub use super::refusal::{Refusal, parse};

pub const JSON: &str = "application/json";
/// The longest that an override, or putting a device first, may last. Both are meant to be temporary, so one that
/// is forgotten ends within a week.
const WEEK_MINUTES: u32 = 7 * 24 * 60;

pub enum Answer {
    Json(Vec<u8>),
    Csv(Vec<u8>),
    /// A change that another thread is finishing. The daemon's loop does not wait for it.
    Pending(BoxFuture<'static, Result<(), Refusal>>),
}

impl Answer {
    pub fn json(value: &impl Serialize) -> Result<Self, Refusal> {
        Ok(Self::Json(serde_json::to_vec(value).map_err(anyhow::Error::from)?))
    }
}

pub enum Call {
    Status,
    Now,
    Line,
    Devices,
    Flows(DeviceId),
    Priorities,
    Corrections,
    Controls,
    /// What holds for the device that has this address.
    Visitor(IpAddr),
    History {
        query: history::Query,
        period: Option<history::Period>,
        is_csv: bool,
    },
    EraseHistory,
    Credits,
    Override(OverrideRequest),
    Edit(Edit),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct First {
    device: DeviceId,
    minutes: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Override {
    kind: OverrideKind,
    minutes: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Recording {
    is_on: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Important {
    hours: Vec<Hours>,
}

fn length(minutes: u32) -> Result<Duration, Refusal> {
    match minutes {
        1..=WEEK_MINUTES => Ok(Duration::from_secs(60) * minutes),
        _ => Err(Refusal::wrong(format!("`minutes` is from 1 to {WEEK_MINUTES}"))),
    }
}

fn correction(body: &[u8]) -> Result<Correction, Refusal> {
    match parse::<Fields>(body)?.len() {
        1 => parse(body),
        _ => Err(Refusal::wrong("give either `app` or `category`")),
    }
}

fn history(query: &str, is_csv: bool) -> Result<Call, Refusal> {
    let mut fields: Vec<(String, String)> = serde_urlencoded::from_str(query).map_err(Refusal::wrong)?;
    let mut take = |name: &str| fields.extract_if(.., |field| field.0 == name).last().map(|field| field.1);
    let period = match (take("from"), take("to")) {
        (Some(from), to) => Some(history::Period::parse(&from, to.as_deref()).map_err(Refusal::wrong)?),
        (None, Some(_)) => return Err(Refusal::wrong("`to` needs `from`")),
        (None, None) => None,
    };
    let rest = serde_urlencoded::to_string(fields).map_err(Refusal::wrong)?;
    Ok(Call::History { query: serde_urlencoded::from_str(&rest).map_err(Refusal::wrong)?, period, is_csv })
}

/// Finds the call that a request asks for. `path` is what follows `/api/v1/`.
pub fn route(method: &Method, path: &str, query: &str, body: &[u8]) -> Result<Call, Refusal> {
    let steps: Vec<_> = path.split('/').map(|step| percent_decode_str(step).decode_utf8_lossy()).collect();
    let steps: Vec<&str> = steps.iter().map(AsRef::as_ref).collect();
    let device = |id: &str| id.parse::<DeviceId>().map_err(Refusal::missing);
    Ok(match (method.as_str(), &steps[..]) {
        ("GET", ["status"]) => Call::Status,
        ("GET", ["now"]) => Call::Now,
        ("GET", ["line"]) => Call::Line,
        ("PATCH", ["line"]) => Call::Edit(Edit::Line(parse(body)?)),
        ("GET", ["devices"]) => Call::Devices,
        ("GET", ["devices", id, "flows"]) => Call::Flows(device(id)?),
        ("PATCH", ["devices", id]) => Call::Edit(Edit::Device(device(id)?, parse(body)?)),
        ("PUT", ["first"]) => {
            let First { device, minutes } = parse(body)?;
            Call::Edit(Edit::First(Some((device, length(minutes.unwrap_or(60))?))))
        }
        ("DELETE", ["first"]) => Call::Edit(Edit::First(None)),
        ("GET", ["controls"]) => Call::Controls,
        ("GET", ["priorities"]) => Call::Priorities,
        ("GET", ["corrections"]) => Call::Corrections,
        ("PUT", ["corrections", host]) => {
            Call::Edit(Edit::Correction(host.parse().map_err(Refusal::wrong)?, Some(correction(body)?)))
        }
        ("DELETE", ["corrections", host]) => {
            Call::Edit(Edit::Correction(host.parse().map_err(Refusal::missing)?, None))
        }
        ("PATCH", ["categories", name]) => Call::Edit(Edit::Category(name.to_lowercase(), parse(body)?)),
        ("PATCH", ["apps", name]) => Call::Edit(Edit::App(name.to_lowercase(), parse(body)?)),
        ("GET", [name @ ("history" | "history.csv")]) => history(query, *name != "history")?,
        ("DELETE", ["history"]) => Call::EraseHistory,
        ("PUT", ["history", "recording"]) => {
            Call::Edit(Edit::Recording(Some(parse::<Recording>(body)?.is_on)))
        }
        ("DELETE", ["history", "recording"]) => Call::Edit(Edit::Recording(None)),
        ("GET", ["credits"]) => Call::Credits,
        ("PUT", ["credits", "wish"]) => {
            let Override { kind, minutes } = parse(body)?;
            Call::Override(Some((kind, minutes.map(length).transpose()?)))
        }
        ("DELETE", ["credits", "wish"]) => Call::Override(None),
        ("PUT", ["credits", "important"]) => match parse::<Important>(body)?.hours {
            hours if hours.len() > MAX_IMPORTANT => {
                return Err(Refusal::wrong(format!("give at most {MAX_IMPORTANT} periods")));
            }
            hours => Call::Edit(Edit::Important(Some(hours))),
        },
        ("DELETE", ["credits", "important"]) => Call::Edit(Edit::Important(None)),
        (method, steps) => {
            let missing =
                || Refusal::missing("there is no such route with this method; see /api/v1/openapi.yaml");
            Call::Edit(Edit::Controls(controls::edit(method, steps, body)?.ok_or_else(missing)?))
        }
    })
}
