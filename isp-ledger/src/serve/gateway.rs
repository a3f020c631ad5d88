//! The routes for gateways. None names a gateway: each sees only what its token owns.

use std::sync::Arc;

use axum::{
    Json, Router,
    body::Body,
    extract::State,
    http::StatusCode,
    routing::{get, post},
};
use credit_core::{
    AmountError, Credits,
    wire::{
        Schedule, Spend,
        answers::{Account, History},
    },
};
use serde::Deserialize;

use super::{
    answer::{self, Answer, Params, Span},
    service::{Service, Shared},
};
use crate::{
    books::{account, gateways::Caller, spends::Taken},
    refusal::Code,
};

pub fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/account", get(account))
        .route("/v1/schedule", get(schedule))
        .route("/v1/history", get(history))
        .route("/v1/spends", post(spend))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Nothing {}

async fn account(State(service): Shared, caller: Caller, _: Params<Nothing>) -> Answer<Json<Account>> {
    service.read(move |tx| account::account(tx, caller)).await.map(Json)
}

async fn schedule(State(service): Shared, caller: Caller, _: Params<Nothing>) -> Answer<Json<Schedule>> {
    service.read(move |tx| account::schedule(tx, caller)).await.map(Json)
}

async fn history(
    State(service): Shared,
    caller: Caller,
    Params(span): Params<Span>,
) -> Answer<Json<History>> {
    let limit = span.limit()?;
    service
        .read(move |tx| account::history(tx, caller.segment, caller.gateway, span.before, limit))
        .await
        .map(Json)
}

/// A [`Spend`] whose amount has yet to be read, so that its faults get their own codes.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Posted {
    slot: i64,
    amount: serde_json::Value,
}

async fn spend(
    State(service): Shared,
    caller: Caller,
    _: Params<Nothing>,
    body: Body,
) -> Answer<(StatusCode, Json<Spend>)> {
    let Posted { slot, amount } = answer::json(body).await?;
    let amount = amount
        .as_f64()
        .ok_or_else(|| Code::MalformedAmount.because("the amount must be a JSON number, as in 2.5"))?;
    let amount = Credits::try_from(amount).map_err(|error| match error {
        AmountError::Negative => Code::NegativeAmount.because(error),
        AmountError::TooLarge | AmountError::TooFine => Code::MalformedAmount.because(error),
    })?;
    let spend = Spend { slot, amount };
    let taken = service.spend_batcher.post(caller, spend).await?;
    Ok((if taken == Taken::New { StatusCode::CREATED } else { StatusCode::OK }, Json(spend)))
}
