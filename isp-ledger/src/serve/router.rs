//! Joins all routes, and adds those for monitoring.

use std::sync::Arc;

use axum::{
    Router,
    extract::{Request, State},
    http::{
        HeaderValue,
        header::{CACHE_CONTROL, CONTENT_TYPE},
    },
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::get,
};
use prometheus::TEXT_FORMAT;

use super::{
    admin,
    answer::{Answer, Failed},
    gateway,
    metrics::{figures, render},
    page,
    service::{Service, Shared},
};
use crate::refusal::Code;

/// The service is unhealthy once a slot has waited this many seconds to be settled, as in the alert rule.
const MAX_CLOSING_LAG: i64 = 30;

pub fn router(service: Arc<Service>) -> Router {
    let description = async || ([(CONTENT_TYPE, "application/yaml")], include_str!("../../openapi.yaml"));
    Router::new()
        .merge(gateway::routes())
        .merge(admin::routes())
        .merge(page::routes())
        .route("/v1/openapi.yaml", get(description))
        .route("/healthz", get(health))
        .route("/metrics", get(scrape))
        .fallback(async || {
            Failed::from(Code::NotFound.because("there is no such route; see /v1/openapi.yaml"))
        })
        .method_not_allowed_fallback(async || {
            Failed::from(Code::MethodNotAllowed.because("this route does not take that method"))
        })
        .layer(from_fn_with_state(service.clone(), count))
        .with_state(service)
}

async fn health(State(service): Shared) -> Answer<impl IntoResponse> {
    if let Some(cause) = service.health.write_fault() {
        return Err(Code::Unavailable.because(cause).into());
    }
    let [.., lag] = service.read(figures).await?;
    Code::Unavailable.unless(lag <= MAX_CLOSING_LAG, || {
        format!("the ledger cannot settle: a slot is overdue by more than {MAX_CLOSING_LAG} s; see the service's log")
    })?;
    Ok("ok\n")
}

async fn scrape(State(service): Shared) -> Answer<impl IntoResponse> {
    let (figures, can_write) = (service.read(figures).await.ok(), service.health.write_fault().is_none());
    Ok(([(CONTENT_TYPE, TEXT_FORMAT)], render(&service.metrics, figures, can_write)?))
}

/// Counts each response by its status, and forbids caches to store it.
async fn count(State(service): Shared, request: Request, next: Next) -> Response {
    let mut response = next.run(request).await;
    service.metrics.responses.with_label_values(&[response.status().as_str()]).inc();
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
