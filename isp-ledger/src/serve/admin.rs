//! The routes for operators.

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Body,
    extract::State,
    http::StatusCode,
    routing::{delete, get, post, put},
};
use credit_core::Credits;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::{Admin, Reader},
    answer::{self, Answer, Names, Page, Params, Span},
    service::{Service, Shared},
};
use crate::{
    books::{
        gateways::{self, Issued},
        grants::{self, Grants},
        members::{self, Member},
        segments::{self, PAGE, Segment, Summary},
        tokens::{self, IssuedReader},
    },
    import,
    refusal::Code,
    store::Tx,
};

pub fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/segments/{segment}/grants", get(list_grants))
        .route("/v1/admin/segments", get(list_segments))
        .route("/v1/admin/segments/{segment}", get(show_segment).put(put_segment).delete(remove_segment))
        .route("/v1/admin/segments/{segment}/gateways", get(list_gateways).post(add_gateway))
        .route("/v1/admin/segments/{segment}/gateways/{gateway}", get(show_gateway).delete(remove_gateway))
        .route("/v1/admin/segments/{segment}/gateways/{gateway}/history", get(show_history))
        .route("/v1/admin/segments/{segment}/gateways/{gateway}/plan", put(set_plan))
        .route(
            "/v1/admin/segments/{segment}/gateways/{gateway}/token",
            post(issue_token).delete(revoke_token),
        )
        .route("/v1/admin/read-tokens", get(list_readers).post(add_reader))
        .route("/v1/admin/read-tokens/{name}", delete(revoke_reader))
        .route("/v1/admin/imports/segments", post(import_segments))
        .route("/v1/admin/imports/gateways", post(import_gateways))
}

/// The `after` of the next page, if there may be one.
pub fn next<T>(page: &[T], id: impl Fn(&T) -> i64) -> Option<i64> {
    page.get(PAGE as usize - 1).map(id)
}

async fn list_grants(
    State(service): Shared,
    _: Reader,
    Names(segment): Names<String>,
    Params(page): Params<Page>,
) -> Answer<Json<Grants>> {
    service.read(move |tx| grants::page(tx, &segment, page.after)).await.map(Json)
}

async fn list_segments(State(service): Shared, _: Admin, Params(page): Params<Page>) -> Answer<Json<Value>> {
    let segments = service.read(move |tx| segments::list(tx, page.after)).await?;
    let segments: Vec<Summary> = segments.into_iter().map(Segment::summary).collect();
    Ok(Json(json!({"next": next(&segments, |segment| segment.id), "segments": segments})))
}

async fn show_segment(State(service): Shared, _: Admin, Names(name): Names<String>) -> Answer<Json<Summary>> {
    Ok(Json(service.read(move |tx| segments::named(tx, &name)).await?.summary()))
}

async fn put_segment(
    State(service): Shared,
    _: Admin,
    Names(name): Names<String>,
    body: Body,
) -> Answer<(StatusCode, Json<Summary>)> {
    let settings = answer::json(body).await?;
    let (segment, is_new) = service.write(move |tx| segments::put(tx, &name, settings)).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(segment.summary())))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Removal {
    #[serde(default)]
    with_gateways: u32,
}

async fn remove_segment(
    State(service): Shared,
    _: Admin,
    Names(name): Names<String>,
    Params(Removal { with_gateways }): Params<Removal>,
) -> Answer<Json<Value>> {
    Ok(Json(
        json!({"retired": service.write(move |tx| segments::remove(tx, &name, with_gateways.into())).await?}),
    ))
}

async fn list_gateways(
    State(service): Shared,
    _: Admin,
    Names(segment): Names<String>,
    Params(page): Params<Page>,
) -> Answer<Json<Value>> {
    let gateways = service.read(move |tx| members::list(tx, &segment, page.after)).await?;
    Ok(Json(json!({"next": next(&gateways, |gateway| gateway.id), "gateways": gateways})))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewGateway {
    name: String,
    plan_mbit: Option<Credits>,
}

async fn add_gateway(
    State(service): Shared,
    _: Admin,
    Names(segment): Names<String>,
    body: Body,
) -> Answer<(StatusCode, Json<Issued>)> {
    let NewGateway { name, plan_mbit } = answer::json(body).await?;
    let issued = service.write(move |tx| gateways::add_with_plan(tx, &segment, &name, plan_mbit)).await?;
    Ok((StatusCode::CREATED, Json(issued)))
}

async fn show_gateway(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
) -> Answer<Json<Member>> {
    service.read(move |tx| members::get(tx, &segment, &name)).await.map(Json)
}

async fn show_history(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
    Params(span): Params<Span>,
) -> Answer<Json<Value>> {
    let limit = span.limit()?;
    let slots = service.read(move |tx| members::history(tx, &segment, &name, span.before, limit)).await?;
    Ok(Json(json!({"slots": slots})))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Plan {
    /// The attribute makes the field required, so that an empty object does not clear a plan.
    #[serde(deserialize_with = "Option::deserialize")]
    plan_mbit: Option<Credits>,
}

async fn set_plan(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
    body: Body,
) -> Answer<Json<Member>> {
    let Plan { plan_mbit } = answer::json(body).await?;
    let set = move |tx: &mut Tx<'_>| {
        gateways::set_plans(tx, &segment, &[(&name, plan_mbit)])?;
        members::get(tx, &segment, &name)
    };
    service.write(set).await.map(Json)
}

async fn remove_gateway(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
) -> Answer<Json<Value>> {
    Ok(Json(json!({"retired": service.write(move |tx| gateways::remove(tx, &segment, &name)).await?})))
}

async fn issue_token(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
) -> Answer<Json<Issued>> {
    service.write(move |tx| gateways::issue_token(tx, &segment, &name)).await.map(Json)
}

async fn revoke_token(
    State(service): Shared,
    _: Admin,
    Names((segment, name)): Names<(String, String)>,
) -> Answer<StatusCode> {
    service
        .write(move |tx| gateways::set_token(tx, &segment, &name, None))
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

async fn list_readers(State(service): Shared, _: Admin) -> Answer<Json<Value>> {
    Ok(Json(json!({"read_tokens": service.read(tokens::readers).await?})))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewReader {
    name: Option<String>,
}

async fn add_reader(
    State(service): Shared,
    _: Admin,
    body: Body,
) -> Answer<(StatusCode, Json<IssuedReader>)> {
    let NewReader { name } = answer::json(body).await?;
    Ok((StatusCode::CREATED, Json(service.write(move |tx| tokens::add_reader(tx, name.as_deref())).await?)))
}

async fn revoke_reader(State(service): Shared, _: Admin, Names(name): Names<String>) -> Answer<StatusCode> {
    service.write(move |tx| tokens::revoke_reader(tx, &name)).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    encoding: Option<String>,
    segment: Option<String>,
}

async fn import_segments(
    State(service): Shared,
    _: Admin,
    Params(file): Params<File>,
    body: Body,
) -> Answer<Json<import::Segments>> {
    let bytes = answer::bytes(body, import::MAX_BYTES).await?;
    Code::MalformedRequest.unless(file.segment.is_none(), || "this route takes no `segment`".to_owned())?;
    service
        .blocking(move |store| {
            import::segments(store, &import::text::decode(&bytes, file.encoding.as_deref())?)
        })
        .await
        .map(Json)
}

async fn import_gateways(
    State(service): Shared,
    _: Admin,
    Params(file): Params<File>,
    body: Body,
) -> Answer<Json<import::Gateways>> {
    let bytes = answer::bytes(body, import::MAX_BYTES).await?;
    let text = move || import::text::decode(&bytes, file.encoding.as_deref());
    service.blocking(move |store| import::gateways(store, &text()?, file.segment.as_deref())).await.map(Json)
}
