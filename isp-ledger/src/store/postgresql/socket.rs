//! Opens a TCP or Unix socket to the server.

use std::net::{SocketAddr, ToSocketAddrs};

use anyhow::{Context, Result, ensure};
use nix::unistd::User;
use socket2::{SockRef, TcpKeepalive};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpStream, UnixStream},
};

use super::settings::{Host, Settings, Tcp};

/// The most addresses of one name that are tried.
const MAX_ADDRESSES: usize = 16;

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub enum Address {
    Tcp(SocketAddr),
    Unix(String),
}

pub fn addresses(host: &Host) -> Result<Vec<Address>> {
    if host.is_socket() {
        // A leading `@` stands for Linux's abstract namespace, whose names start with a zero byte.
        let folder =
            host.name.strip_prefix('@').map_or_else(|| host.name.clone(), |name| format!("\0{name}"));
        return Ok(vec![Address::Unix(format!("{folder}/.s.PGSQL.{}", host.port))]);
    }
    if let Some(address) = host.address {
        return Ok(vec![Address::Tcp((address, host.port).into())]);
    }
    let found = (&*host.name, host.port).to_socket_addrs()?;
    Ok(found.take(MAX_ADDRESSES).map(Address::Tcp).collect())
}

pub async fn open(address: &Address, settings: &Settings) -> Result<Box<dyn Stream>> {
    match address {
        Address::Tcp(address) => {
            let stream = TcpStream::connect(address).await?;
            tune(&stream, &settings.tcp).context("cannot apply `keepalives` or `tcp_user_timeout`")?;
            Ok(Box::new(stream))
        }
        Address::Unix(path) => {
            let stream = UnixStream::connect(path).await?;
            if let Some(wanted) = settings.parameters.get("requirepeer") {
                let peer = User::from_uid(stream.peer_cred()?.uid().into())?;
                ensure!(
                    peer.is_some_and(|peer| peer.name == wanted),
                    "the server does not run as `{wanted}`, which `requirepeer` demands"
                );
            }
            Ok(Box::new(stream))
        }
    }
}

fn tune(stream: &TcpStream, tcp: &Tcp) -> Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    socket.set_tcp_user_timeout(tcp.user_timeout)?;
    if tcp.has_keepalives {
        let probes = tcp.keepalives_idle.into_iter().fold(TcpKeepalive::new(), TcpKeepalive::with_time);
        let probes = tcp.keepalives_interval.into_iter().fold(probes, TcpKeepalive::with_interval);
        socket
            .set_tcp_keepalive(&tcp.keepalives_count.into_iter().fold(probes, TcpKeepalive::with_retries))?;
    }
    Ok(())
}
