//! Connections of which a test holds both ends.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use socket2::SockRef;

use crate::{
    host::Host,
    network::{Family, Internet, SERVER},
    payloads::noise,
    wait::{PATIENCE, wait_for},
};

/// The near and the far end of a new connection to `address`.
pub fn open(from: &Host, listener: &TcpListener, address: SocketAddr) -> Result<(TcpStream, TcpStream)> {
    // A program that another test is starting keeps closed sockets, and their ports, for a moment.
    let has_port =
        |near: &io::Result<_>| !matches!(near, Err(error) if error.kind() == ErrorKind::AddrNotAvailable);
    let near = wait_for("a free port", || Some(from.connect(address)).filter(has_port))??;
    SockRef::from(listener).set_read_timeout(Some(PATIENCE))?;
    let (far, _) = listener.accept()?;
    far.set_read_timeout(Some(PATIENCE))?;
    far.set_write_timeout(Some(PATIENCE))?;
    Ok((near, far))
}

/// The client's and the server's end of a new connection to a free port of the lab's server.
pub fn to_server(lab: &impl Internet, client: &Host, family: Family) -> Result<(TcpStream, TcpStream)> {
    let listener = lab.server().listen(0)?;
    open(client, &listener, SERVER.port(family, listener.local_addr()?.port()))
}

/// Sends `len` bytes, checks them at the other end, and returns how long that took.
pub fn carry(mut from: &TcpStream, mut to: &TcpStream, len: usize) -> Result<Duration> {
    let (sent, mut received, start) = (noise(len), vec![0; len], Instant::now());
    thread::scope(|scope| {
        let writer = scope.spawn(|| from.write_all(&sent));
        to.read_exact(&mut received).and_then(|()| writer.join().expect("a write does not panic"))
    })?;
    ensure!(received == sent, "the bytes changed on the way");
    Ok(start.elapsed())
}
