//! One gateway's page: its standing, and its history.

use maud::{Markup, html};

use super::format::{LocalTime, figure, grant, or_dash};
use crate::{
    books::members::{Member, Part},
    settings::{Settings, allocation_name},
};

/// `limit` is how many slots were asked for. A history of that length may go on.
pub fn render(settings: &Settings, member: &Member, history: &[Part], limit: usize) -> Markup {
    let time = LocalTime::of(settings);
    html! {
        section {
            dl {
                div { dt { "Grant now, Mbit/s" } dd { (grant(member.granted)) } }
                div { dt { "Plan, Mbit/s" } dd { (or_dash(member.plan_mbit)) } }
                div { dt { "Credits" } dd { (figure(member.budget)) } }
                div { dt { "Last contact" } dd { (time.or_dash(member.last_contact)) } }
            }
            p { "Times are in " (settings.time_zone) ". " @if !member.has_token { "Its token is revoked." } }
        }
        section {
            h2 { "History" }
            @if history.is_empty() { p { "There is no settled slot to show." } }
            @else {
                table {
                    tr {
                        th { "Slot" } th { "Spend" } th { "Grant, Mbit/s" } th { "Allocation" } th { "Price" }
                        th { "Inflow" } th { "Credits after" }
                    }
                    @for part in history {
                        tr {
                            td { (time.at(part.slot.start)) } td { (or_dash(part.spend)) } td { (grant(part.granted)) }
                            td { (allocation_name(part.allocation)) } td { (figure(part.price)) }
                            td { (figure(part.inflow)) } td { (figure(part.budget)) }
                        }
                    }
                }
                p { "The price is in credits for 1 Mbit/s. In a slot that the gateway did not bid for, its home had an equal share." }
            }
        }
        @if let Some(last) = history.get(limit - 1) {
            a href={ "?limit=" (limit) "&before=" (last.slot.start) } { "Earlier slots" }
        }
    }
}
