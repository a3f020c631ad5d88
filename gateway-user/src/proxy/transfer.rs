//! Moves bytes from one socket to another: by `splice` through a pooled pipe,
//! or by copying when no pipe is to be had.

use std::{
    cell::{Cell, RefCell},
    future::poll_fn,
    io,
    os::fd::{AsRawFd, OwnedFd},
    task::{Poll, ready},
};

use nix::{
    errno::Errno,
    fcntl::{FcntlArg, OFlag, SpliceFFlags, fcntl, splice},
    sys::socket::{MsgFlags, recv, send},
    unistd::pipe2,
};
use tokio::{io::Interest, net::TcpStream};

use crate::sys;

/// The most pipes in the pool; when all are in use, bytes are copied. A connection holds a pipe only while bytes
/// are in it, so that takes this many stalled receivers. At `PIPE_BYTES` each, they use half of the 64 MiB that
/// Linux allows a user's pipes by default.
pub const MAX_PIPES: usize = 32;
/// The size of each pipe, and so the most that one `splice` moves. It is the largest that Linux allows by default.
const PIPE_BYTES: i32 = 1024 * 1024;
/// The size of the buffer for copying, which is that of the largest aggregated packet. More would save few system
/// calls, and would copy more in vain when the sink takes only a part.
const COPY_BYTES: usize = 64 * 1024;

/// The side of a transfer that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failed {
    Source,
    Sink,
}

struct Pipe {
    out: OwnedFd,
    into: OwnedFd,
}

#[derive(Default)]
pub struct Pipes {
    idle: RefCell<Vec<Pipe>>,
    lent: Cell<usize>,
    /// The buffer for copying without a pipe. A copy never waits while it uses the buffer, so one serves all
    /// connections.
    buffer: RefCell<Vec<u8>>,
}

/// Counts one pipe as in use until this is dropped. A pipe that is not returned empty is closed, and not reused.
struct Loan<'a>(&'a Cell<usize>);

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.set(self.0.get() - 1);
    }
}

impl Pipes {
    /// How many pipes hold bytes now.
    pub fn in_use(&self) -> usize {
        self.lent.get()
    }

    /// Moves up to `most` bytes, of which `source` must hold at least one, and
    /// returns how many once `sink` has taken them all.
    pub async fn transfer(&self, source: &TcpStream, sink: &TcpStream, most: u32) -> Result<u32, Failed> {
        poll_fn(|context| sink.poll_write_ready(context)).await.map_err(|_| Failed::Sink)?;
        let Some((pipe, loan)) = self.borrow() else { return self.copy(source, sink, most).await };
        let taken =
            match splice(source, None, &pipe.into, None, most as usize, SpliceFFlags::SPLICE_F_NONBLOCK) {
                Ok(taken) => taken,
                Err(Errno::EAGAIN) => 0,
                Err(_) => return Err(Failed::Source),
            };
        let mut left = taken;
        while left > 0 {
            let drain = || Ok(splice(&pipe.out, None, sink, None, left, SpliceFFlags::SPLICE_F_NONBLOCK)?);
            left -= write(sink, drain).await.ok().filter(|sent| *sent > 0).ok_or(Failed::Sink)?;
        }
        self.idle.borrow_mut().push(pipe);
        drop(loan);
        match taken {
            // splice does not read past urgent data.
            0 => self.copy(source, sink, most).await,
            _ => Ok(taken as u32),
        }
    }

    fn borrow(&self) -> Option<(Pipe, Loan<'_>)> {
        let pipe = self.idle.borrow_mut().pop().or_else(|| {
            let (out, into) =
                (self.lent.get() < MAX_PIPES).then(|| pipe2(OFlag::O_NONBLOCK | OFlag::O_CLOEXEC))?.ok()?;
            // A small pipe works too, with more system calls.
            let _ = fcntl(&into, FcntlArg::F_SETPIPE_SZ(PIPE_BYTES));
            Some(Pipe { out, into })
        })?;
        self.lent.set(self.lent.get() + 1);
        Some((pipe, Loan(&self.lent)))
    }

    /// Copies bytes without a pipe: it peeks, sends, and only then discards what was sent. What the sink does not
    /// take stays in the source, so a stalled connection costs no further memory.
    async fn copy(&self, source: &TcpStream, sink: &TcpStream, most: u32) -> Result<u32, Failed> {
        let attempt = || -> io::Result<Option<u32>> {
            let mut buffer = self.buffer.borrow_mut();
            buffer.resize(COPY_BYTES, 0);
            let (most, flags) = match sys::at_urgent_mark(source) {
                Ok(true) => (1, MsgFlags::MSG_OOB),
                _ => (COPY_BYTES.min(most as usize), MsgFlags::empty()),
            };
            let Ok(peeked @ 1..) = recv(source.as_raw_fd(), &mut buffer[..most], MsgFlags::MSG_PEEK) else {
                return Ok(None);
            };
            let sent = send(sink.as_raw_fd(), &buffer[..peeked], flags | MsgFlags::MSG_NOSIGNAL)?;
            let discarded = recv(source.as_raw_fd(), &mut buffer[..sent], MsgFlags::MSG_TRUNC);
            Ok((discarded == Ok(sent)).then_some(sent as u32))
        };
        write(sink, attempt).await.map_err(|_| Failed::Sink)?.ok_or(Failed::Source)
    }
}

/// Repeats `attempt` whenever the sink is writable, until it does not block. This is [`TcpStream::async_io`] with a
/// smaller future, which matters because each connection holds two.
pub fn write<T>(
    sink: &TcpStream,
    mut attempt: impl FnMut() -> io::Result<T>,
) -> impl Future<Output = io::Result<T>> {
    poll_fn(move |context| {
        loop {
            ready!(sink.poll_write_ready(context))?;
            match sink.try_io(Interest::WRITABLE, &mut attempt) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return Poll::Ready(result),
            }
        }
    })
}
