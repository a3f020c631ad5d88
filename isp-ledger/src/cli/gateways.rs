//! `ownband-ledger gateway`. It works on the database, whether the service runs or not.

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use credit_core::Credits;

use super::{
    console::{print_csv, say, timestamp, unambiguous},
    csv_file::File,
    database,
};
use crate::{
    books::{
        account::MAX_HISTORY,
        gateways,
        members::{self, Member, Part},
    },
    import::{self, rates},
    refusal::quoted,
    settings::allocation_name,
};

#[derive(Args)]
pub struct Which {
    segment: String,
    name: String,
}

#[derive(Subcommand)]
pub enum GatewayCommand {
    /// Add one, and print its token
    Add {
        #[command(flatten)]
        which: Which,
        /// The rate of the home's plan, as in 100mbit; it is granted no more
        #[arg(long, value_name = "RATE")]
        plan: Option<String>,
    },
    /// Change its plan, from the next slot on
    Set {
        #[command(flatten)]
        which: Which,
        /// The rate of the home's plan, as in 100mbit, or none
        #[arg(long, value_name = "RATE")]
        plan: String,
    },
    /// Add many, and print their tokens as CSV; the columns are name and segment
    Import {
        #[command(flatten)]
        file: File,
        /// For the rows that name none
        #[arg(long)]
        segment: Option<String>,
    },
    /// Print a segment's gateways with their budgets, plans, grants and last contacts, as CSV
    List { segment: String },
    /// Print its spends and grants in past slots as CSV, the latest first
    History {
        #[command(flatten)]
        which: Which,
        /// How many slots
        #[arg(long, default_value_t = 48, value_parser = clap::value_parser!(u16).range(1..=MAX_HISTORY as i64))]
        limit: u16,
        /// Only slots that start before this, as in 2027-01-15T18:00:00Z
        #[arg(long, value_name = "TIME")]
        before: Option<jiff::Timestamp>,
    },
    /// Print a new token; the old one stops working
    Token(Which),
    /// Make its token stop working, but keep its credits
    Revoke(Which),
    /// Take it out of its segment, and retire its credits
    Remove(Which),
}

fn read_plan(text: &str) -> Result<Option<Credits>> {
    let rate =
        (!text.eq_ignore_ascii_case("none")).then(|| rates::read(text, None)?.for_homes(1)).transpose();
    rate.map_err(anyhow::Error::msg).context("plan")
}

fn grant_cell(granted: Option<Credits>) -> String {
    granted.map_or("equal share".to_owned(), |granted| granted.to_string())
}

fn member_row(member: Member) -> [String; 6] {
    [
        member.name,
        member.budget.to_string(),
        member.has_token.to_string(),
        member.plan_mbit.map(|plan| format!("{}mbit", unambiguous(plan.as_f64()))).unwrap_or_default(),
        grant_cell(member.granted),
        member.last_contact.map(timestamp).unwrap_or_default(),
    ]
}

fn history_row(part: Part) -> [String; 8] {
    [
        timestamp(part.slot.start),
        timestamp(part.slot.end),
        part.spend.map(|spend| spend.to_string()).unwrap_or_default(),
        grant_cell(part.granted),
        allocation_name(part.allocation).to_owned(),
        part.price.to_string(),
        part.inflow.to_string(),
        part.budget.to_string(),
    ]
}

pub fn gateway(database: &str, command: GatewayCommand) -> Result<()> {
    let store = database::open(database)?;
    match command {
        GatewayCommand::Add { which: Which { segment, name }, plan } => {
            let plan = read_plan(plan.as_deref().unwrap_or("none"))?;
            say(store.write(|tx| gateways::add_with_plan(tx, &segment, &name, plan))?.token)
        }
        GatewayCommand::Set { which: Which { segment, name }, plan } => {
            let plan = read_plan(&plan)?;
            store.write(|tx| gateways::set_plans(tx, &segment, &[(&name, plan)]))
        }
        GatewayCommand::Token(Which { segment, name }) => {
            say(store.write(|tx| gateways::issue_token(tx, &segment, &name))?.token)
        }
        GatewayCommand::Revoke(Which { segment, name }) => {
            store.write(|tx| gateways::set_token(tx, &segment, &name, None))
        }
        GatewayCommand::Remove(Which { segment, name }) => {
            say(format_args!("Retired {} credits.", store.write(|tx| gateways::remove(tx, &segment, &name))?))
        }
        GatewayCommand::Import { file, segment } => {
            let imported = file.import(|text| import::gateways(&store, text, segment.as_deref()))?;
            eprintln!("Gateways added: {}. There already: {}.", imported.added.len(), imported.already_there);
            imported
                .ignored_columns
                .iter()
                .for_each(|column| eprintln!("The column {} was ignored.", quoted(column)));
            imported.plan_fault.iter().for_each(|fault| eprintln!("No plan was set: {fault}"));
            let rows = imported.added.into_iter().map(|issued| [issued.segment, issued.name, issued.token]);
            print_csv(["segment", "name", "token"], rows)
                .context("the gateways were added, but their tokens are lost; `gateway token` makes new ones")
        }
        GatewayCommand::List { segment } => {
            let members = store.read(|tx| {
                let mut members = members::list(tx, &segment, 0)?;
                while let Some(last) = members.last()
                    && let mut page = members::list(tx, &segment, last.id)?
                    && !page.is_empty()
                {
                    members.append(&mut page);
                }
                Ok(members)
            })?;
            let headings = ["name", "budget", "has_token", "plan", "grant", "last_contact"];
            print_csv(headings, members.into_iter().map(member_row))
        }
        GatewayCommand::History { which: Which { segment, name }, limit, before } => {
            let before = before.map(|time| time.as_second());
            let history = store.read(|tx| members::history(tx, &segment, &name, before, limit.into()))?;
            let headings = ["start", "end", "spend", "grant", "allocation", "price", "inflow", "budget"];
            print_csv(headings, history.into_iter().map(history_row))
        }
    }
}
