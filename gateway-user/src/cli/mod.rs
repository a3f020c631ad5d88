//! Parses the command line, runs the subcommand, and turns its outcome into an exit status.

mod check;
mod classify;
mod clean;
mod credits;
mod devices;
mod doctor;
mod flows;
mod link;
mod logging;
mod restart;
mod secrets;
mod status;
mod table;
mod undo;

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{Result, bail};
use clap::{Args, Parser};
use gateway_core::config::{
    DownloadSetting, InterfaceName, Layer, ListenAddress, Mode, UploadLimit, UploadSetting,
};

use self::restart::NoDaemon;
use crate::{
    config_file::{DEFAULT_PATH, Source, UCI_PATH},
    daemon,
    fault::Unfit,
};

/// Divides a home's bandwidth among its apps and devices.
#[derive(Parser)]
#[command(name = "ownband", version)]
enum Command {
    /// Shape traffic, in the foreground; SIGHUP reloads the config, and SIGUSR2 restarts in place
    Run {
        #[command(flatten)]
        config: ConfigArgs,
        /// Only try whether this binary can take over from a daemon that writes this version of the handover
        #[arg(long, hide = true, value_name = "VERSION")]
        rehearse: Option<u32>,
    },
    /// Let the installed binary take over from the running daemon, with every connection
    Restart,
    /// Check a config and show what it means
    Check {
        #[command(flatten)]
        config: ConfigArgs,
        /// Also try whether this kernel can run Ownband, and exit with 69 if it cannot; needs root
        #[arg(long)]
        kernel: bool,
    },
    /// Check the kernel, the config and what else runs on the router, and say how to fix each finding
    Doctor {
        #[command(flatten)]
        config: ConfigArgs,
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Remove what a killed daemon has left in the kernel
    Clean {
        /// First wait up to 12 s for a daemon that is stopping
        #[arg(long)]
        wait: bool,
    },
    /// Show the running daemon's rates, by device and app
    Status {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// List the open flows, with their class, the reason for it, and their path
    Flows {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// List the home's devices, with their names and systems
    Devices {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Show the budget and the planned spends, or boost or save
    Credits(credits::Options),
    /// Print a link that logs a browser in to the web page; it works once, within five minutes
    Link {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Take back what the web page has set of the line, so that the config or UCI holds again
    Undo {
        /// The setting to take back [default: all three]
        setting: Option<undo::Setting>,
    },
    /// Set the web page's password, from the terminal or standard input
    Passwd(secrets::Place),
    /// Print a new token for the API; the old one stops working
    Token {
        #[command(flatten)]
        place: secrets::Place,
        /// End the token, and make no other
        #[arg(long)]
        revoke: bool,
    },
    /// Classify the flows in a capture file; needs no root
    Classify(classify::Options),
    #[cfg(feature = "manual")]
    #[command(flatten)]
    Manual(ownband_manual::Manual),
}

#[derive(Args)]
struct ConfigArgs {
    /// The config file [default, unless --lan and --download are given: /etc/ownband/config.yaml]
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// UCI's file, whose settings win over the config's [default, with the default config: /etc/config/ownband]
    #[arg(long, value_name = "FILE")]
    uci: Option<PathBuf>,
    /// A LAN interface, such as br-lan, or auto; repeat it for more
    #[arg(long, value_name = "INTERFACE", value_delimiter = ',')]
    lan: Vec<InterfaceName>,
    /// The rate to divide, a little under the line's, such as 50mbit, or auto
    #[arg(long, value_name = "RATE")]
    download: Option<DownloadSetting>,
    /// The same for uploads [default: no limit]
    #[arg(long, value_name = "RATE")]
    upload: Option<UploadLimit>,
    /// shape, or watch to count and diagnose without changing a packet [default: shape]
    #[arg(long)]
    mode: Option<Mode>,
    /// Where to serve the page, /metrics and /healthz [default: port 9470 on loopback and the LAN]
    #[arg(long, value_name = "ADDRESS")]
    listen: Vec<ListenAddress>,
}

impl ConfigArgs {
    fn source(self) -> Result<Source> {
        let is_complete = !self.lan.is_empty() && self.download.is_some();
        let uci = self.uci.or_else(|| (self.config.is_none() && !is_complete).then(|| UCI_PATH.into()));
        let path = match self.config {
            None if is_complete => None,
            None if PathBuf::from(DEFAULT_PATH).exists() => Some(DEFAULT_PATH.into()),
            None => bail!("there is no {DEFAULT_PATH}; give --config FILE, or both --lan and --download"),
            path => path,
        };
        let listen = self.listen.iter().map(|address| address.0).collect();
        let flags = Layer {
            lan: Some(self.lan).filter(|lan| !lan.is_empty()),
            mode: self.mode,
            download: self.download,
            upload: self.upload.map(|limit| UploadSetting(Some(limit.0))),
        };
        Ok(Source { path, uci, flags, listen })
    }
}

pub fn main() -> ExitCode {
    let print = |text: String| Ok(io::stdout().write_all(text.as_bytes())?);
    match execute(Command::parse()).and_then(print) {
        Ok(()) => ExitCode::SUCCESS,
        // A broken pipe on standard output means that the reader, such as `head`, has seen enough. Any other broken
        // pipe has a context, and so a longer chain.
        Err(error)
            if error.chain().count() == 1
                && error
                    .downcast_ref::<io::Error>()
                    .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            match error {
                error if error.is::<Unfit>() => Unfit::EXIT_STATUS.into(),
                error if error.is::<NoDaemon>() => NoDaemon::EXIT_STATUS.into(),
                _ => ExitCode::FAILURE,
            }
        }
    }
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

/// Runs a subcommand, and returns the text to print.
fn execute(command: Command) -> Result<String> {
    if matches!(command, Command::Run { .. } | Command::Doctor { .. } | Command::Check { kernel: true, .. }) {
        crate::kernel::programs::prepare_loader();
    }
    match command {
        Command::Run { config, rehearse: Some(version) } => {
            block_on(daemon::rehearse(config.source()?, version))
        }
        Command::Run { config, rehearse: None } => {
            logging::start()?;
            block_on(daemon::run(config.source()?)).map(|()| String::new())
        }
        Command::Restart => restart::run(),
        Command::Doctor { config, json } => block_on(doctor::run(config.source(), json)),
        Command::Clean { wait } => block_on(clean::run(wait)),
        Command::Check { config, kernel } => {
            let text = check::run(&config.source()?)?;
            if kernel { block_on(crate::doctor::try_out()).map(|()| text) } else { Ok(text) }
        }
        Command::Status { json } => status::run(json),
        Command::Flows { json } => flows::run(json),
        Command::Devices { json } => devices::run(json),
        Command::Credits(options) => credits::run(&options),
        Command::Link { json } => link::run(json),
        Command::Undo { setting } => undo::run(setting),
        Command::Passwd(place) => secrets::passwd(&place),
        Command::Token { place, revoke } => secrets::token(&place, revoke),
        Command::Classify(options) => classify::run(&options),
        #[cfg(feature = "manual")]
        Command::Manual(manual) => manual.run(&<Command as clap::CommandFactory>::command()),
    }
}
