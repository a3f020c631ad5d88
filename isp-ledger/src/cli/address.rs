//! `ownband-ledger address`

use std::{path::PathBuf, time::Duration};

use anyhow::{Result, bail};
use clap::{Args, Subcommand};

use super::console::{print_csv, say};
use crate::enforce::addresses::{
    DEFAULT_SOCKET, client,
    message::{DEFAULT_LIFETIME, Event, Holder, Listed, Prefix, Reply, Request},
    radius,
};

#[derive(Args)]
pub struct Options {
    /// The enforcer's --socket
    #[arg(long, global = true, value_name = "PATH", default_value = DEFAULT_SOCKET)]
    socket: PathBuf,
    /// If no enforcer listens, as during its restart, keep trying for this long
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 0)]
    wait: u16,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
struct Who {
    /// The home's name in the homes file; in a script, put -- before it
    home: String,
    /// Its segment, if several have a home of that name
    #[arg(long)]
    segment: Option<String>,
    /// The session, such as a PPP interface; a removal then spares the home's other sessions
    #[arg(long, value_name = "ID")]
    session: Option<String>,
}

impl From<Who> for Holder {
    fn from(Who { home, segment, session }: Who) -> Self {
        Self { home, segment, nas: None, session }
    }
}

#[derive(Subcommand)]
enum Command {
    /// Give a home addresses, or renew them
    Add {
        #[command(flatten)]
        who: Who,
        /// As in 192.0.2.7 or 2001:db8:7::/56
        #[arg(required = true, value_name = "ADDRESS")]
        addresses: Vec<Prefix>,
        /// How long they last unless they are added again
        #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_LIFETIME, value_parser = clap::value_parser!(u32).range(1..))]
        lifetime: u32,
    },
    /// Take these addresses from a home, or all that it was given
    Remove {
        #[command(flatten)]
        who: Who,
        #[arg(value_name = "ADDRESS")]
        addresses: Vec<Prefix>,
    },
    /// Print the addresses that were given at run time, as CSV
    List,
    /// Pass on a RADIUS accounting request; FreeRADIUS's module `ownband` runs this
    Radius {
        #[arg(required = true, value_name = "KEY=VALUE")]
        fields: Vec<String>,
    },
}

fn print(addresses: Vec<Listed>) -> Result<()> {
    let row = |Listed { prefix, holder, expires_in_s, unused }: Listed| {
        let [segment, nas, session, unused] =
            [holder.segment, holder.nas, holder.session, unused].map(Option::unwrap_or_default);
        [prefix.to_string(), holder.home, segment, nas, session, expires_in_s.to_string(), unused]
    };
    print_csv(
        ["address", "home", "segment", "nas", "session", "seconds_left", "unused"],
        addresses.into_iter().map(row),
    )
}

pub fn run(Options { socket, wait, command }: Options) -> Result<()> {
    let call = |request: Request| client::call(&socket, &request, Duration::from_secs(wait.into()));
    let update = |event| call(Request::Update { event, delay_s: 0 });
    let reply = match command {
        Command::Add { who, addresses, lifetime } => {
            update(Event::Add { holder: who.into(), prefixes: addresses, age_s: 0, lifetime_s: lifetime })?
        }
        Command::Remove { who, addresses } => {
            update(Event::Remove { holder: who.into(), prefixes: addresses })?
        }
        Command::List => call(Request::List)?,
        Command::Radius { fields } => {
            // FreeRADIUS logs a failed program's standard output, and not its standard error.
            return account(&fields, call).inspect_err(|error| drop(say(format_args!("{error:#}"))));
        }
    };
    match reply {
        Reply::Done => Ok(()),
        Reply::Addresses(addresses) => print(addresses),
        Reply::Ignored(why) | Reply::Failed(why) => bail!(why),
    }
}

/// Fails only if the NAS should send the request again. So a user who is no home here is no failure.
fn account(fields: &[String], call: impl Fn(Request) -> Result<Reply>) -> Result<()> {
    match radius::parse(fields.iter().map(String::as_str))?.map(call).transpose()? {
        Some(Reply::Failed(why)) => bail!(why),
        _ => Ok(()),
    }
}
