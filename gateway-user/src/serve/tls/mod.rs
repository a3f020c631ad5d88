//! Serves TLS on the ports that also take plain HTTP.

mod certificate;
mod identity;
mod worker;

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use anyhow::Result;
use futures_util::FutureExt;
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use self::{identity::Identity, worker::Worker};
pub use self::{identity::check, worker::Place};

/// The first byte of a TLS handshake. No HTTP method starts with it.
pub const FIRST_BYTE: u8 = 0x16;

#[derive(Default)]
pub struct Tls {
    identity: Mutex<Arc<Identity>>,
    worker: Worker,
}

impl Tls {
    fn identity(&self) -> MutexGuard<'_, Arc<Identity>> {
        self.identity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Chooses the certificate anew, from the config's files or `state_dir`. Returns why those files cannot be
    /// used, if so.
    pub fn configure(&self, files: Option<(PathBuf, PathBuf)>, folder: PathBuf) -> Option<String> {
        let mut identity = self.identity();
        *identity = Arc::new(identity.succeeded_by(files, folder));
        identity.fault.clone()
    }

    pub async fn accept(&self, stream: TcpStream, place: &Place) -> Result<TlsStream<TcpStream>> {
        // The answer would otherwise wait for the acknowledgement of the handshake's last message.
        stream.set_nodelay(true)?;
        let identity = self.identity().clone();
        let handshake = async move { Ok(TlsAcceptor::from(identity.server_config()?).accept(stream).await?) };
        self.worker.run(place, handshake.boxed()).await?
    }
}
