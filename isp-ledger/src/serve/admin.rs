//! The routes for operators.

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Body,
    extract::State,
    http::StatusCode,
    routing::{delete, get, post},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::{Admin, Reader},
    answer::{self, Answer, Names, Params},
    service::{Service, Shared},
};
use crate::{
    books::{
        gateways::{self, Issued},
        grants::{self, Grants},
        segments::{self, PAGE, Segment, Summary},
    },
    import,
    refusal::Code,
    store::Tx,
};

pub fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/segments/{segment}/grants", get(list_grants))
        .route("/v1/admin/segments", get(list_segments))
        .route("/v1/admin/segments/{segment}", get(show_segment).put(put_segment))
        .route("/v1/admin/segments/{segment}/gateways", get(list_gateways).post(add_gateway))
        .route("/v1/admin/segments/{segment}/gateways/{gateway}", delete(remove_gateway))
        .route(
            "/v1/admin/segments/{segment}/gateways/{gateway}/token",
            post(issue_token).delete(revoke_token),
        )
        .route("/v1/admin/imports/segments", post(import_segments))
        .route("/v1/admin/imports/gateways", post(import_gateways))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Page {
    #[serde(default)]
    pub after: i64,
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
    let find = move |tx: &mut Tx<'_>| segments::id_of(tx, &name).and_then(|id| Segment::get(tx, id));
    Ok(Json(service.read(find).await?.summary()))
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

async fn list_gateways(
    State(service): Shared,
    _: Admin,
    Names(segment): Names<String>,
    Params(page): Params<Page>,
) -> Answer<Json<Value>> {
    let gateways = service.read(move |tx| gateways::list(tx, &segment, page.after)).await?;
    Ok(Json(json!({"next": next(&gateways, |gateway| gateway.id), "gateways": gateways})))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewGateway {
    name: String,
}

async fn add_gateway(
    State(service): Shared,
    _: Admin,
    Names(segment): Names<String>,
    body: Body,
) -> Answer<(StatusCode, Json<Issued>)> {
    let NewGateway { name } = answer::json(body).await?;
    Ok((StatusCode::CREATED, Json(service.write(move |tx| gateways::add(tx, &segment, &name)).await?)))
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
