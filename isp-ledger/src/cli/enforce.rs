//! `ownband-ledger enforce`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::{ArgGroup, Args};
use ledger_client::{Endpoint, Url};
use tokio::{
    signal::unix::{SignalKind, signal},
    time::sleep_until,
};
use tracing::{info, warn};

use super::console::{print_csv, read_text, say, start_logging, unambiguous};
use crate::{
    enforce::{Enforcer, Target, Tree},
    import::{self, homes::Home},
    refusal::quoted,
};

#[derive(Args)]
#[command(group(ArgGroup::new("job").args(["interface", "libreqos", "check"]).multiple(true).required(true)))]
pub struct Options {
    /// The ledger, as in https://ledger.example.net:9471
    #[arg(long, required_unless_present_any = ["check", "clear"], requires = "token_file")]
    url: Option<Url>,
    /// Holds the token from `ownband-ledger read-token`
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Certificates to trust in place of the system's, such as ledger-cert.pem
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// The interface through which downloads leave for the homes
    #[arg(long)]
    interface: Option<String>,
    /// A CSV file with the columns segment, name, prefixes and plan; SIGHUP reloads it
    #[arg(long, value_name = "FILE", required_unless_present_any = ["libreqos", "clear"])]
    homes: Option<PathBuf>,
    /// For a homes file that is not UTF-8 or UTF-16, as in windows-1252
    #[arg(long, requires = "homes")]
    encoding: Option<String>,
    /// For the homes that name none; with --libreqos, repeat it for each segment
    #[arg(long)]
    segment: Vec<String>,
    /// Write the grants into this ShapedDevices.csv, in place of keeping an HTB
    #[arg(long, value_name = "FILE", requires = "segment", conflicts_with_all = ["interface", "homes"])]
    libreqos: Option<PathBuf>,
    /// A shell command to run each time that file has changed
    #[arg(long, value_name = "COMMAND", conflicts_with_all = ["interface", "homes"])]
    reload: Option<String>,
    /// Apply the present grants, and exit
    #[arg(long)]
    once: bool,
    /// Print the homes file as it is understood, and change nothing
    #[arg(long, conflicts_with_all = ["libreqos", "clear"])]
    check: bool,
    /// Remove the HTB from the interface, and exit
    #[arg(long, conflicts_with = "libreqos")]
    clear: bool,
}

impl Options {
    fn read_homes(&self, path: &Path) -> Result<Vec<Home>> {
        ensure!(self.segment.len() <= 1, "with --homes, give --segment once, or a column `segment`");
        let read = || {
            let text = read_text(path, import::MAX_BYTES, self.encoding.as_deref())?;
            anyhow::Ok(import::homes::read(&text, self.segment.first().map(String::as_str))?)
        };
        let (homes, ignored) = read().with_context(|| path.display().to_string())?;
        ignored.iter().for_each(|column| eprintln!("The column {} was ignored.", quoted(column)));
        Ok(homes)
    }

    async fn target(&self) -> Result<Target> {
        match (&self.libreqos, &self.interface, &self.homes) {
            (Some(file), ..) => {
                ensure!(file.is_file(), "there is no file {}", file.display());
                let (segments, reload) = (self.segment.clone(), self.reload.clone());
                // The last run may have ended between its write and its reload.
                Ok(Target::LibreQos { file: file.clone(), segments, reload, owes_reload: !self.once })
            }
            (None, Some(interface), Some(homes)) => {
                let (homes, tree) = (self.read_homes(homes)?, Tree::new(interface)?);
                tree.ensure_root().await?;
                Ok(Target::Htb { tree, homes })
            }
            _ => bail!("give --interface and --homes, or --libreqos"),
        }
    }
}

fn check(homes: Vec<Home>) -> Result<()> {
    let row = |Home { segment, name, prefixes, plan, count }: Home| {
        let prefixes: Vec<String> = prefixes.iter().map(ToString::to_string).collect();
        [segment, name, prefixes.join(" "), format!("{}mbit", unambiguous(plan.as_f64())), count.to_string()]
    };
    print_csv(["segment", "name", "prefixes", "plan", "homes"], homes.into_iter().map(row))
}

pub fn run(options: Options) -> Result<()> {
    if let Some(homes) = options.homes.as_ref().filter(|_| options.check) {
        return check(options.read_homes(homes)?);
    }
    start_logging();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(enforce(&options));
    runtime.shutdown_background();
    outcome
}

async fn enforce(options: &Options) -> Result<()> {
    if let Some(interface) = options.interface.as_ref().filter(|_| options.clear) {
        return say(if Tree::new(interface)?.delete().await? {
            "Removed the HTB."
        } else {
            "There was no HTB of ours."
        });
    }
    let (url, token_file) =
        options.url.clone().zip(options.token_file.clone()).context("give --url and --token-file")?;
    let endpoint = Endpoint { url, token_file, ca_file: options.ca_file.clone() };
    endpoint.check()?;
    let (mut hangup, mut terminate, mut interrupt) =
        (signal(SignalKind::hangup())?, signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut enforcer = Enforcer::new(endpoint.clone(), options.target().await?);
    info!("enforcing the grants of {}", endpoint.url);
    let work = async {
        loop {
            enforcer.step().await;
            if options.once && enforcer.is_complete()? {
                return Ok(());
            }
            tokio::select! {
                () = sleep_until(enforcer.due()) => {}
                _ = hangup.recv() => {
                    match options.homes.as_ref().map(|path| options.read_homes(path)) {
                        Some(Ok(homes)) => {
                            info!("reloaded the homes; rows: {}", homes.len());
                            enforcer.set_homes(homes);
                        }
                        Some(Err(error)) => warn!("keeping the old homes: {error:#}"),
                        None => {}
                    }
                    enforcer.refresh();
                }
            }
        }
    };
    tokio::select! {
        outcome = work => outcome,
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
    }
}
