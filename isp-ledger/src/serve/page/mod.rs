//! The pages for operators. They only read, have no script, and take a read token as the password
//! of HTTP's Basic scheme, which browsers ask for by themselves.

mod format;
mod gateway;
mod segment;

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{Html, Response},
    routing::get,
};
use maud::{DOCTYPE, Markup, html};

use super::{
    access::BrowserReader,
    admin::next,
    answer::{Answer, Names, Page, Params, Span},
    service::{Service, Shared},
};
use crate::{
    books::{
        members,
        overview::overview,
        segments::{self, Segment},
    },
    url::encoded,
};

pub fn routes() -> Router<Arc<Service>> {
    let style = async || ([(header::CONTENT_TYPE, "text/css")], include_str!("page.css"));
    Router::new()
        .route("/", get(list))
        .route("/segments/{segment}", get(show_segment))
        .route("/segments/{segment}/gateways/{gateway}", get(show_gateway))
        .route("/page.css", get(style))
        .layer(map_response(guard))
}

async fn guard(mut response: Response) -> Response {
    let policy = "default-src 'none'; style-src 'self'; frame-ancestors 'none'";
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
    if response.status() == StatusCode::UNAUTHORIZED {
        response
            .headers_mut()
            .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"Ownband ledger\""));
    }
    response
}

/// Wraps a body in the page's head and title. `names` are those of the segment and the gateway that it shows.
fn frame(names: &[&str], next: Option<i64>, body: &Markup) -> Html<String> {
    // Links are relative, so that a proxy may put the pages under any path.
    let root = ["./", "../", "../../../"][names.len()];
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            title { "Ownband ledger" }
            link rel="stylesheet" href={ (root) "page.css" };
            h1 {
                @match names {
                    [] => "Ownband ledger",
                    [segment] => { a href=(root) { "Ownband ledger" } " / " bdi { (segment) } }
                    [segment, gateway, ..] => {
                        a href=(root) { "Ownband ledger" } " / "
                        a href={ (root) "segments/" (encoded(segment)) } { bdi { (segment) } } " / " bdi { (gateway) }
                    }
                }
            }
            (body)
            @if let Some(after) = next { a href={ "?after=" (after) } { "The next thousand" } }
        }
    };
    Html(page.into_string())
}

async fn list(State(service): Shared, _: BrowserReader, Params(page): Params<Page>) -> Answer<Html<String>> {
    let segments = service.read(move |tx| segments::list(tx, page.after)).await?;
    let body = html! {
        section {
            h2 { "Segments" }
            @if segments.is_empty() { p { "There is none yet. " code { "ownband-ledger segment add" } " makes one." } }
            @else {
                table {
                    tr { th { "Name" } th { "Mbit/s" } th { "Gateways" } th { "Slots" } }
                    @for Segment { name, settings, gateways, rounds, .. } in &segments {
                        tr {
                            td { a href={ "segments/" (encoded(name)) } { bdi { (name) } } }
                            td { (settings.capacity_mbit) } td { (gateways) " of " (settings.homes) } td { (rounds) }
                        }
                    }
                }
            }
        }
    };
    Ok(frame(&[], next(&segments, |segment| segment.id), &body))
}

async fn show_segment(
    State(service): Shared,
    _: BrowserReader,
    Names(name): Names<String>,
    Params(page): Params<Page>,
) -> Answer<Html<String>> {
    service
        .read(move |tx| {
            let (segment, members) = (segments::named(tx, &name)?, members::list(tx, &name, page.after)?);
            let body = segment::render(&segment, &overview(tx, &segment)?, &members);
            Ok(frame(&[&name], next(&members, |member| member.id), &body))
        })
        .await
}

async fn show_gateway(
    State(service): Shared,
    _: BrowserReader,
    Names((segment, name)): Names<(String, String)>,
    Params(span): Params<Span>,
) -> Answer<Html<String>> {
    let limit = span.limit()?;
    service
        .read(move |tx| {
            let settings = segments::named(tx, &segment)?.settings;
            let history = members::history(tx, &segment, &name, span.before, limit)?;
            let body = gateway::render(&settings, &members::get(tx, &segment, &name)?, &history, limit);
            Ok(frame(&[&segment, &name], None, &body))
        })
        .await
}
