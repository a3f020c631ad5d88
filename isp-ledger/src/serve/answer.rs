//! Reads what a request holds, and turns each failure into the API's JSON.

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

use axum::{
    Json,
    body::Body,
    extract::{FromRequestParts, Path, Query},
    http::{HeaderValue, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use http_body_util::BodyExt;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::json;

use crate::{
    books::account::MAX_HISTORY,
    refusal::{Code, Refusal},
    sync::lock,
};

pub const MAX_JSON: usize = 1_024;
/// Up to this many bytes beyond a body's limit are read and dropped. Otherwise the client would get a reset
/// and not the answer.
const DRAIN: usize = 4 * 1024 * 1024;
/// A body must come within this, and a second more for each 100 kB that it may have.
const BODY_TIME: Duration = Duration::from_secs(10);
const LOG_INTERVAL: Duration = Duration::from_secs(10);

pub struct Failed(pub Refusal);

pub type Answer<T> = Result<T, Failed>;

impl From<Refusal> for Failed {
    fn from(refusal: Refusal) -> Self {
        Self(refusal)
    }
}

impl From<anyhow::Error> for Failed {
    fn from(error: anyhow::Error) -> Self {
        Self(error.downcast().unwrap_or_else(|error| {
            log_failure(&error);
            Code::Unavailable.because("the ledger's database is failing; send the same request again later")
        }))
    }
}

/// Logs an error, but at most one in each [`LOG_INTERVAL`]: a failing database fails every request.
pub fn log_failure(error: &anyhow::Error) {
    static LAST: Mutex<Option<Instant>> = Mutex::new(None);
    let mut last = lock(&LAST);
    if last.is_none_or(|last| last.elapsed() >= LOG_INTERVAL) {
        *last = Some(Instant::now());
        tracing::error!("{error:#}");
    }
}

impl IntoResponse for Failed {
    fn into_response(self) -> Response {
        let Refusal { code, message } = self.0;
        let (status, extra) = match code {
            Code::MalformedRequest => (StatusCode::BAD_REQUEST, None),
            Code::MalformedAmount
            | Code::NegativeAmount
            | Code::InvalidSetting
            | Code::InvalidName
            | Code::InvalidFile => (StatusCode::UNPROCESSABLE_ENTITY, None),
            Code::Overdraft
            | Code::SlotClosed
            | Code::SlotNotOpen
            | Code::AlreadySpent
            | Code::AlreadyExists
            | Code::SegmentFull
            | Code::SegmentNotEmpty
            | Code::TooManyTokens => (StatusCode::CONFLICT, None),
            Code::Unauthorized => (StatusCode::UNAUTHORIZED, Some((header::WWW_AUTHENTICATE, "Bearer"))),
            Code::NotFound => (StatusCode::NOT_FOUND, None),
            Code::MethodNotAllowed => (StatusCode::METHOD_NOT_ALLOWED, None),
            Code::Timeout => (StatusCode::REQUEST_TIMEOUT, None),
            Code::BodyTooLarge => (StatusCode::PAYLOAD_TOO_LARGE, None),
            Code::RateLimited => (StatusCode::TOO_MANY_REQUESTS, Some((header::RETRY_AFTER, "10"))),
            Code::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, Some((header::RETRY_AFTER, "5"))),
        };
        let mut response = (status, Json(json!({"error": code, "message": message}))).into_response();
        response.headers_mut().extend(extra.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

pub async fn bytes(mut body: Body, most: usize) -> Answer<Vec<u8>> {
    let (mut bytes, mut length) = (Vec::new(), 0);
    let read = async {
        while length <= most + DRAIN
            && let Some(frame) = body.frame().await
        {
            let data = frame
                .map_err(|_| Code::MalformedRequest.because("the body broke off"))?
                .into_data()
                .unwrap_or_default();
            length += data.len();
            bytes.extend_from_slice(if length <= most { &data } else { &[] });
        }
        Code::BodyTooLarge
            .unless(length <= most, || format!("this route takes a body of at most {most} bytes"))
    };
    let time = BODY_TIME + Duration::from_secs(most as u64 / 100_000);
    tokio::time::timeout(time, read)
        .await
        .map_err(|_| Code::Timeout.because("the body took too long to come"))??;
    // The buffer may have grown to twice the body's size.
    bytes.shrink_to_fit();
    Ok(bytes)
}

pub async fn json<T: DeserializeOwned>(body: Body) -> Answer<T> {
    let bytes = bytes(body, MAX_JSON).await?;
    Code::MalformedRequest
        .unless(bytes.trim_ascii_start().starts_with(b"{"), || "the body must be a JSON object".to_owned())?;
    Ok(serde_json::from_slice(&bytes).map_err(|error| Code::MalformedRequest.because(error))?)
}

/// The parameters after the `?`.
pub struct Params<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Answer<Self> {
        Ok(Self(
            Query::try_from_uri(&parts.uri)
                .map_err(|error| Code::MalformedRequest.because(error.body_text()))?
                .0,
        ))
    }
}

/// The parameters that ask for a page of a listing.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Page {
    #[serde(default)]
    pub after: i64,
}

/// The parameters that ask for a stretch of history.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub before: Option<i64>,
    limit: Option<usize>,
}

impl Span {
    pub fn limit(&self) -> Result<usize, Refusal> {
        let limit = self.limit.unwrap_or(48);
        Code::MalformedRequest
            .unless((1..=MAX_HISTORY).contains(&limit), || format!("`limit` must be from 1 to {MAX_HISTORY}"))
            .map(|()| limit)
    }
}

/// The names in the path.
pub struct Names<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Names<T> {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Answer<Self> {
        let names = Path::from_request_parts(parts, state).await;
        Ok(Self(names.map_err(|error| Code::InvalidName.because(error.body_text()))?.0))
    }
}
