//! `ownband-ledger segment` and `gateway`. They work on the database, whether the service runs or not.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use credit_core::Credits;

use super::{
    console::{print_csv, read_text, say, timestamp, unambiguous},
    database,
};
use crate::{
    books::{
        account::MAX_HISTORY,
        gateways,
        members::{self, Member, Part},
        segments::{self, Segment},
    },
    import,
    refusal::quoted,
    settings::allocation_name,
    store::Store,
};

#[derive(Args)]
pub struct Fields {
    name: String,
    /// What the link can carry, as in 500mbit
    #[arg(long)]
    capacity: Option<String>,
    /// How many homes share it, with a gateway or without
    #[arg(long)]
    homes: Option<String>,
    /// Credits in circulation over the capacity [default: 1]
    #[arg(long)]
    beta: Option<String>,
    /// The most credits that one gateway can hold [default: 3.2 shares]
    #[arg(long)]
    cap: Option<String>,
    /// A slot's length [default: 30m]
    #[arg(long)]
    slot: Option<String>,
    /// In local time [default: 18:00-24:00]
    #[arg(long)]
    peak_hours: Option<String>,
    /// As in Europe/Lisbon [default: UTC]
    #[arg(long)]
    time_zone: Option<String>,
    /// guarded, or plain to let silent gateways gather credits [default: guarded]
    #[arg(long)]
    rule: Option<String>,
    /// fixed, where a credit buys 1 Mbit/s, or proportional to divide the link by the bids [default: fixed]
    #[arg(long)]
    allocation: Option<String>,
}

#[derive(Args)]
pub struct File {
    /// A CSV file with headings, or - for standard input
    file: PathBuf,
    /// For a file that is not UTF-8 or UTF-16, as in windows-1252
    #[arg(long)]
    encoding: Option<String>,
}

#[derive(Subcommand)]
pub enum SegmentCommand {
    /// Add one; it needs --capacity and --homes
    Add(Fields),
    /// Change the settings that are given
    Set(Fields),
    /// Add or change many; the columns are name and the options of `add`
    Import(File),
    /// Print all, as CSV that `import` reads
    List,
    /// Remove one; its gateways lose their credits and their tokens
    Remove {
        name: String,
        /// How many gateways it has, to confirm that they go too
        #[arg(long, value_name = "COUNT", default_value_t = 0)]
        with_gateways: u32,
    },
}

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

impl File {
    fn import<T>(&self, import: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let text = read_text(&self.file, import::MAX_BYTES, self.encoding.as_deref());
        text.and_then(|text| import(&text))
            .with_context(|| format!("nothing was imported from {}", self.file.display()))
    }
}

fn amend(store: &Store, fields: &Fields, must_be_new: bool) -> Result<Segment> {
    let Fields { name, capacity, homes, beta, cap, slot, peak_hours, time_zone, rule, allocation } = fields;
    let changes = [
        ("capacity", capacity),
        ("homes", homes),
        ("beta", beta),
        ("cap", cap),
        ("slot", slot),
        ("peak_hours", peak_hours),
        ("time_zone", time_zone),
        ("rule", rule),
        ("allocation", allocation),
    ];
    let (segment, _) = store.write(|tx| {
        segments::lock_names(tx)?;
        if must_be_new {
            ensure!(
                segments::find(tx, name)?.is_none(),
                "there is a segment {} already; `segment set` changes it",
                quoted(name)
            );
        } else {
            segments::id_of(tx, name)?;
        }
        import::amend_segment(
            tx,
            name,
            changes.into_iter().filter_map(|(field, text)| Some((field, text.as_deref()?))),
        )
    })?;
    Ok(segment)
}

fn describe(segment: Segment) -> Result<()> {
    let segment = segment.summary();
    say(format_args!(
        "{}: {} credits a gateway, capped at {}. Slots of {} s, {} {}. The next starts at {}. Allocation: {}.",
        segment.name,
        segment.share,
        segment.cap,
        segment.settings.slot_seconds,
        segment.settings.peak_hours,
        segment.settings.time_zone,
        timestamp(segment.open_slot.start),
        allocation_name(segment.settings.allocation)
    ))
}

pub fn segment(database: &str, command: SegmentCommand) -> Result<()> {
    match command {
        SegmentCommand::Add(fields) => {
            describe(database::create_for(database, |store| amend(store, &fields, true))?)
        }
        SegmentCommand::Set(fields) => describe(amend(&database::open(database)?, &fields, false)?),
        SegmentCommand::Remove { name, with_gateways } => {
            let retired =
                database::open(database)?.write(|tx| segments::remove(tx, &name, with_gateways.into()))?;
            say(format_args!("Retired {retired} credits."))
        }
        SegmentCommand::Import(file) => {
            let counts =
                file.import(|text| database::create_for(database, |store| import::segments(store, text)))?;
            say(format_args!("Segments added: {}. There already: {}.", counts.added, counts.already_there))
        }
        SegmentCommand::List => {
            let row = |Segment { name, settings, .. }: Segment| {
                [
                    name,
                    format!("{}mbit", unambiguous(settings.capacity_mbit.as_f64())),
                    settings.homes.to_string(),
                    unambiguous(settings.beta),
                    settings.cap.map(|cap| unambiguous(cap.as_f64())).unwrap_or_default(),
                    format!("{}s", settings.slot_seconds),
                    settings.peak_hours,
                    settings.time_zone,
                    format!("{:?}", settings.rule).to_lowercase(),
                    allocation_name(settings.allocation).to_owned(),
                ]
            };
            let segments = database::open(database)?.read(segments::all)?;
            print_csv(import::SEGMENT_COLUMNS.map(|column| column[0]), segments.into_iter().map(row))
        }
    }
}

fn read_plan(text: &str) -> Result<Option<Credits>> {
    let rate = (!text.eq_ignore_ascii_case("none")).then(|| import::rate(text)).transpose();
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
