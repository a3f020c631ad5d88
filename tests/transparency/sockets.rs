//! Makes a scene's sockets, with their options.

#![expect(unsafe_code, reason = "no dependency wraps TCP_INFO, TCP_REPAIR or TCP_FASTOPEN")]

use std::{mem::MaybeUninit, net::SocketAddr, os::fd::AsRawFd, time::Duration};

use nix::sys::socket::{setsockopt, sockopt::SndBufForce};
use socket2::{Domain, Socket, TcpKeepalive, Type};

use crate::scene::{Side, SocketOption};

/// Keepalives, user timeouts and lingering all give up after this long.
pub const TIMEOUT: Duration = Duration::from_secs(5);
const SMALL_MSS: u32 = 400;
/// The sockets' buffers are small, so that a paused reader soon holds its sender up.
pub const BUFFER: usize = 32 * 1024;

fn set(socket: &Socket, name: libc::c_int, value: i32) {
    // SAFETY: the kernel reads four bytes, and `value` outlives the call.
    let result = unsafe {
        libc::setsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, name, (&raw const value).cast(), 4)
    };
    assert_eq!(result, 0, "TCP option {name}: {}", std::io::Error::last_os_error());
}

/// Makes room for all that a paused reader is sent. Linux would size the buffer by the congestion window, and
/// chance would then decide how much a writer had written when it closes.
pub fn widen_send_buffer(socket: &Socket) {
    setsockopt(socket, SndBufForce, &(1 << 20)).unwrap();
}

pub fn info(socket: &Socket) -> libc::tcp_info {
    let (mut info, mut len) = (MaybeUninit::zeroed(), size_of::<libc::tcp_info>() as libc::socklen_t);
    // SAFETY: the kernel writes at most `len` bytes, and the struct is plain integers.
    unsafe {
        let (fd, into) = (socket.as_raw_fd(), std::ptr::from_mut(&mut info).cast());
        assert_eq!(libc::getsockopt(fd, libc::IPPROTO_TCP, libc::TCP_INFO, into, &raw mut len), 0);
        info.assume_init()
    }
}

fn socket(address: SocketAddr, side: Side, option: SocketOption) -> Socket {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None).unwrap();
    socket.set_tcp_nodelay(true).unwrap();
    socket.set_recv_buffer_size(BUFFER).unwrap();
    let second = Duration::from_secs(1);
    let probes = TcpKeepalive::new().with_time(second).with_interval(second);
    match option {
        SocketOption::Keepalive(of) if of == side => {
            socket.set_tcp_keepalive(&probes.with_retries(TIMEOUT.as_secs() as u32 - 1))
        }
        SocketOption::UserTimeout(of) if of == side => socket.set_tcp_user_timeout(Some(TIMEOUT)),
        SocketOption::Linger(of) if of == side => socket.set_linger(Some(TIMEOUT)),
        SocketOption::SmallMss(of) if of == side => socket.set_tcp_mss(SMALL_MSS),
        _ => Ok(()),
    }
    .unwrap();
    socket
}

/// Listens in the calling thread's namespace. The accepted socket inherits the listener's options.
pub fn listener(address: SocketAddr, option: SocketOption) -> Socket {
    let socket = socket(address, Side::Server, option);
    if option == SocketOption::FastOpen {
        set(&socket, libc::TCP_FASTOPEN, 8);
    }
    socket.bind(&address.into()).unwrap();
    socket.listen(8).unwrap();
    socket
}

/// A client's socket that starts at this sequence number. The lab's hosts share one kernel, which would
/// give the client and the proxy nearly the same.
pub fn client(server: SocketAddr, option: SocketOption, isn: u32) -> Socket {
    const SEND_QUEUE: i32 = 2;
    const OFF_WITHOUT_A_PROBE: i32 = -1;
    let socket = socket(server, Side::Client, option);
    set(&socket, libc::TCP_REPAIR, 1);
    set(&socket, libc::TCP_REPAIR_QUEUE, SEND_QUEUE);
    set(&socket, libc::TCP_QUEUE_SEQ, isn as i32);
    set(&socket, libc::TCP_REPAIR, OFF_WITHOUT_A_PROBE);
    socket
}
