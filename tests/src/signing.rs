//! TCP whose segments are signed with MD5 (RFC 2385), so that any change on the way ends the connection.

use std::{
    io,
    net::{Ipv6Addr, SocketAddr, TcpStream},
    os::fd::AsRawFd,
};

use anyhow::{Context, Result};
use socket2::{Domain, Socket, Type};

use crate::{
    network::{Family, Lab, SERVER, TV},
    wait::PATIENCE,
};

const KEY: &[u8] = b"the lab's key";
const PORT: u16 = 5_179;

/// A socket that signs what it sends to `peer`, and takes nothing unsigned from there.
#[expect(unsafe_code, reason = "no library sets this option")]
fn signing(peer: Ipv6Addr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV6, Type::STREAM, None)?;
    // A `struct tcp_md5sig`: the peer's address in 128 bytes, and the key's length and the key among the rest.
    let mut option = [0_u8; 216];
    option[..2].copy_from_slice(&(libc::AF_INET6 as u16).to_ne_bytes());
    option[8..24].copy_from_slice(&peer.octets());
    option[130..132].copy_from_slice(&(KEY.len() as u16).to_ne_bytes());
    option[136..][..KEY.len()].copy_from_slice(KEY);
    // SAFETY: the kernel reads as many bytes as `option` has.
    let failed = unsafe {
        libc::setsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, libc::TCP_MD5SIG, option.as_ptr().cast(), 216)
    };
    if failed != 0 {
        return Err(io::Error::last_os_error());
    }
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.set_write_timeout(Some(PATIENCE))?;
    Ok(socket)
}

/// The TV's and the server's end of a signed connection. It is over IPv6, since NAT would break the signatures.
pub fn signed_pair(lab: &Lab) -> Result<(TcpStream, TcpStream)> {
    let listener = lab.server.run(|| signing(TV.v6)).context("the kernel needs CONFIG_TCP_MD5SIG")?;
    listener.bind(&SocketAddr::from((Ipv6Addr::UNSPECIFIED, PORT)).into())?;
    listener.listen(1)?;
    let client = lab.tv.run(|| signing(SERVER.v6))?;
    client.connect_timeout(&SERVER.port(Family::V6, PORT).into(), PATIENCE)?;
    Ok((client.into(), listener.accept()?.0.into()))
}
