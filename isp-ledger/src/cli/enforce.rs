//! `ownband-ledger enforce`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{ArgGroup, Args};
use ledger_client::{Endpoint, Url};
use tokio::{
    signal::unix::{Signal, SignalKind, signal},
    sync::watch,
};
use tracing::{info, warn};

use super::console::{print_csv, read_text, say, start_logging, unambiguous};
use crate::{
    enforce::{
        Enforcer, Htb, Target, Tree,
        addresses::{self, DEFAULT_SOCKET, Service},
        libreqos::{self, DEFAULT_LOCK, LibreQos, Way},
    },
    import::{
        self,
        homes::{Addresses, Home},
    },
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
    /// Take addresses from `ownband-ledger address` on this Unix socket; with no PATH, on that command's default
    #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = DEFAULT_SOCKET, conflicts_with_all = ["libreqos", "once"])]
    socket: Option<PathBuf>,
    /// The group that may use the socket, such as freerad; by default only this user may
    #[arg(long, value_name = "GROUP", requires = "socket")]
    socket_group: Option<String>,
    /// Keeps those addresses through a restart
    #[arg(
        long,
        value_name = "FILE",
        requires = "socket",
        default_value = "/var/lib/ownband-enforcer/addresses.jsonl"
    )]
    address_file: PathBuf,
    /// Give the grants to the LibreQoS of this ShapedDevices.csv or this folder, in place of keeping an HTB
    #[arg(long, value_name = "FILE", conflicts_with_all = ["interface", "homes"])]
    libreqos: Option<PathBuf>,
    /// Where to write them; by default into the overrides if LibreQoS's config names an integration
    #[arg(long, value_name = "WAY", conflicts_with_all = ["interface", "homes"])]
    libreqos_write: Option<Way>,
    /// LibreQoS's config, if that is not /etc/lqos.conf
    #[arg(long, value_name = "FILE", conflicts_with_all = ["interface", "homes"])]
    libreqos_config: Option<PathBuf>,
    /// LibreQoS's lock of its overrides
    #[arg(long, value_name = "FILE", default_value = DEFAULT_LOCK, conflicts_with_all = ["interface", "homes"])]
    libreqos_lock: PathBuf,
    /// A shell command to run each time that LibreQoS's file has changed
    #[arg(long, value_name = "COMMAND", conflicts_with_all = ["interface", "homes"])]
    reload: Option<String>,
    /// Apply the present grants, and exit
    #[arg(long)]
    once: bool,
    /// Print the homes file as it is understood, and change nothing
    #[arg(long, conflicts_with_all = ["libreqos", "clear"])]
    check: bool,
    /// Remove the HTB from the interface, or give LibreQoS its own minimums back, and exit
    #[arg(long)]
    clear: bool,
}

impl Options {
    fn read_homes(&self, path: &Path) -> Result<Vec<Home>> {
        ensure!(self.segment.len() <= 1, "with --homes, give --segment once, or a column `segment`");
        let read = || {
            let text = read_text(path, import::MAX_BYTES, self.encoding.as_deref())?;
            let addresses = if self.socket.is_some() { Addresses::Optional } else { Addresses::Required };
            anyhow::Ok(import::homes::read_with(&text, self.segment.first().map(String::as_str), addresses)?)
        };
        let (homes, ignored) = read().with_context(|| path.display().to_string())?;
        ignored.iter().for_each(|column| eprintln!("The column {} was ignored.", quoted(column)));
        Ok(homes)
    }

    fn libreqos(&self, path: &Path) -> Result<LibreQos> {
        let (config, lock) = (self.libreqos_config.clone(), self.libreqos_lock.clone());
        let settings = libreqos::Settings { path: path.to_owned(), config, way: self.libreqos_write, lock };
        LibreQos::new(settings, &self.segment, self.reload.clone(), !self.once && !self.clear)
    }

    async fn target(&self) -> Result<Target> {
        match (&self.libreqos, &self.interface, &self.homes) {
            (Some(path), ..) => {
                ensure!(!self.segment.is_empty(), "with --libreqos, give --segment for each segment");
                Ok(Target::LibreQos(Box::new(self.libreqos(path)?)))
            }
            (None, Some(interface), Some(homes)) => {
                let (homes, tree) = (self.read_homes(homes)?, Tree::new(interface)?);
                tree.ensure_root().await?;
                let start = |socket| {
                    let (group, file) = (self.socket_group.as_deref(), &self.address_file);
                    Service::start(&addresses::Settings { socket, group, file }, &homes)
                };
                let addresses = self.socket.as_deref().map(start).transpose()?;
                Ok(Target::Htb(Htb::new(tree, homes, addresses)))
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

async fn clear(options: &Options) -> Result<()> {
    match (&options.libreqos, &options.interface) {
        (Some(path), _) => match options.libreqos(path)?.restore().await? {
            0 => say("There was no minimum of ours."),
            circuits => say(format_args!("Restored the minimums. Circuits: {circuits}.")),
        },
        (None, Some(interface)) if Tree::new(interface)?.delete().await? => say("Removed the HTB."),
        (None, Some(_)) => say("There was no HTB of ours."),
        (None, None) => bail!("give --interface or --libreqos"),
    }
}

/// Reads the homes file at each SIGHUP, and passes on the last good one.
async fn follow_hangups(options: &Options, mut hangup: Signal, homes: watch::Sender<Option<Vec<Home>>>) {
    while hangup.recv().await.is_some() {
        homes.send_modify(|homes| match options.homes.as_ref().map(|path| options.read_homes(path)) {
            Some(Ok(new)) => {
                info!("reloaded the homes; rows: {}", new.len());
                *homes = Some(new);
            }
            Some(Err(error)) => warn!("keeping the old homes: {error:#}"),
            None => {}
        });
    }
}

async fn enforce(options: &Options) -> Result<()> {
    let (hangup, mut terminate, mut interrupt) =
        (signal(SignalKind::hangup())?, signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut told_to_stop = async || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let interrupted =
        || Err(anyhow!("interrupted; `enforce --clear` with the same options finishes the work"));
    if options.clear {
        return tokio::select! {
            outcome = clear(options) => outcome,
            () = told_to_stop() => interrupted(),
        };
    }
    let (url, token_file) =
        options.url.clone().zip(options.token_file.clone()).context("give --url and --token-file")?;
    let endpoint = Endpoint { url, token_file, ca_file: options.ca_file.clone() };
    endpoint.check()?;
    let mut enforcer = Enforcer::new(endpoint.clone(), options.target().await?);
    info!("enforcing the grants of {}", endpoint.url);
    let work = async {
        if options.once {
            return enforcer.once().await;
        }
        let (homes, hangups) = watch::channel(None);
        tokio::join!(enforcer.run(hangups), follow_hangups(options, hangup, homes));
        Ok(())
    };
    tokio::select! {
        outcome = work => return outcome,
        () = told_to_stop() => {}
    }
    tokio::select! {
        biased;
        outcome = enforcer.stop() => outcome,
        () = told_to_stop() => interrupted(),
    }
}
