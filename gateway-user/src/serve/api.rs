//! The routes of `/api/v1`: this turns an HTTP request into a call for the daemon. `openapi.yaml` describes them.

use std::time::Duration;

use futures_util::future::BoxFuture;
use gateway_core::{
    choices::Edit,
    config::{DeviceId, Hours, MAX_IMPORTANT},
    credits::{OverrideKind, OverrideRequest},
    history,
};
use hyper::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub const JSON: &str = "application/json";
/// The longest that an override, or putting a device first, may last. Both are meant to be temporary, so one that
/// is forgotten ends within a week.
const WEEK_MINUTES: u32 = 7 * 24 * 60;

#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn wrong(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn missing(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }
}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("{error:#}"))
    }
}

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
    History { query: history::Query, is_csv: bool },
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

pub fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(Refusal::wrong("the body must be a JSON object"));
    }
    serde_json::from_slice(body).map_err(Refusal::wrong)
}

fn length(minutes: u32) -> Result<Duration, Refusal> {
    match minutes {
        1..=WEEK_MINUTES => Ok(Duration::from_secs(60) * minutes),
        _ => Err(Refusal::wrong(format!("`minutes` is from 1 to {WEEK_MINUTES}"))),
    }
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
        ("GET", ["priorities"]) => Call::Priorities,
        ("PATCH", ["categories", name]) => Call::Edit(Edit::Category(name.to_lowercase(), parse(body)?)),
        ("PATCH", ["apps", name]) => Call::Edit(Edit::App(name.to_lowercase(), parse(body)?)),
        ("GET", [name @ ("history" | "history.csv")]) => Call::History {
            query: serde_urlencoded::from_str(query).map_err(Refusal::wrong)?,
            is_csv: *name != "history",
        },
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
        _ => {
            return Err(Refusal::missing(
                "there is no such route with this method; see /api/v1/openapi.yaml",
            ));
        }
    })
}
