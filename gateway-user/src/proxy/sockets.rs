//! Makes the proxy's sockets and sets their options. All are made inside its namespace, except the [`Injector`]
//! that sends into it.

use std::{
    io,
    net::{IpAddr, SocketAddr},
    os::fd::{AsFd, OwnedFd},
    time::Duration,
};

use gateway_common::maps::{FlowKey, LISTENER_PORT};
use gateway_core::scheduler::window::MAX_WINDOW;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::syn::Syn;
use crate::{
    kernel::{namespace::ECN_MARK, version::has_safe_clamp},
    sys,
};

/// The most bytes that may wait unsent in a socket (`TCP_NOTSENT_LOWAT`). It is what one pipe holds. More would
/// only hide from the sender that the receiver is slow.
pub const MAX_UNSENT: u32 = 1024 * 1024;

/// The silence before the kernel's first keepalive. These keepalives only clear away connections whose peer is gone
/// for good. Two hours and then 118 hourly probes make five days, which is conntrack's timeout for an established
/// connection, so no sleep or outage ends one.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(2 * 3_600);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(3_600);
const KEEPALIVE_PROBES: u32 = 118;

/// The proxy's SYN has a sequence number this far before the client's. If the client's own SYN has to be sent on
/// after all, conntrack then takes it for a new attempt; one with a lower number would be invalid. With the same
/// number, both conntrack and the server would keep the proxy's options. The distance exceeds every receive window,
/// so that neither stream's packets can pass for the other's.
const SEQUENCE_LEAD: u32 = 1 << 30;

/// A socket that may use any address as its own.
fn transparent(address: SocketAddr, first_sequence_number: Option<u32>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    if let Some(number) = first_sequence_number {
        sys::set_first_sequence_number(&socket, number)?;
    }
    if address.is_ipv4() {
        socket.set_ip_transparent_v4(true)?;
    } else {
        socket.set_ip_transparent_v6(true)?;
    }
    socket.set_reuse_address(true)?;
    socket.set_tcp_nodelay(true)?;
    // We pace both directions already; BBR would add its own timers and probes.
    let _ = socket.set_tcp_congestion(b"cubic");
    socket.set_tcp_notsent_lowat(MAX_UNSENT)?;
    socket.set_out_of_band_inline(true)?;
    let keepalive = TcpKeepalive::new().with_time(KEEPALIVE_IDLE).with_interval(KEEPALIVE_INTERVAL);
    socket.set_tcp_keepalive(&keepalive.with_retries(KEEPALIVE_PROBES))?;
    // Closing sends a reset, even when the daemon is killed. Only an explicit
    // shutdown sends the FIN that says "complete".
    socket.set_linger(Some(Duration::ZERO))?;
    socket.bind(&address.into())?;
    Ok(socket)
}

/// The listener that the kernel program gives SYNs to. Accepted sockets
/// inherit its options.
pub fn listen(loopback: IpAddr, buffer: u32) -> io::Result<TcpListener> {
    let socket = transparent((loopback, LISTENER_PORT).into(), None)?;
    sys::fix_receive_buffer(&socket, buffer)?;
    // With a locked buffer, the handshake would choose a window scale that leaves it no room to grow.
    sys::unlock_buffers(&socket)?;
    socket.listen(4_096)?;
    TcpListener::from_std(socket.into())
}

/// Makes the socket for the server's side, with the client's address, port and hop limit. Its SYN offers a receive
/// window of `first_window` packets.
pub fn towards_server(key: &FlowKey, syn: &Syn, mss: u16, first_window: u32) -> io::Result<TcpSocket> {
    let socket = transparent(key.client_addr(), Some(syn.sequence_number.wrapping_sub(SEQUENCE_LEAD)))?;
    // The mark picks the namespace's route with this initial receive window, and with or without ECN.
    socket.set_mark(first_window + if syn.asks_for_ecn { ECN_MARK } else { 0 })?;
    socket.set_tcp_mss(mss.into())?;
    sys::set_window_clamp(&socket, MAX_WINDOW)?;
    if !has_safe_clamp() {
        // The handshake lowers the clamp to the buffer, and we cannot raise it later.
        sys::fix_receive_buffer(&socket, 2 * MAX_WINDOW)?;
    }
    if key.client.is_v4() {
        socket.set_ttl_v4(syn.hop_limit.into())?;
    } else {
        socket.set_unicast_hops_v6(syn.hop_limit.into())?;
    }
    Ok(TcpSocket::from_std_stream(socket.into()))
}

pub fn finish_writing(stream: &TcpStream) -> io::Result<()> {
    SockRef::from(stream).shutdown(std::net::Shutdown::Write)
}

/// Sends a packet that the peer must answer if it is there. Linux has a way to do that at once only
/// for an established connection. A half-closed one with nothing to send gets a keepalive after a second
/// of silence, which counts towards [`KEEPALIVE_PROBES`].
pub fn probe(stream: &TcpStream, info: &libc::tcp_info) -> io::Result<()> {
    if info.tcpi_state == state::ESTABLISHED {
        sys::send_window_probe(stream)?;
        // The probe has cleared `SO_REUSEADDR`, which is needed because the client may use the same port for
        // another server.
        return SockRef::from(stream).set_reuse_address(true);
    }
    SockRef::from(stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(1)))
}

/// Waits until the socket is below its limit on unsent bytes, or has failed. tokio would take it for
/// writable until a write is refused.
pub async fn await_writable(stream: &TcpStream) {
    let look = || match poll(&mut [PollFd::new(stream.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO) {
        Ok(0) => Err(io::ErrorKind::WouldBlock.into()),
        _ => Ok(()),
    };
    let _ = super::transfer::write(stream, look).await;
}

/// Values of `tcpi_state`.
pub mod state {
    pub const ESTABLISHED: u8 = 1;
    pub const CLOSED: u8 = 7;
}

/// Sends whole frames out of one end of the veth pair.
pub struct Injector(Socket);

impl Injector {
    /// Opens a packet socket on the interface with this index in the calling thread's namespace.
    pub fn open(ifindex: u32) -> io::Result<Self> {
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
        socket.bind(&sys::link_address(ifindex))?;
        Ok(Self(socket))
    }

    /// Duplicates the socket's descriptor, as a reserve that can be closed when descriptors run out.
    pub fn spare_descriptor(&self) -> io::Result<OwnedFd> {
        self.0.try_clone().map(OwnedFd::from)
    }

    /// Sends a frame. One that cannot be sent is lost, as it could be on any wire.
    pub fn send(&self, frame: &[u8]) {
        // After the interface was down, the first send only reports that error, so a failed send is repeated once.
        let _ = self.0.send(frame).or_else(|_| self.0.send(frame));
    }
}
