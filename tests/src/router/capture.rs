//! Records the frames that pass one of the router's cards.

use std::{
    io::Read,
    sync::mpsc::{self, Sender, TryRecvError},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::Result;
use nix::sys::socket::{setsockopt, sockopt::RcvBufForce};

use crate::host::Host;

/// So much of each frame is kept, which is enough for the Ethernet, IP and transport headers.
const KEPT_BYTES: usize = 96;
/// A capture keeps only this many frames, to bound its memory. That is over a minute at the emulator's rates.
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
        let mut socket = host.packet_socket(interface)?;
        // Until the socket was bound, it took the frames of every interface. Those are discarded.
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
