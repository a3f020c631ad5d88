//! A hook's call to the running enforcer.

use std::{
    io::{self, ErrorKind},
    path::Path,
    time::Duration,
};

use anyhow::{Context, Result};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::UnixStream,
    time::{Instant, sleep, timeout},
};

use super::message::{self, Reply, Request};

/// The time allowed for one call. It is under the 5 s after which the shipped FreeRADIUS module kills a hook.
const PATIENCE: Duration = Duration::from_secs(4);
const RETRY: Duration = Duration::from_millis(100);
/// The longest reply, which holds a full table with the longest names.
const MAX_REPLY_BYTES: u64 = 64 << 20;

async fn connect(socket: &Path, wait: Duration) -> Result<UnixStream> {
    let start = Instant::now();
    loop {
        let error = match UnixStream::connect(socket).await {
            Ok(stream) => return Ok(stream),
            Err(error) => error,
        };
        let cause = match error.kind() {
            ErrorKind::PermissionDenied => "this user is not in the enforcer's --socket-group",
            _ if start.elapsed() < wait => {
                sleep(RETRY).await;
                continue;
            }
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => "no enforcer runs with this --socket",
            _ => "the enforcer takes no connection",
        };
        return Err(error).context(cause);
    }
}

async fn exchange(mut stream: UnixStream, request: &[u8]) -> io::Result<Vec<u8>> {
    stream.write_all(request).await?;
    stream.shutdown().await?;
    let mut reply = Vec::new();
    stream.take(MAX_REPLY_BYTES).read_to_end(&mut reply).await?;
    Ok(reply)
}

/// Sends one request. If no enforcer listens, as during a restart, it keeps trying for `wait`.
pub fn call(socket: &Path, request: &Request, wait: Duration) -> Result<Reply> {
    let request = serde_json::to_vec(request)?;
    message::parse(&request)?;
    let call = async {
        let stream = connect(socket, wait).await?;
        let reply =
            timeout(PATIENCE, exchange(stream, &request)).await.context("the enforcer does not answer")??;
        serde_json::from_slice(&reply).context("the enforcer hung up without a whole reply")
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(call).with_context(|| socket.display().to_string())
}
