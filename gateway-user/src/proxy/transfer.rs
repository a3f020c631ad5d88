//! Moves bytes from one socket to another: by `splice` through a pooled pipe,
//! or by copying when no pipe is to be had.

use std::{
    cell::RefCell,
    future::poll_fn,
    io,
    os::fd::{AsRawFd, OwnedFd, RawFd},
    task::{Poll, ready},
};

use nix::{
    errno::Errno,
    fcntl::{FcntlArg, OFlag, SpliceFFlags, fcntl, splice},
    sys::socket::{MsgFlags, recv, send},
    unistd::pipe2,
};
use tokio::{io::Interest, net::TcpStream};

use crate::{restart::handover::Failed, sys};

/// The most pipes in the pool; when all are in use, bytes are copied. A connection holds a pipe only while bytes
/// are in it, so that takes this many stalled receivers. At `PIPE_BYTES` each, they use half of the 64 MiB that
/// Linux allows a user's pipes by default.
pub const MAX_PIPES: usize = 32;
/// The size of each pipe, and so the most that one `splice` moves. It is the largest that Linux allows by default.
const PIPE_BYTES: i32 = 1024 * 1024;
/// The size of the buffer for copying, which is that of the largest aggregated packet. More would save few system
/// calls, and would copy more in vain when the sink takes only a part.
const COPY_BYTES: usize = 64 * 1024;

struct Pipe {
    out: OwnedFd,
    into: OwnedFd,
}

#[derive(Default)]
pub struct Pipes {
    idle: RefCell<Vec<Pipe>>,
    full: RefCell<Vec<FullPipe>>,
    /// The buffer for copying without a pipe. A copy never waits while it uses the buffer, so one serves all
    /// connections.
    buffer: RefCell<Vec<u8>>,
}

/// A pipe whose bytes wait for their sink.
#[derive(Clone, Copy)]
pub struct FullPipe {
    pub out: RawFd,
    sink: RawFd,
    /// The bytes that went into it, and that their direction does not count as moved yet.
    pub uncounted: u32,
}

/// Lists one pipe as full until this is dropped. A pipe that is not emptied is closed, and not reused.
struct Listing<'a>(&'a Pipes, RawFd);

impl Drop for Listing<'_> {
    fn drop(&mut self) {
        self.0.full.borrow_mut().retain(|pipe| pipe.out != self.1);
    }
}

impl Pipes {
    /// How many pipes hold bytes now.
    pub fn in_use(&self) -> usize {
        self.full.borrow().len()
    }

    /// The pipe whose bytes wait for this socket, if any do.
    pub fn waiting_for(&self, sink: RawFd) -> Option<FullPipe> {
        self.full.borrow().iter().find(|pipe| pipe.sink == sink).copied()
    }

    /// Moves up to `most` bytes, of which `source` must hold at least one, and
    /// returns how many once `sink` has taken them all.
    pub async fn transfer(&self, source: &TcpStream, sink: &TcpStream, most: u32) -> Result<u32, Failed> {
        poll_fn(|context| sink.poll_write_ready(context)).await.map_err(|_| Failed::Sink)?;
        let Some(pipe) = self.borrow() else { return self.copy(source, sink, most).await };
        let taken =
            match splice(source, None, &pipe.into, None, most as usize, SpliceFFlags::SPLICE_F_NONBLOCK) {
                Ok(taken) => taken,
                Err(Errno::EAGAIN) => 0,
                Err(_) => return Err(Failed::Source),
            };
        self.drain(&pipe.out, sink, taken, taken as u32).await?;
        self.idle.borrow_mut().push(pipe);
        match taken {
            // splice does not read past urgent data.
            0 => self.copy(source, sink, most).await,
            _ => Ok(taken as u32),
        }
    }

    /// Writes all that a pipe from before a restart in place holds.
    pub async fn drain_inherited(&self, out: OwnedFd, sink: &TcpStream) -> Result<(), Failed> {
        self.drain(&out, sink, sys::unread(&out).map_err(|_| Failed::Source)? as usize, 0).await
    }

    async fn drain(
        &self,
        out: &OwnedFd,
        sink: &TcpStream,
        mut left: usize,
        uncounted: u32,
    ) -> Result<(), Failed> {
        self.full.borrow_mut().push(FullPipe { out: out.as_raw_fd(), sink: sink.as_raw_fd(), uncounted });
        let _listing = Listing(self, out.as_raw_fd());
        while left > 0 {
            let drain = || Ok(splice(out, None, sink, None, left, SpliceFFlags::SPLICE_F_NONBLOCK)?);
            left -= write(sink, drain).await.ok().filter(|sent| *sent > 0).ok_or(Failed::Sink)?;
        }
        Ok(())
    }

    fn borrow(&self) -> Option<Pipe> {
        self.idle.borrow_mut().pop().or_else(|| {
            let (out, into) =
                (self.in_use() < MAX_PIPES).then(|| pipe2(OFlag::O_NONBLOCK | OFlag::O_CLOEXEC))?.ok()?;
            // A small pipe works too, with more system calls.
            let _ = fcntl(&into, FcntlArg::F_SETPIPE_SZ(PIPE_BYTES));
            Some(Pipe { out, into })
        })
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
