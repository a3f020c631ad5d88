//! Flow control around each of the proxy's reads. A download is paced by the scheduler, and its receive window is
//! clamped to its share. An upload's buffers are kept small, so that its data does not pile up in the proxy.

use std::{io, time::Duration};

use gateway_core::scheduler::{
    FIRST_WINDOWS,
    memory::FIRST_BUFFER,
    upload::{self, Uptake},
    window::{Buffer, Window},
    wire::WireCost,
};
use socket2::SockRef;
use tokio::net::TcpStream;

use super::{
    buffers::Buffers, connection::Connection, pacer::Opening, relay::FlowControl, shared::Shared, sockets,
};
use crate::{clock, kernel::version::has_safe_clamp, sys};

/// The most bytes that a download asks the scheduler for at once. It is what one pipe holds, so one `splice` could
/// not move more. It also bounds the unused grant that a flow with a stalled client can hold.
const MAX_REQUEST: u32 = 1024 * 1024;

pub struct Download<'a> {
    shared: &'a Shared,
    connection: &'a Connection,
    server: &'a TcpStream,
    cost: WireCost,
    window: Window,
    buffers: Buffers<'a>,
    /// The `TCP_WINDOW_CLAMP` that was last set on the server's socket. Zero forces it to be set again.
    clamp: u32,
    /// The least round trip that the kernel has estimated from the data that it received.
    least_rtt: Duration,
}

/// The IP and TCP headers on each of the connection's packets.
fn header_len(connection: &Connection, info: &libc::tcp_info) -> u32 {
    const HAS_TIMESTAMPS: u8 = 1;
    let ip = if connection.key.client.is_v4() { 20 } else { 40 };
    ip + 20 + if info.tcpi_options & HAS_TIMESTAMPS != 0 { 12 } else { 0 }
}

fn base_rtt(info: &libc::tcp_info) -> Duration {
    // The kernel reports `u32::MAX` until it has a round-trip sample, as when the SYN had to be repeated. A long
    // path of 100 ms is assumed until then, since too low a guess would make the receive window too small.
    let micros = if info.tcpi_min_rtt == u32::MAX { 100_000 } else { info.tcpi_min_rtt };
    Duration::from_micros(micros.into())
}

/// `opening` is `None` for a connection from before a restart in place.
pub fn for_both_directions<'a>(
    shared: &'a Shared,
    connection: &'a Connection,
    client: &'a TcpStream,
    server: &'a TcpStream,
    opening: Option<Opening>,
) -> io::Result<(Upload<'a>, Download<'a>)> {
    let info = sys::tcp_info(server)?;
    let (mss, rtt, now) = (info.tcpi_advmss, base_rtt(&info), clock::now());
    let (window, [up, down]) = match opening {
        Some(opening) => (
            Window::new(mss, opening.packets * mss, rtt, now),
            first_buffers(shared, client, server, opening)?,
        ),
        // Without a safe clamp, the server's socket has its handshake's huge buffer until the first read.
        None if info.tcpi_bytes_received == 0 && !has_safe_clamp() => {
            let down = Buffers::new(&shared.memory, server, client, FIRST_BUFFER);
            (
                Window::new(mss, u16::MAX.into(), rtt, now),
                [Buffers::resume(&shared.memory, client, server)?, down],
            )
        }
        None => {
            let ([used, size], memory) = (sys::receive_buffer(server)?, &shared.memory);
            let window = Window::resume(mss, sys::unread(server)?, Buffer { used, size }, rtt, now);
            (window, [Buffers::resume(memory, client, server)?, Buffers::resume(memory, server, client)?])
        }
    };
    let cost =
        || WireCost::framed(shared.shares().link.overhead, header_len(connection, &info), info.tcpi_snd_mss);
    Ok((
        Upload {
            shared,
            connection,
            client,
            server,
            cost: cost(),
            uptake: Uptake::new(up.buffer),
            buffers: up,
        },
        Download {
            shared,
            connection,
            server,
            cost: cost(),
            window,
            buffers: down,
            clamp: 0,
            least_rtt: Duration::MAX,
        },
    ))
}

/// Sizes the buffers of a new connection's upload and download.
fn first_buffers<'a>(
    shared: &'a Shared,
    client: &'a TcpStream,
    server: &'a TcpStream,
    opening: Opening,
) -> io::Result<[Buffers<'a>; 2]> {
    let mut up = Buffers::new(&shared.memory, client, server, shared.listener_buffer);
    if !has_safe_clamp() {
        up.resize(upload::first_buffer(up.buffer, sys::unread(client)?));
    }
    // With the smallest first window, an immediate ACK of the first packet would double the receive window before
    // we can clamp it.
    if opening.packets == FIRST_WINDOWS[0] {
        SockRef::from(server).set_tcp_quickack(false)?;
    }
    let mut down = Buffers::new(&shared.memory, server, client, FIRST_BUFFER);
    if opening.buffer < FIRST_BUFFER {
        down.resize(opening.buffer);
    }
    Ok([up, down])
}

impl Download<'_> {
    /// Updates the receive window for the flow's fair share. Returns whether [`Self::fit_buffer`] is due before the
    /// read.
    fn adjust_window(&mut self, unread: u32, now: Duration) -> bool {
        let (fair_share, most) =
            (self.shared.pacer.fair_share(self.connection.flow, now), self.buffers.allowance(unread));
        self.window.saw(unread, fair_share, most.unwrap_or(FIRST_BUFFER), now);
        if self.window.is_round_over(now)
            && let Ok(info) = sys::tcp_info(self.server)
        {
            let (framing, headers) = (self.shared.shares().link.overhead, header_len(self.connection, &info));
            self.cost.observe_framed(framing, headers, info.tcpi_bytes_received, info.tcpi_data_segs_in);
            let recent_rtt = Duration::from_micros(info.tcpi_rcv_rtt.into());
            // A download sends nothing that could be timed but its request, which may have waited in a queue.
            self.least_rtt =
                self.least_rtt.min(if recent_rtt.is_zero() { Duration::MAX } else { recent_rtt });
            self.window.end_round(base_rtt(&info).min(self.least_rtt), recent_rtt, fair_share, now);
            // Force the clamp to be set again: the kernel resets it as it learns the packets' overhead.
            self.clamp = 0;
        }
        if self.window.is_opening() {
            self.clamp = 0;
        }
        if !has_safe_clamp() {
            if let Some(size) = self.window.resize_without_clamp() {
                self.buffers.resize(size);
            }
            return false;
        }
        self.set_clamp();
        most.is_some()
    }

    fn fit_buffer(&mut self, reading: u32) {
        let look = || sys::receive_buffer(self.server).ok().map(|[used, size]| Buffer { used, size });
        if let Some(size) = self.window.resize(reading, look) {
            self.buffers.resize(size);
            self.clamp = 0;
        }
        self.set_clamp();
    }

    fn set_clamp(&mut self) {
        let clamp = self.window.clamp();
        if clamp.abs_diff(self.clamp) > clamp / 8 && sys::set_window_clamp(self.server, clamp).is_ok() {
            self.clamp = clamp;
        }
    }
}

impl FlowControl for Download<'_> {
    fn ran_dry(&mut self) {
        self.window.ran_dry(clock::now());
        self.buffers.ran_dry();
    }

    async fn admit(&mut self, unread: u32) -> u32 {
        let now = clock::now();
        self.connection.follow_mark(self.shared, now);
        let must_fit = self.adjust_window(unread, now);
        let (least, wanted) = self.window.next_read(unread).into_inner();
        let [least, most] = [least, wanted.min(MAX_REQUEST)].map(|bytes| self.cost.on_wire(bytes));
        let credit = self.shared.pacer.request(self.connection.flow, most, least, now).await;
        let reading = self.buffers.fit_read(self.cost.payload(credit).min(wanted));
        if must_fit {
            self.fit_buffer(reading.min(unread));
        }
        reading
    }

    fn moved(&mut self, bytes: u32) {
        let on_wire = self.cost.on_wire(bytes);
        self.window.did_read(bytes);
        self.buffers.moved(bytes);
        self.shared.pacer.spend(self.connection.flow, on_wire);
        self.connection.count_down(self.shared, on_wire);
    }

    fn turn(&self) -> u32 {
        self.buffers.turn()
    }
}

pub struct Upload<'a> {
    shared: &'a Shared,
    connection: &'a Connection,
    client: &'a TcpStream,
    server: &'a TcpStream,
    cost: WireCost,
    buffers: Buffers<'a>,
    uptake: Uptake,
}

impl Upload<'_> {
    fn fit_buffer(&mut self, most: u32, now: Duration) {
        let is_first = self.uptake.is_new();
        if self.uptake.is_look_due()
            && let (Ok(client), Ok(server)) = (sys::tcp_info(self.client), sys::tcp_info(self.server))
        {
            self.uptake.observe(server.tcpi_bytes_acked, base_rtt(&client), now);
        }
        let (size, before) = (self.uptake.buffer().min(most), self.buffers.buffer);
        // The first resize also limits what may wait unsent.
        if is_first || size.abs_diff(before) > size / 4 {
            self.buffers.resize(size);
            // The kernel may have lowered the clamp to the smaller buffer.
            if size > before && has_safe_clamp() {
                let _ = sys::set_window_clamp(self.client, size);
            }
        }
    }
}

impl FlowControl for Upload<'_> {
    fn ran_dry(&mut self) {
        self.buffers.ran_dry();
    }

    async fn admit(&mut self, unread: u32) -> u32 {
        // The kernel's classifier has seen these bytes before us, so its verdict on them is in the flow map.
        let now = clock::now();
        self.connection.follow_mark(self.shared, now);
        self.connection.liveness.note_upload();
        if let Some(most) = self.buffers.allowance(unread) {
            self.fit_buffer(most, now);
            // The kernel fills its last packet up to 64 KiB before it heeds the limit on unsent bytes.
            if self.buffers.buffer < FIRST_BUFFER {
                sockets::await_writable(self.server).await;
            }
        }
        self.buffers.fit_read(unread)
    }

    fn moved(&mut self, bytes: u32) {
        self.buffers.moved(bytes);
        self.uptake.moved(bytes);
        self.connection.count_up(self.shared, self.cost.on_wire(bytes));
    }

    fn turn(&self) -> u32 {
        self.buffers.turn()
    }
}
