//! A page for operators. It only reads, has no script, and takes the read token as the password
//! of HTTP's Basic scheme, which browsers ask for by themselves.

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{Html, Response},
    routing::get,
};
use credit_sim::jain;
use jiff::{Timestamp, tz::TimeZone};
use maud::{DOCTYPE, Markup, html};

use super::{
    access::BrowserReader,
    admin::{Page, next},
    answer::{Answer, Names, Params},
    service::{Service, Shared},
};
use crate::{
    books::{
        gateways::{self, Member},
        overview::{Overview, Sale, overview},
        segments::{self, Segment},
    },
    url::encoded,
};

pub fn routes() -> Router<Arc<Service>> {
    let style = async || ([(header::CONTENT_TYPE, "text/css")], include_str!("page.css"));
    Router::new()
        .route("/", get(list))
        .route("/segments/{segment}", get(show))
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

/// Wraps a body in the page's head and title. `root` is the relative URL of the list of segments.
fn frame(root: &str, segment: Option<&str>, next: Option<i64>, body: &Markup) -> Html<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            title { "Ownband ledger" }
            link rel="stylesheet" href={ (root) "page.css" };
            h1 {
                @if let Some(name) = segment { a href=(root) { "Ownband ledger" } " / " bdi { (name) } }
                @else { "Ownband ledger" }
            }
            (body)
            @if let Some(after) = next { a href={ "?after=" (after) } { "The next thousand" } }
        }
    };
    Html(page.into_string())
}

fn figure(value: impl Into<f64>) -> String {
    format!("{:.2}", value.into())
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
    Ok(frame("./", None, next(&segments, |segment| segment.id), &body))
}

fn sold_percent(sales: &[Sale]) -> f64 {
    let total = |amount: fn(&Sale) -> f64| sales.iter().map(amount).sum::<f64>();
    100.0 * total(|sale| sale.sold.as_f64()) / total(|sale| sale.for_sale.as_f64()).max(1e-9)
}

fn use_chart(sales: &[Sale], zone: &TimeZone) -> Markup {
    let when = |sale: &Sale| {
        zone.to_datetime(Timestamp::from_second(sale.slot.start).unwrap_or_default())
            .to_string()
            .replace('T', " ")
    };
    html! {
        h2 { "Use" }
        @if let (Some(first), Some(last)) = (sales.first(), sales.last()) {
            svg viewBox={ "0 0 " (10 * sales.len().max(12)) " 100" } preserveAspectRatio="none" role="img" aria-label="What was sold in each slot" {
                @for (place, sale) in sales.iter().enumerate() {
                    @let percent = sold_percent(std::slice::from_ref(sale)).min(100.0);
                    g {
                        title { (when(sale)) ": " (figure(sale.sold)) " of " (figure(sale.for_sale)) " Mbit/s" }
                        rect.unsold x=(10 * place) width="8" height="100" {}
                        rect.sold x=(10 * place) y=(figure(100.0 - percent)) width="8" height=(figure(percent)) {}
                    }
                }
            }
            p {
                "The part of what was for sale that was sold, in " (sales.len()) " slots from " (when(first)) " to " (when(last))
                ". The ledger sees purchases, and no traffic."
            }
        } @else {
            p { "No slot has been settled yet. That takes a gateway that spends." }
        }
    }
}

fn segment_page(segment: &Segment, Overview { sales, mean_grants }: &Overview, members: &[Member]) -> Markup {
    let (settings, terms) = (&segment.settings, segment.settings.terms(segment.gateways as usize));
    let fairness = jain(&mean_grants.values().copied().collect::<Vec<_>>());
    html! {
        section {
            dl {
                div { dt { "Capacity" } dd { (settings.capacity_mbit) " Mbit/s" } }
                div { dt { "Gateways" } dd { (segment.gateways) " of " (settings.homes) " homes" } }
                @if !sales.is_empty() {
                    div { dt { "Sold" } dd { (format!("{:.0}%", sold_percent(sales))) } }
                    div { dt { "Fairness" } dd { (format!("{fairness:.3}")) } }
                }
            }
            p {
                "Slots of " (settings.slot_seconds) " s, " (settings.peak_hours) " in " (settings.time_zone) ". "
                @if !sales.is_empty() { "Fairness is Jain's index of the mean grants: 1 if all gateways got the same." }
            }
        }
        section { (use_chart(sales, &TimeZone::get(&settings.time_zone).unwrap_or(TimeZone::UTC))) }
        section {
            h2 { "Budgets" }
            @if members.is_empty() { p { "There is no gateway yet. " code { "ownband-ledger gateway add" } " makes one." } }
            @else {
                table {
                    tr { th { "Gateway" } th { "Mean grant, Mbit/s" } th { "Credits" } }
                    @for Member { id, name, budget, has_token } in members {
                        tr {
                            td { bdi { (name) } @if !has_token { " (revoked)" } }
                            td { (mean_grants.get(id).copied().map_or("–".to_owned(), figure)) }
                            td { (figure(*budget)) meter value=(budget) max=(terms.cap) aria-label="Of the cap" {} }
                        }
                    }
                }
                p { "The mean is " (figure(terms.share)) " credits, and the cap " (figure(terms.cap)) "." }
            }
        }
    }
}

async fn show(
    State(service): Shared,
    _: BrowserReader,
    Names(name): Names<String>,
    Params(page): Params<Page>,
) -> Answer<Html<String>> {
    service
        .read(move |tx| {
            let (id, members) = (segments::id_of(tx, &name)?, gateways::list(tx, &name, page.after)?);
            let segment = Segment::get(tx, id)?;
            let body = segment_page(&segment, &overview(tx, &segment)?, &members);
            Ok(frame("../", Some(&name), next(&members, |member| member.id), &body))
        })
        .await
}
