//! Records the frames that pass one of the router's cards.

use std::{
    io::Read,
    os::fd::AsRawFd,
    sync::mpsc::{self, Sender, TryRecvError},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result};
use nix::{
    ifaddrs::getifaddrs,
    sys::socket::{bind, setsockopt, sockopt::RcvBufForce},
};
use socket2::{Domain, Protocol, Socket, Type};

use crate::Host;

/// This holds the Ethernet, IP and transport headers.
const KEPT_BYTES: usize = 96;
/// Later frames are not kept. They would take over a minute at the emulator's rates.
const MOST_FRAMES: usize = 200_000;
/// The socket holds some seconds of frames while a busy machine keeps the thread waiting.
const BUFFER_BYTES: usize = 16 << 20;
const POLL: Duration = Duration::from_millis(50);

pub struct Capture {
    stop: Sender<()>,
    reader: JoinHandle<Vec<Vec<u8>>>,
}

impl Capture {
    pub(super) fn start(host: &Host, interface: &str) -> Result<Self> {
        let mut socket = host.run(|| -> Result<Socket> {
            let every_protocol = Protocol::from(i32::from((libc::ETH_P_ALL as u16).to_be()));
            let socket = Socket::new(Domain::PACKET, Type::RAW, Some(every_protocol))?;
            let mut addresses = getifaddrs()?.filter(|entry| entry.interface_name == interface);
            let link = addresses.find_map(|entry| entry.address?.as_link_addr().copied());
            bind(socket.as_raw_fd(), &link.with_context(|| format!("there is no {interface}"))?)?;
            Ok(socket)
        })?;
        // Until it was bound, it took the frames of every interface.
        socket.set_nonblocking(true)?;
        while socket.read(&mut [0]).is_ok() {}
        socket.set_nonblocking(false)?;
        socket.set_read_timeout(Some(POLL))?;
        setsockopt(&socket, RcvBufForce, &BUFFER_BYTES)?;

        let (stop, stopped) = mpsc::channel();
        let reader = thread::spawn(move || {
            let mut frames = Vec::new();
            while stopped.try_recv() == Err(TryRecvError::Empty) && frames.len() < MOST_FRAMES {
                let mut frame = vec![0; KEPT_BYTES];
                frames.extend(socket.read(&mut frame).is_ok().then_some(frame));
            }
            frames
        });
        Ok(Self { stop, reader })
    }

    /// Returns the start of each frame, of both directions and in their order. Short ones end in zeros.
    pub fn finish(self) -> Vec<Vec<u8>> {
        drop(self.stop);
        self.reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
