//! One segment's page: what it sold, and its gateways.

use credit_sim::jain;
use maud::{Markup, html};

use super::format::{LocalTime, figure, grant, or_dash};
use crate::{
    books::{
        members::Member,
        overview::{Overview, Turnover},
        segments::Segment,
    },
    settings::allocation_name,
    url::encoded,
};

fn sold_percent(sales: &[Turnover]) -> f64 {
    let total = |amount: fn(&Turnover) -> f64| sales.iter().map(amount).sum::<f64>();
    100.0 * total(|sale| sale.sold.as_f64()) / total(|sale| sale.for_sale.as_f64()).max(1e-9)
}

fn use_chart(sales: &[Turnover], time: &LocalTime) -> Markup {
    let when = |sale: &Turnover| time.at(sale.slot.start);
    html! {
        h2 { "Use" }
        @if let (Some(first), Some(last)) = (sales.first(), sales.last()) {
            svg viewBox={ "0 0 " (10 * sales.len().max(12)) " 100" } preserveAspectRatio="none" role="img" aria-label="What was sold in each slot" {
                @for (place, sale) in sales.iter().enumerate() {
                    @let percent = sold_percent(std::slice::from_ref(sale));
                    g {
                        title {
                            (when(sale)) ": " (figure(sale.sold)) " of " (figure(sale.for_sale)) " Mbit/s. Bidders: "
                            (sale.bidders) ". Price: " (figure(sale.price))
                        }
                        rect.unsold x=(10 * place) width="8" height="100" {}
                        rect.sold x=(10 * place) y=(figure(100.0 - percent)) width="8" height=(figure(percent)) {}
                    }
                }
            }
            p {
                "The part of what was for sale that was sold, in " (sales.len()) " slots from " (when(first)) " to " (when(last))
                ". Only the bidders' own shares are for sale. The ledger sees purchases, and no traffic."
            }
        } @else {
            p { "No slot has been settled yet. That takes a gateway that spends." }
        }
    }
}

pub fn render(segment: &Segment, Overview { sales, mean_grants }: &Overview, members: &[Member]) -> Markup {
    let (settings, terms) = (&segment.settings, segment.settings.terms(segment.gateways as usize));
    let (fairness, time) =
        (jain(&mean_grants.values().copied().collect::<Vec<_>>()), LocalTime::of(settings));
    html! {
        section {
            dl {
                div { dt { "Capacity" } dd { (settings.capacity_mbit) " Mbit/s" } }
                div { dt { "Gateways" } dd { (segment.gateways) " of " (settings.homes) " homes" } }
                div { dt { "Allocation" } dd { (allocation_name(settings.allocation)) } }
                @if let Some(last) = sales.last() {
                    div { dt { "Last price" } dd { (figure(last.price)) } }
                    div { dt { "Sold" } dd { (format!("{:.0}%", sold_percent(sales))) } }
                    div { dt { "Fairness" } dd { (format!("{fairness:.3}")) } }
                }
            }
            p {
                "Slots of " (settings.slot_seconds) " s, " (settings.peak_hours) " in " (settings.time_zone) ". "
                @if !sales.is_empty() {
                    "The price is in credits for 1 Mbit/s. Fairness is Jain's index of the bidders' mean grants: 1 if all got the same."
                }
            }
        }
        section { (use_chart(sales, &time)) }
        section {
            h2 { "Gateways" }
            @if members.is_empty() { p { "There is no gateway yet. " code { "ownband-ledger gateway add" } " makes one." } }
            @else {
                table {
                    tr {
                        th { "Gateway" } th { "Grant now" } th { "Mean grant" } th { "Plan" } th { "Last contact" }
                        th { "Credits" }
                    }
                    @for member in members {
                        tr {
                            td {
                                a href={ "./" (encoded(&segment.name)) "/gateways/" (encoded(&member.name)) } { bdi { (member.name) } }
                                @if !member.has_token { " (revoked)" }
                            }
                            td { (grant(member.granted)) }
                            td { (or_dash(mean_grants.get(&member.id).copied())) }
                            td { (or_dash(member.plan_mbit)) }
                            td { (time.or_dash(member.last_contact)) }
                            td { (figure(member.budget)) meter value=(member.budget) max=(terms.cap) aria-label="Of the cap" {} }
                        }
                    }
                }
                p {
                    "Rates are in Mbit/s. A mean grant counts only the slots that the gateway bid for; in the others, its home had an equal share. "
                    "The mean budget is " (figure(terms.share)) " credits, and the cap " (figure(terms.cap)) "."
                }
            }
        }
    }
}
