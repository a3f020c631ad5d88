//! `ownband credits`: shows the budget and the planned spends, and sets or ends an override of the plan.

use std::fmt::Write;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use gateway_core::{
    calendar::local,
    config::Interval,
    credits::{Allocation, CreditReport, GrantState, NO_LEDGER, OverrideKind},
    report::Status,
    text::printable,
};

use super::table::{rate, table};
use crate::{
    date::local_zone,
    serve::control::{Request, request},
};

#[derive(Args)]
pub struct Options {
    #[command(subcommand)]
    change: Option<Override>,
    /// Print one JSON object
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Override {
    /// Spend all that there is, from the next slot that can still be bought
    Boost(Length),
    /// Buy nothing from then on, and live on what is spare
    Save(Length),
    /// End a boost or a saving
    Auto,
}

#[derive(Args)]
struct Length {
    /// For how long, such as 2h [default: two slots]
    #[arg(long = "for", value_name = "TIME")]
    length: Option<Interval<168>>,
}

pub fn describe_grant(report: &CreditReport) -> String {
    match report.grant {
        GrantState::Ordinary => "nothing is sold, so `download` applies".to_owned(),
        GrantState::Granted(granted) => format!("{} guaranteed", rate(granted.units())),
        GrantState::Fallback => "no grant is known, so the fallback applies".to_owned(),
    }
}

fn fetch(change: Option<&Override>) -> Result<CreditReport> {
    let change = match change {
        None => return request::<Status>(&Request::Status)?.credits.context(NO_LEDGER),
        Some(Override::Boost(Length { length })) => {
            Some((OverrideKind::Boost, length.map(|length| length.0)))
        }
        Some(Override::Save(Length { length })) => Some((OverrideKind::Save, length.map(|length| length.0))),
        Some(Override::Auto) => None,
    };
    request::<Result<CreditReport, String>>(&Request::Override(change))?.map_err(anyhow::Error::msg)
}

pub fn run(options: &Options) -> Result<String> {
    let (report, zone) = (fetch(options.change.as_ref())?, local_zone());
    if options.json {
        return Ok(serde_json::to_string(&report)? + "\n");
    }
    let clock = |time: i64| {
        let at = local(time, &zone);
        let seconds = if at.second() == 0 { String::new() } else { format!(":{:02}", at.second()) };
        format!("{:.3} {:02}:{:02}{seconds}", format!("{:?}", at.weekday()), at.hour(), at.minute())
    };
    let until = report.slot.map(|slot| format!(", until {}", clock(slot.end)));
    let mut text = format!("This slot:  {}{}\n", describe_grant(&report), until.unwrap_or_default());
    if let (Some(budget), Some(share), Some(cap)) = (report.budget, report.share, report.cap) {
        let [budget, share, cap] = [budget, share, cap].map(f64::from);
        writeln!(text, "Budget:     {budget:.2} credits; the mean is {share:.2}, and the most {cap:.2}")?;
    }
    if let Some(change) = report.spend_override {
        let what = if change.kind == OverrideKind::Boost { "Boosting:" } else { "Saving:" };
        writeln!(text, "{what:11} from {} until {}", clock(change.from), clock(change.until))?;
    }
    for warning in report.fault.iter().chain(&report.state_fault) {
        writeln!(text, "Warning:    {}", printable(warning))?;
    }
    if !report.plan.is_empty() {
        let rows = report.plan.iter().map(|planned| {
            let notes = [(planned.is_posted, "bought"), (planned.is_important, "important")];
            let notes: Vec<&str> = notes.into_iter().filter(|note| note.0).map(|note| note.1).collect();
            let plan = match report.allocation {
                Allocation::Fixed => rate(planned.spend.units()),
                Allocation::Proportional => {
                    format!("{:.2} credits, for about {}", planned.spend.as_f64(), rate(planned.rate.units()))
                }
            };
            [clock(planned.slot.start), plan, notes.join(", ")]
        });
        write!(text, "\n{}", table(["SLOT", "PLAN", ""], rows))?;
    }
    Ok(text)
}
