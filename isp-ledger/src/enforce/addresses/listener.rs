//! The Unix socket on which hooks reach the enforcer. Whoever may write to it can move any address.

use std::{
    fs::{self, Permissions},
    os::unix::{
        fs::{FileTypeExt, PermissionsExt, chown},
        net,
    },
    path::Path,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use nix::unistd::Group;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::{Semaphore, mpsc, oneshot},
    time::{sleep, timeout},
};

use super::message::{self, MAX_REQUEST_BYTES, Reply, Request};
use crate::{enforce::files::folder_of, refusal::quoted};

/// The most hooks that are served at once. Others wait in the kernel's backlog. FreeRADIUS runs 32 by default.
pub const MAX_CONNECTIONS: usize = 64;
/// A hook has this long to send its request, and as long to take its reply.
const PATIENCE: Duration = Duration::from_secs(2);
/// The wait after a failed accept, such as for lack of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub type Call = (Request, oneshot::Sender<Reply>);

/// Makes a socket that only its owner and `group` can use, in place of one that an earlier run has left.
pub fn bind(path: &Path, group: Option<&str>) -> Result<net::UnixListener> {
    let find = |name| Group::from_name(name)?.with_context(|| format!("there is no group {}", quoted(name)));
    let group = group.map(find).transpose()?;
    if let Ok(old) = fs::symlink_metadata(path) {
        ensure!(old.file_type().is_socket(), "something else than a socket is there");
        ensure!(net::UnixStream::connect(path).is_err(), "another enforcer listens there");
    }
    fs::create_dir_all(folder_of(path)).context("cannot make its folder")?;
    // The socket is made where nobody can reach it before it has its permissions.
    let private =
        tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir_in(folder_of(path))?;
    let draft = private.path().join("s");
    let listener = net::UnixListener::bind(&draft)?;
    chown(&draft, None, group.as_ref().map(|group| group.gid.as_raw()))
        .context("cannot give it to its group")?;
    fs::set_permissions(&draft, Permissions::from_mode(if group.is_some() { 0o660 } else { 0o600 }))?;
    fs::rename(&draft, path)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

async fn answer(mut stream: UnixStream, calls: mpsc::Sender<Call>) -> Result<()> {
    let mut bytes = Vec::new();
    timeout(PATIENCE, (&mut stream).take(MAX_REQUEST_BYTES as u64 + 1).read_to_end(&mut bytes)).await??;
    let reply = match message::parse(&bytes) {
        Ok(request) => {
            let (sender, reply) = oneshot::channel();
            calls.send((request, sender)).await?;
            reply.await?
        }
        Err(error) => Reply::Failed(format!("{error:#}")),
    };
    Ok(timeout(PATIENCE, stream.write_all(&serde_json::to_vec(&reply)?)).await??)
}

/// Passes each hook's request to `calls`. A hook whose connection fails gets no reply, and reports that itself.
pub async fn serve(listener: UnixListener, calls: mpsc::Sender<Call>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let calls = calls.clone();
        tokio::spawn(async move {
            let _ = answer(stream, calls).await;
            drop(place);
        });
    }
}
