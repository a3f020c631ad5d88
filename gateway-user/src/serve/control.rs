//! The socket behind the commands that talk to the daemon: one JSON document in,
//! and one out.
//!
//! Its name is abstract, so it belongs to the network namespace and vanishes
//! with the daemon. That also makes it the lock against a second daemon.

use std::{
    io::{self, Read, Write},
    os::{
        fd::{AsFd, BorrowedFd, OwnedFd},
        linux::net::SocketAddrExt,
        unix::net::{self, SocketAddr},
    },
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use gateway_core::{choices::Edit, credits::OverrideRequest, settings::LineChange};
use nix::{
    sys::socket::{getsockopt, sockopt::PeerCredentials},
    unistd::geteuid,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::mpsc,
    time::{sleep, timeout},
};

use super::{
    api::{Answer, Call, Refusal},
    query::{ACCEPT_PAUSE, Asker, Query, REQUEST_TIMEOUT},
};

/// The most that is read of a request. The longest real one, an override, takes about a tenth of this.
const MAX_REQUEST_BYTES: u64 = 1_024;
/// The most that is read of a reply. It is far more than a list of all flows takes, and only ends an endless reply.
const MAX_REPLY_BYTES: u64 = 256 << 20;
/// How long `ownband restart` waits. The kernel verifies the programs twice, which may take a slow router a minute
/// each time.
const RESTART_TIMEOUT: Duration = Duration::from_secs(200);

#[derive(Serialize, Deserialize)]
pub enum Request {
    Status,
    Flows,
    Devices,
    StateDir,
    #[serde(rename = "Wish")]
    Override(OverrideRequest),
    Restart,
    Link,
    Line(LineChange),
}

/// The connection of a command that has asked for a restart. The next daemon answers it, unless the restart fails.
pub struct Requester(net::UnixStream);

impl Requester {
    /// The answer is short, so the socket takes it at once.
    pub fn answer(self, outcome: &Result<(), String>) {
        let _ = serde_json::to_vec(outcome).map(|answer| (&self.0).write_all(&answer));
    }
}

impl From<OwnedFd> for Requester {
    fn from(stream: OwnedFd) -> Self {
        Self(stream.into())
    }
}

impl AsFd for Requester {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

fn address() -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name("ownband")
}

/// Whether this user may query the daemon. Flows name the sites that people visit, so only root and the user of
/// this process may.
pub fn is_trusted(uid: u32) -> bool {
    uid == 0 || uid == geteuid().as_raw()
}

pub fn bind() -> Result<UnixListener> {
    let listener = match net::UnixListener::bind_addr(&address()?) {
        Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
            bail!("Ownband is already running; stop it first")
        }
        listener => listener.context("cannot open the control socket")?,
    };
    listener.set_nonblocking(true)?;
    Ok(UnixListener::from_std(listener)?)
}

/// Answers one client at a time.
pub async fn serve(listener: UnixListener, daemon: Asker, restarts: mpsc::Sender<Requester>) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(timeout(REQUEST_TIMEOUT, answer(stream, &daemon, &restarts)).await),
            Err(_) => sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn answer(mut stream: UnixStream, daemon: &Asker, restarts: &mpsc::Sender<Requester>) -> Result<()> {
    ensure!(is_trusted(stream.peer_cred()?.uid()));
    let mut request = String::new();
    (&mut stream).take(MAX_REQUEST_BYTES).read_to_string(&mut request).await?;
    let reply = match serde_json::from_str(&request)? {
        Request::Status => serde_json::to_vec(&daemon.ask(Query::Status).await?)?,
        Request::Flows => serde_json::to_vec(&daemon.ask(Query::Flows).await?)?,
        Request::Devices => serde_json::to_vec(&daemon.ask(Query::Devices).await?)?,
        Request::StateDir => serde_json::to_vec(&daemon.ask(Query::StateDir).await?)?,
        Request::Link => serde_json::to_vec(&daemon.ask(Query::Link).await?)?,
        Request::Line(change) => {
            serde_json::to_vec(&change_line(change, daemon).await.map_err(|refusal| refusal.message))?
        }
        Request::Restart => return Ok(restarts.send(Requester(stream.into_std()?)).await?),
        Request::Override(request) => {
            serde_json::to_vec(&daemon.ask(|reply| Query::Override(request, reply)).await?)?
        }
    };
    Ok(stream.write_all(&reply).await?)
}

/// Changes the line's settings as the API does, and waits until they are stored.
async fn change_line(change: LineChange, daemon: &Asker) -> Result<(), Refusal> {
    match daemon.ask(|reply| Query::Api(Call::Edit(Edit::Line(change)), reply)).await?? {
        Answer::Pending(stored) => stored.await,
        Answer::Json(_) | Answer::Csv(_) => Ok(()),
    }
}

/// Returns the user id of the process that holds the control socket, if any does. Callers may need to check it,
/// since anyone can bind an abstract name.
pub fn owner() -> Result<Option<u32>> {
    Ok(connect()?.map(|(_, owner)| owner))
}

fn connect() -> Result<Option<(net::UnixStream, u32)>> {
    let Ok(stream) = net::UnixStream::connect_addr(&address()?) else { return Ok(None) };
    let owner = getsockopt(&stream, PeerCredentials)?.uid();
    Ok(Some((stream, owner)))
}

/// Asks the running daemon.
pub fn request<T: DeserializeOwned>(request: &Request) -> Result<T> {
    parse(&exchange(request, REQUEST_TIMEOUT)?)
}

/// Asks the running daemon to restart in place. Returns the outcome, or `None` if it has hung up instead.
pub fn request_restart() -> Result<Option<Result<(), String>>> {
    Some(exchange(&Request::Restart, RESTART_TIMEOUT)?)
        .filter(|reply| !reply.is_empty())
        .map(|reply| parse(&reply))
        .transpose()
}

fn parse<T: DeserializeOwned>(reply: &[u8]) -> Result<T> {
    serde_json::from_slice(reply)
        .context("cannot read Ownband's answer; is the running daemon another version?")
}

fn exchange(request: &Request, patience: Duration) -> Result<Vec<u8>> {
    let (mut stream, owner) = connect()?.context("Ownband is not running; start it with `ownband run`")?;
    ensure!(geteuid().is_root() || owner == geteuid().as_raw(), "only root may ask Ownband; use sudo");
    stream.set_read_timeout(Some(patience))?;
    let mut reply = Vec::new();
    stream
        .write_all(&serde_json::to_vec(request)?)
        .and_then(|()| stream.shutdown(std::net::Shutdown::Write))
        .and_then(|()| stream.take(MAX_REPLY_BYTES).read_to_end(&mut reply))
        .context("Ownband does not answer")?;
    Ok(reply)
}
