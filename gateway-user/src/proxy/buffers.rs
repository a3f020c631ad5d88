//! Sizes the socket buffers for one direction of a connection, within its share of the `socket_memory` budget.

use std::{cell::RefCell, io};

use gateway_core::scheduler::memory::{Memory, largest_read, most_unsent};
use socket2::SockRef;
use tokio::net::TcpStream;

use super::sockets::MAX_UNSENT;
use crate::{clock, sys};

/// The most bytes that a direction moves before other connections get to run. It is what one pipe holds. More would
/// delay the others, and less would cost a fast download more task switches.
const LONGEST_TURN: u32 = 1024 * 1024;

pub struct Buffers<'a> {
    memory: &'a RefCell<Memory>,
    id: usize,
    source: &'a TcpStream,
    sink: &'a TcpStream,
    /// The size of the source's receive buffer.
    pub buffer: u32,
    unsent: u32,
}

impl<'a> Buffers<'a> {
    pub fn new(memory: &'a RefCell<Memory>, source: &'a TcpStream, sink: &'a TcpStream, buffer: u32) -> Self {
        Self { memory, id: memory.borrow_mut().open(), source, sink, buffer, unsent: MAX_UNSENT }
    }

    /// For a direction from before a restart in place, whose sockets keep the sizes that they had.
    pub fn resume(
        memory: &'a RefCell<Memory>,
        source: &'a TcpStream,
        sink: &'a TcpStream,
    ) -> io::Result<Self> {
        let [_, size] = sys::receive_buffer(source)?;
        let mut buffers = Self::new(memory, source, sink, size);
        buffers.unsent = SockRef::from(sink).tcp_notsent_lowat()?;
        // A stalled direction counts against the budget, although it will not read for a while.
        buffers.allowance(sys::unread(source)?);
        Ok(buffers)
    }

    /// The largest receive buffer that the budget allows this direction, or `None` while it has carried too little
    /// to count against the budget.
    pub fn allowance(&self, unread: u32) -> Option<u32> {
        let mut memory = self.memory.borrow_mut();
        memory.allowance(self.id, unread).inspect(|_| memory.hold(self.id, self.buffer))
    }

    pub fn resize(&mut self, buffer: u32) {
        if sys::fix_receive_buffer(self.source, buffer).is_ok() {
            self.buffer = buffer;
            self.memory.borrow_mut().resized(self.id, buffer);
        }
        let unsent = most_unsent(self.buffer).min(MAX_UNSENT);
        if unsent.abs_diff(self.unsent) > unsent / 4
            && SockRef::from(self.sink).set_tcp_notsent_lowat(unsent).is_ok()
        {
            self.unsent = unsent;
        }
    }

    /// How much of `wanted` one read may take. A sink that holds nothing has room for a whole buffer, which saves a
    /// second read with its packets.
    pub fn fit_read(&self, wanted: u32) -> u32 {
        let usual = largest_read(self.buffer);
        let is_empty = || sys::unacknowledged(self.sink).is_ok_and(|bytes| bytes == 0);
        wanted.min(if wanted > usual && is_empty() { self.buffer } else { usual })
    }

    /// How many bytes this direction may move before other connections get to run. It follows the receive buffer,
    /// so turns get shorter as more streams are busy.
    pub fn turn(&self) -> u32 {
        self.buffer.min(LONGEST_TURN)
    }

    pub fn moved(&self, bytes: u32) {
        self.memory.borrow_mut().moved(self.id, bytes);
    }

    pub fn ran_dry(&self) {
        self.memory.borrow_mut().ran_dry(self.id, clock::now());
    }
}

impl Drop for Buffers<'_> {
    fn drop(&mut self) {
        self.memory.borrow_mut().close(self.id);
    }
}
