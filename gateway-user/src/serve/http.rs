//! Listens for HTTP and HTTPS, within limits on connections and time.

use std::{
    collections::HashMap,
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use anyhow::{Context, Result};
use gateway_core::config::Config;
use socket2::{Domain, Socket, Type};
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    task::JoinHandle,
    time::{sleep, timeout},
};

use super::{
    connection::{self, Site},
    endpoint::{Endpoint, endpoints},
    link::LoginLink,
    query::{ACCEPT_PAUSE, Asker, REQUEST_TIMEOUT},
    tls::{Place, Tls},
};
use crate::{access::Access, fault::Fault};

/// The most HTTP connections that are served at once on each listening address; further ones wait. Each address has
/// its own limit, so that a flood from the LAN cannot lock out loopback. It takes four clients to fill one, and
/// more would cost descriptors and memory.
const MAX_CONNECTIONS: usize = 48;
/// The most connections of one client; further ones are closed. A browser opens up to six, so this serves two.
const MAX_OF_ONE_CLIENT: usize = 12;

pub struct Server {
    site: Arc<Site>,
    /// Why an address is not served.
    pub fault: Fault,
    /// Why the config's certificate is not used.
    pub certificate_fault: Fault,
    tasks: HashMap<Endpoint, JoinHandle<()>>,
}

impl Server {
    pub fn new(daemon: Asker) -> Self {
        let site = Arc::new(Site { daemon, access: Access::default(), tls: Tls::default() });
        Self { site, fault: Fault::default(), certificate_fault: Fault::default(), tasks: HashMap::new() }
    }

    /// Applies the config's settings for the page, and reads the certificate anew.
    pub fn configure(&mut self, Config { state_dir, hostnames, https, .. }: &Config) {
        self.site.access.configure(state_dir.clone(), hostnames.clone(), https.is_required);
        self.certificate_fault.set(self.site.tls.configure(https.files.clone(), state_dir.clone()));
    }

    /// Issues a one-time login link.
    pub fn link(&self) -> Result<LoginLink> {
        let endpoints: Vec<Endpoint> = self.tasks.keys().copied().collect();
        LoginLink::new(&self.site.access.issue_link()?, &endpoints, !self.site.access.is_https_required())
    }

    /// Listens on exactly these addresses or, with none, on loopback and the LANs with these indices. If one
    /// fails, it still listens on the rest.
    pub async fn listen_on(
        &mut self,
        addresses: Option<&[SocketAddr]>,
        lans: impl IntoIterator<Item = u32>,
    ) -> Result<()> {
        let wanted = &endpoints(addresses, lans);
        for (_, task) in self.tasks.extract_if(|endpoint, _| !wanted.contains(endpoint)).collect::<Vec<_>>() {
            task.abort();
            let _ = task.await;
        }
        let mut outcome = Ok(());
        for endpoint in wanted {
            if self.tasks.contains_key(endpoint) {
                continue;
            }
            match bind(endpoint) {
                Ok(listener) => {
                    drop(self.tasks.insert(*endpoint, tokio::spawn(accept(listener, self.site.clone()))))
                }
                // The default includes IPv6 only where the kernel has it.
                Err(error)
                    if error.raw_os_error() == Some(libc::EAFNOSUPPORT) && endpoint.interface.is_some() => {}
                Err(error) => {
                    let failure =
                        || format!("cannot listen on {} (`listen` sets another address)", endpoint.address);
                    outcome = outcome.and(Err(error).with_context(failure));
                }
            }
        }
        outcome
    }
}

fn bind(Endpoint { address, interface }: &Endpoint) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(*address), Type::STREAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;
    if interface.is_some() {
        socket.bind_device_by_index_v4(*interface)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
    }
    socket.bind(&(*address).into())?;
    socket.listen(64)?;
    TcpListener::from_std(socket.into())
}

async fn accept(listener: TcpListener, site: Arc<Site>) {
    let (places, mut clients) =
        (Arc::new(Semaphore::new(MAX_CONNECTIONS)), HashMap::<IpAddr, Arc<Place>>::new());
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let client = peer.ip().to_canonical();
        clients.retain(|_, connections| Arc::strong_count(connections) > 1);
        let counted = clients.entry(client).or_default().clone();
        if Arc::strong_count(&counted) > 1 + MAX_OF_ONE_CLIENT {
            continue;
        }
        let site = site.clone();
        tokio::spawn(async move {
            let _ = timeout(REQUEST_TIMEOUT, connection::serve(site, stream, client, &counted)).await;
            drop((place, counted));
        });
    }
}
