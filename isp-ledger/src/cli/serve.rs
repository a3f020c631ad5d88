//! `ownband-ledger serve`

use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result};
use clap::Args;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::{
    net::TcpSocket,
    signal::unix::{SignalKind, signal},
};
use tracing::{info, warn};

use super::{console::start_logging, database};
use crate::{
    books::retention::Retention,
    serve::{
        self, Server,
        tls::{self, Tls},
    },
    store::Store,
};

#[derive(Args)]
pub struct Options {
    #[arg(long, default_value = "127.0.0.1:9471")]
    listen: SocketAddr,
    /// The certificate chain, as PEM; SIGHUP reloads it [default: a self-signed ledger-cert.pem beside the database]
    #[arg(long, requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key, as PEM
    #[arg(long, requires = "cert")]
    key: Option<PathBuf>,
    /// A host name or address for the self-signed certificate, when it is made
    #[arg(long = "name", conflicts_with = "cert")]
    names: Vec<String>,
    /// No TLS: for use behind a load balancer that provides it
    #[arg(long, conflicts_with_all = ["cert", "names"])]
    plain_http: bool,
    /// Requests a minute for each gateway
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    rate_limit: u32,
    /// Prune history that is older than this, as in 90d [default: keep all]
    #[arg(long, value_name = "TIME")]
    retain: Option<Retention>,
}

/// Fails if the address is taken or is not this machine's. It does not listen there.
fn check_address(address: SocketAddr) -> Result<()> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
    let bound = socket.and_then(|socket| socket.set_reuseaddr(true).and_then(|()| socket.bind(address)));
    bound.with_context(|| format!("cannot listen on {address}"))
}

fn own_certificate(database: &str, names: &[String]) -> Result<Tls> {
    let beside = Path::new(if Store::is_file(database) { database } else { "." });
    let [chain, key] = ["ledger-cert.pem", "ledger-key.pem"].map(|name| beside.with_file_name(name));
    if !chain.metadata().is_ok_and(|file| file.len() > 0) {
        // A first start that was cut short may have left a key without its certificate.
        let _ = std::fs::remove_file(&key);
        tls::self_sign(&chain, &key, names)?;
    } else if !names.is_empty() {
        warn!(
            "{} keeps the names that it was made with; delete it and its key for a new one",
            chain.display()
        );
    }
    info!("the certificate is self-signed: clients must trust {}", chain.display());
    Tls::open(chain, key)
}

pub fn run(database: &str, options: Options) -> Result<()> {
    start_logging();
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let watch = |kind: SignalKind| runtime.block_on(async { signal(kind) });
    let (mut hangup, mut terminate, mut interrupt) =
        (watch(SignalKind::hangup())?, watch(SignalKind::terminate())?, watch(SignalKind::interrupt())?);

    // A new file is made last, so that a start that is refused leaves none behind.
    let existing = match database::is_missing(database)? {
        true => check_address(options.listen).map(|()| None)?,
        false => Some(database::open_or_create(database)?),
    };
    let tls = match options.cert.zip(options.key) {
        Some((chain, key)) => Some(Arc::new(Tls::open(chain, key)?)),
        None if options.plain_http => None,
        None => Some(Arc::new(own_certificate(database, &options.names)?)),
    };
    let server = Server::start(
        existing.map_or_else(|| database::open_or_create(database), Ok)?,
        serve::Options {
            listen: options.listen,
            tls: tls.clone(),
            rate_limit: options.rate_limit,
            retain: options.retain,
        },
    )?;
    info!("listening on {}://{}", if tls.is_some() { "https" } else { "http" }, server.address);

    runtime.block_on(async {
        loop {
            tokio::select! {
                _ = hangup.recv() => match tls.as_deref().map(Tls::reload) {
                    Some(Ok(())) => info!("reloaded the certificate"),
                    Some(Err(error)) => warn!("keeping the old certificate: {error:#}"),
                    None => {}
                },
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
            }
        }
    });
    Ok(())
}
