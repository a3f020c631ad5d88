//! Relays one connection's bytes in both directions, and passes on how each ended: with a FIN or with a reset.

use std::{cell::Cell, future::pending, io, os::fd::OwnedFd, pin::pin, time::Duration};

use gateway_common::maps::PerDirection;
use tokio::{io::Interest, net::TcpStream, task::yield_now, time::sleep};

use super::{batching, sockets, transfer::Pipes};
use crate::{
    restart::handover::{Failed, Progress},
    sys,
};

/// A direction counts as bulk once it has moved this much, and its reads can then start the thread's batching. Less
/// would let web pages add the batching's delay, and more would put off the saving in wake-ups.
const BULK_BYTES: u64 = 1024 * 1024;
/// How long the surviving end of a broken connection may accept no data before it counts as stuck, if it has also
/// written [`WRITTEN_IN_VAIN`] to the broken end. Such an end is blocked in a write, and will not read until that
/// fails. Any other end gets all that was sent to it, however long it pauses. A shorter time could reset a reader
/// that is only slow, and a longer one leaves a stuck writer hanging.
const PATIENCE: Duration = Duration::from_secs(1);
/// An end that has written this much to a broken peer is sending data. It is more than the keepalives and window
/// updates that a protocol sends while its reader is paused.
const WRITTEN_IN_VAIN: u32 = 8 * 1024;
/// The first and the longest pause between polls of a closing connection for unacknowledged bytes. The pause starts
/// near a LAN's round-trip time, so that most connections end promptly, and grows so that a stalled one costs
/// little.
const ENDING_PAUSE: (Duration, Duration) = (Duration::from_millis(2), Duration::from_millis(500));

/// Says how much a direction may move, and is told what it moved.
pub trait FlowControl {
    /// Called when the source has nothing to read.
    fn ran_dry(&mut self);
    /// Waits until some bytes may be moved; returns at least 1. It may allow for more than the `unread` ones.
    async fn admit(&mut self, unread: u32) -> u32;
    fn moved(&mut self, bytes: u32);
    /// How many bytes the direction may move before it lets other connections run.
    fn turn(&self) -> u32;
}

pub struct Direction<'a> {
    source: &'a TcpStream,
    sink: &'a TcpStream,
    pipes: &'a Pipes,
    progress: &'a Cell<Progress>,
    /// The bytes that the daemon before a restart in place had read and not yet written.
    inherited: Cell<Option<OwnedFd>>,
}

/// Relays until the connection ends. Returns `true` if both directions have finished and all is acknowledged, and
/// `false` if the connection broke. Dropping the sockets then resets whatever is open.
pub async fn relay(
    PerDirection { up: upload, down: download }: &PerDirection<Direction<'_>>,
    up: &mut impl FlowControl,
    down: &mut impl FlowControl,
) -> bool {
    let mut uploading = pin!(upload.run(up, download));
    let mut downloading = pin!(download.run(down, upload));
    // The futures that end a connection are boxed, so that an open connection does not carry their memory.
    tokio::select! {
        end = &mut uploading => Box::pin(upload.conclude(end, download, downloading)).await,
        end = &mut downloading => Box::pin(download.conclude(end, upload, uploading)).await,
    }
}

impl<'a> Direction<'a> {
    pub fn new(
        source: &'a TcpStream,
        sink: &'a TcpStream,
        pipes: &'a Pipes,
        progress: &'a Cell<Progress>,
        inherited: Option<OwnedFd>,
    ) -> Self {
        Self { source, sink, pipes, progress, inherited: Cell::new(inherited) }
    }

    fn is_finished(&self) -> bool {
        self.progress.get().is_finished
    }

    /// Moves this direction's bytes, and then its FIN, from where its progress stands. It returns `Ok` only if the
    /// opposite direction has finished too.
    async fn run(&self, control: &mut impl FlowControl, opposite: &Self) -> Result<(), Failed> {
        let mut failed = self.progress.get().failed;
        if failed.is_none() && !self.is_finished() {
            failed = self.move_all(control).await.err();
        }
        if failed.is_none() && !opposite.is_finished() {
            // Nobody reads the source now, but it may yet reset or time out.
            let _ = self.source.ready(Interest::ERROR).await;
            failed = Some(Failed::Source);
        }
        self.progress.update(|progress| Progress { failed, ..progress });
        failed.map_or(Ok(()), Err)
    }

    async fn move_all(&self, control: &mut impl FlowControl) -> Result<(), Failed> {
        if let Some(pipe) = self.inherited.take() {
            Box::pin(self.pipes.drain_inherited(pipe, self.sink)).await?;
        }
        let mut turn = 0;
        while let Some(unread) = self.unread(control).await.map_err(|_| Failed::Source)? {
            let allowed = control.admit(unread).await;
            let moved = self.pipes.transfer(self.source, self.sink, allowed).await?;
            control.moved(moved);
            self.progress
                .update(|progress| Progress { moved: progress.moved + u64::from(moved), ..progress });
            if self.progress.get().moved >= BULK_BYTES {
                batching::note_bulk(moved);
            }
            turn += moved;
            if turn >= control.turn() {
                turn = 0;
                yield_now().await;
            }
        }
        if !self.saw_fin() {
            return Err(Failed::Source);
        }
        sockets::finish_writing(self.sink).map_err(|_| Failed::Sink)?;
        self.progress.update(|progress| Progress { is_finished: true, ..progress });
        Ok(())
    }

    /// Waits for bytes to read. `None` once no more can come.
    async fn unread(&self, control: &mut impl FlowControl) -> io::Result<Option<u32>> {
        loop {
            let is_closed = self.source.ready(Interest::READABLE).await?.is_read_closed();
            let look = || match sys::unread(self.source)? {
                0 if is_closed => Ok(None),
                0 => Err(io::ErrorKind::WouldBlock.into()),
                unread => Ok(Some(unread)),
            };
            match self.source.try_io(Interest::READABLE, look) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => control.ran_dry(),
                result => return result,
            }
        }
    }

    /// Whether the stream ended with a FIN, after exactly the bytes we moved.
    ///
    /// A read of zero does not prove that: once a write has taken a reset's
    /// error from the socket, reads return zero too. But the kernel counts a
    /// FIN as one received byte.
    fn saw_fin(&self) -> bool {
        sys::tcp_info(self.source).is_ok_and(|info| info.tcpi_bytes_received == self.progress.get().moved + 1)
    }

    async fn conclude(
        &self,
        end: Result<(), Failed>,
        opposite: &Self,
        running: impl Future<Output = Result<(), Failed>>,
    ) -> bool {
        match end {
            Ok(()) => {
                return tokio::join!(flush(self.sink, || true), flush(self.source, || true)) == (true, true);
            }
            Err(Failed::Source) => _ = flush(self.sink, || true).await,
            // What the sink sent before it broke, such as an error page, must still be delivered.
            Err(Failed::Sink) => {
                let has_ended = Cell::new(false);
                let rest = async {
                    let _ = running.await;
                    has_ended.set(true);
                    pending().await
                };
                tokio::select! {
                    biased;
                    () = rest => {}
                    _ = flush(self.source, || has_ended.get() || opposite.is_finished()) => {}
                }
            }
        }
        false
    }
}

/// Waits until all has been written and the peer has acknowledged it, TCP has given up on the peer, or
/// the peer is stuck. Returns whether nothing is left unacknowledged.
async fn flush(socket: &TcpStream, is_all_written: impl Fn() -> bool) -> bool {
    let (mut pause, mut stalled, mut before) = (ENDING_PAUSE.0, Duration::ZERO, 0);
    while let Ok(left) = sys::unacknowledged(socket) {
        if left == 0 && is_all_written() {
            return true;
        }
        let Ok(info) = sys::tcp_info(socket) else { break };
        stalled = if left > 0 && info.tcpi_bytes_acked == before { stalled + pause } else { Duration::ZERO };
        let is_stuck =
            stalled >= PATIENCE && sys::unread(socket).is_ok_and(|unread| unread >= WRITTEN_IN_VAIN);
        if info.tcpi_state == sockets::state::CLOSED || is_stuck {
            return left == 0;
        }
        before = info.tcpi_bytes_acked;
        sleep(pause).await;
        pause = (pause + pause / 2).min(ENDING_PAUSE.1);
    }
    false
}
