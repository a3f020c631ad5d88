//! `ownband-ledger segment`. It works on the database, whether the service runs or not.

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use super::{
    console::{print_csv, say, timestamp, unambiguous},
    csv_file::File,
    database,
};
use crate::{
    books::segments::{self, Segment},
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
