//! Listens for HTTP, within limits on connections, size and time.

use std::{
    collections::HashMap,
    convert::Infallible,
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
};

use anyhow::{Context, Result};
use gateway_core::config::DEFAULT_PORT;
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use socket2::{Domain, Socket, Type};
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    task::JoinHandle,
    time::{sleep, timeout},
};

use super::{
    LoginLink,
    query::{ACCEPT_PAUSE, Asker, REQUEST_TIMEOUT},
    respond::respond,
};
use crate::{access::Access, fault::Fault};

/// The most HTTP connections that are served at once on each listening address; further ones wait. Each address has
/// its own limit, so that a flood from the LAN cannot lock out loopback. It takes four clients to fill one, and
/// more would cost descriptors and memory.
const MAX_CONNECTIONS: usize = 48;
/// The most connections of one client; further ones are closed. A browser opens up to six, so this serves two.
const MAX_OF_ONE_CLIENT: usize = 12;
/// The most that a request's line and headers may take. It bounds each connection's buffer, and leaves space for
/// the cookies of the router's other web pages, which a browser sends here too.
const MAX_HEAD_BYTES: usize = 16 * 1024;
const LOOPBACK_INDEX: u32 = 1;

/// An address, perhaps reachable through one interface only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Endpoint {
    pub address: SocketAddr,
    pub interface: Option<NonZeroU32>,
}

/// Returns where to listen: the addresses in the config or, with none, loopback and the LANs. Those are bound by
/// interface, because a LAN's address could also be reached from the WAN.
fn endpoints(listen: Option<&[SocketAddr]>, lans: impl IntoIterator<Item = u32>) -> Vec<Endpoint> {
    if let Some(addresses) = listen {
        return addresses.iter().map(|address| Endpoint { address: *address, interface: None }).collect();
    }
    let any = [
        SocketAddr::from((Ipv4Addr::UNSPECIFIED, DEFAULT_PORT)),
        (Ipv6Addr::UNSPECIFIED, DEFAULT_PORT).into(),
    ];
    let on = |index: u32| any.map(|address| Endpoint { address, interface: NonZeroU32::new(index) });
    [LOOPBACK_INDEX].into_iter().chain(lans).flat_map(on).collect()
}

pub struct Server {
    daemon: Asker,
    pub access: Arc<Access>,
    /// Why an address is not served.
    pub fault: Fault,
    tasks: HashMap<Endpoint, JoinHandle<()>>,
}

impl Server {
    pub fn new(daemon: Asker) -> Self {
        Self { daemon, access: Arc::default(), fault: Fault::default(), tasks: HashMap::new() }
    }

    /// Issues a one-time login link.
    pub fn link(&self, is_plain_allowed: bool) -> Result<LoginLink> {
        let endpoints: Vec<Endpoint> = self.tasks.keys().copied().collect();
        LoginLink::new(&self.access.issue_link()?, &endpoints, is_plain_allowed)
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
                Ok(listener) => drop(self.tasks.insert(
                    *endpoint,
                    tokio::spawn(accept(listener, self.daemon.clone(), self.access.clone())),
                )),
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

async fn accept(listener: TcpListener, daemon: Asker, access: Arc<Access>) {
    let (places, mut clients) =
        (Arc::new(Semaphore::new(MAX_CONNECTIONS)), HashMap::<IpAddr, Arc<()>>::new());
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
        let (daemon, access) = (daemon.clone(), access.clone());
        tokio::spawn(async move {
            let service = service_fn(async |request| {
                Ok::<_, Infallible>(respond(request, client, &daemon, &access).await)
            });
            let mut http = http1::Builder::new();
            http.keep_alive(false).half_close(true).max_buf_size(MAX_HEAD_BYTES);
            let _ = timeout(REQUEST_TIMEOUT, http.serve_connection(TokioIo::new(stream), service)).await;
            drop((place, counted));
        });
    }
}
