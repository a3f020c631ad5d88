//! `ownband-ledger segment` and `gateway`. They work on the database, whether the service runs or not.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};

use super::console::{print_csv, read_text, say, unambiguous};
use crate::{
    books::{
        gateways,
        segments::{self, Segment},
    },
    import,
    refusal::quoted,
    settings::allocation_name,
    store::{IfMissing, Store},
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
}

#[derive(Args)]
pub struct Which {
    segment: String,
    name: String,
}

#[derive(Subcommand)]
pub enum GatewayCommand {
    /// Add one, and print its token
    Add(Which),
    /// Add many, and print their tokens as CSV; the columns are name and segment
    Import {
        #[command(flatten)]
        file: File,
        /// For the rows that name none
        #[arg(long)]
        segment: Option<String>,
    },
    /// Print a segment's gateways and budgets, as CSV
    List { segment: String },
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

fn amend(store: &Store, fields: &Fields, must_be_new: bool) -> Result<()> {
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
    let segment = segment.summary();
    say(format_args!(
        "{name}: {} credits a gateway, capped at {}. Slots of {} s, {} {}. The next starts at {}.",
        segment.share,
        segment.cap,
        segment.settings.slot_seconds,
        segment.settings.peak_hours,
        segment.settings.time_zone,
        jiff::Timestamp::from_second(segment.open_slot.start)?
    ))
}

pub fn segment(database: &str, command: SegmentCommand) -> Result<()> {
    match command {
        SegmentCommand::Add(fields) => amend(&Store::open(database, IfMissing::Create)?, &fields, true),
        SegmentCommand::Set(fields) => amend(&Store::open(database, IfMissing::Fail)?, &fields, false),
        SegmentCommand::Import(file) => {
            let counts =
                file.import(|text| import::segments(&Store::open(database, IfMissing::Create)?, text))?;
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
            let segments = Store::open(database, IfMissing::Fail)?.read(segments::all)?;
            print_csv(import::SEGMENT_COLUMNS.map(|column| column[0]), segments.into_iter().map(row))
        }
    }
}

pub fn gateway(database: &str, command: GatewayCommand) -> Result<()> {
    let store = Store::open(database, IfMissing::Fail)?;
    match command {
        GatewayCommand::Add(Which { segment, name }) => {
            say(store.write(|tx| gateways::add(tx, &segment, &name))?.token)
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
                let mut members = gateways::list(tx, &segment, 0)?;
                while let Some(last) = members.last()
                    && let mut page = gateways::list(tx, &segment, last.id)?
                    && !page.is_empty()
                {
                    members.append(&mut page);
                }
                Ok(members)
            })?;
            print_csv(
                ["name", "budget", "has_token"],
                members
                    .into_iter()
                    .map(|member| [member.name, member.budget.to_string(), member.has_token.to_string()]),
            )
        }
    }
}
