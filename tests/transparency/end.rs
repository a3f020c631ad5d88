//! One end of a scene's connection: what it does and when, and the record of what it sees.

use std::{
    io::{self, ErrorKind, Read},
    mem::MaybeUninit,
    net::{Shutdown, SocketAddr},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use nix::poll::PollFlags;
use serde::{Deserialize, Serialize};
use socket2::Socket;

use crate::{
    scene::{Event, Phase, Scene, Side, SocketOption, Time},
    sockets,
};

/// Each end acts once a tick.
pub const TICK: Duration = Duration::from_millis(100);
/// A scene's clock stands at this time until all its lab's connections are open, and then starts to run.
pub const START: Time = -2.5;
/// What a steady sender writes each tick. It is more than one full packet.
pub const STEADY_BYTES: u64 = 2_000;
/// Steady senders stop this long before the end, so that all can arrive.
const LAST_CALL: Time = 3.0;
/// An end that acts just after the event waits this long, so that its packets cannot get ahead of the event.
const JUST_AFTER: Time = 0.3;
const GREETING_BYTES: u64 = 10;
const MESSAGE_BYTES: u64 = 200;
const FAREWELL_BYTES: u64 = 6_000;
/// A paused reader is sent this much, which is several times what its buffer takes.
pub const OUTSTANDING_BYTES: u64 = 200_000;

const TCP_SYN_SENT: u8 = 2;
const HAS_ECN: u8 = 8;
const HAD_DATA_IN_SYN: u8 = 32;

/// The streams repeat with this period, which is prime so that a slip of any usual size shows.
const PERIOD: usize = 251;
static STREAM: [u8; 64 * 1024] = {
    let (mut bytes, mut place) = ([0; 64 * 1024], 0);
    while place < bytes.len() {
        bytes[place] = (place % PERIOD) as u8;
        place += 1;
    }
    bytes
};
const CHUNK: usize = STREAM.len() - PERIOD;

fn stream(from: u64, len: usize) -> &'static [u8] {
    &STREAM[(from % PERIOD as u64) as usize..][..len.min(CHUNK)]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Failure {
    Reset,
    /// TCP was refused, or gave up. Linux then names the last ICMP error, if there was one.
    GaveUp(Option<i32>),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            // These two count as one, since which of them a call gets depends only on the calls before it.
            ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => Self::Reset,
            ErrorKind::TimedOut => Self::GaveUp(None),
            _ => Self::GaveUp(error.raw_os_error()),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Negotiated {
    pub ecn: bool,
    pub fast_open: bool,
    /// The segment size, if it is a small one.
    pub small_mss: Option<u32>,
}

/// A count of bytes, and when it last grew.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    pub bytes: u64,
    pub at: Time,
}

impl Progress {
    fn reach(&mut self, bytes: u64, now: Time) {
        if bytes > self.bytes {
            *self = Self { bytes, at: now.max(0.0) };
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Seen {
    pub opened: Option<Time>,
    pub negotiated: Negotiated,
    /// How many bytes this end's writes took.
    pub written: u64,
    /// How many of this end's bytes were acknowledged, by its peer or by the proxy.
    pub acknowledged: Progress,
    pub received: Progress,
    pub eof: Option<Time>,
    pub failed: Option<(Time, Failure)>,
    /// When this end's `close` returned.
    pub closed: Option<Time>,
}

impl Seen {
    pub fn gave_up(&self) -> bool {
        matches!(self.failed, Some((_, Failure::GaveUp(_))))
    }

    pub fn was_reset(&self) -> bool {
        matches!(self.failed, Some((_, Failure::Reset)))
    }
}

pub struct End {
    scene: Scene,
    side: Side,
    /// The end's socket. It is `None` before the end connects or accepts, and once it has closed.
    pub socket: Option<Socket>,
    pub seen: Seen,
    /// How many bytes this end should have written by now.
    due: u64,
    has_shut_down: bool,
    /// A lingering `close`, which gives the time at which it returned.
    closing: Option<JoinHandle<Time>>,
}

impl End {
    pub fn new(scene: Scene, side: Side) -> Self {
        let due = if side == Side::Client { GREETING_BYTES } else { 0 };
        let seen = Seen::default();
        Self { scene, side, socket: None, seen, due, has_shut_down: false, closing: None }
    }

    pub fn connect(&mut self, socket: Socket, server: SocketAddr, now: Time) {
        let started = match self.scene.option {
            SocketOption::FastOpen => socket
                .send_to_with_flags(stream(0, GREETING_BYTES as usize), &server.into(), libc::MSG_FASTOPEN)
                .map(|sent| self.seen.written = sent as u64),
            _ => socket.connect(&server.into()),
        };
        if let Some(error) = started.err().filter(|error| error.raw_os_error() != Some(libc::EINPROGRESS)) {
            self.fail(error, now);
        }
        self.socket = Some(socket);
    }

    fn fail(&mut self, error: io::Error, now: Time) {
        if error.kind() != ErrorKind::WouldBlock {
            self.seen.failed.get_or_insert((now, error.into()));
        }
    }

    /// Does what is due at this time, and records what it sees. `news` is what `poll` found on the socket.
    pub fn tick(&mut self, now: Time, news: PollFlags) {
        let Some(socket) = self.socket.take() else { return };
        if self.seen.failed.is_none() || self.seen.opened.is_some() {
            self.look(&socket, now, news);
        }
        self.plan(now);
        if self.seen.opened.is_some() && self.seen.failed.is_none() && !self.has_shut_down {
            self.write(&socket, now);
        }
        self.socket = self.end_if_due(socket, now);
    }

    fn look(&mut self, socket: &Socket, now: Time, news: PollFlags) {
        if self.seen.opened.is_none() || self.seen.acknowledged.bytes < self.seen.written {
            let info = sockets::info(socket);
            // The client's count includes its SYN.
            let acknowledged = info.tcpi_bytes_acked.checked_sub(u64::from(self.side == Side::Client));
            if let Some(bytes) = acknowledged.filter(|_| info.tcpi_state != TCP_SYN_SENT) {
                self.seen.acknowledged.reach(bytes.min(self.seen.written), now);
                if self.seen.opened.is_none() {
                    self.seen.opened = Some(now.max(0.0));
                    if self.scene.phase == Phase::Paused(self.side.other()) {
                        sockets::widen_send_buffer(socket);
                    }
                    self.seen.negotiated = Negotiated {
                        ecn: info.tcpi_options & HAS_ECN != 0,
                        fast_open: info.tcpi_options & HAD_DATA_IN_SYN != 0,
                        small_mss: Some(info.tcpi_snd_mss).filter(|mss| *mss < 1_000),
                    };
                }
            }
        }
        if !news.is_empty() && !self.is_paused(now) {
            self.read(socket, now);
            // After a FIN, reads report no error.
            if news.contains(PollFlags::POLLERR)
                && let Ok(Some(error)) = socket.take_error()
            {
                self.fail(error, now);
            }
        }
    }

    fn is_paused(&self, now: Time) -> bool {
        // Linux ends a connection whose window stays closed for its user timeout.
        let resumes = if matches!(self.scene.option, SocketOption::UserTimeout(_)) { 1.0 } else { 7.0 };
        self.scene.phase == Phase::Paused(self.side) && now > START && now < resumes
    }

    fn read(&mut self, mut socket: &Socket, now: Time) {
        let mut buffer = [0; 16 * 1024];
        loop {
            match socket.read(&mut buffer) {
                Ok(0) => break,
                Ok(len) => {
                    let before = self.seen.received.bytes;
                    assert!(buffer[..len] == *stream(before, len), "{:?}: bytes changed", self.scene);
                    self.seen.received.reach(before + len as u64, now);
                }
                Err(error) => return self.fail(error, now),
            }
        }
        // Once a failure has been reported, reads return zero without any FIN.
        if self.seen.failed.is_none() {
            self.seen.eof.get_or_insert(now.max(0.0));
        }
    }

    fn plan(&mut self, now: Time) {
        let greeting = if self.side == Side::Client { GREETING_BYTES } else { 0 };
        let once = |at: Time, bytes: u64| greeting + if now >= at { bytes } else { 0 };
        self.due = match self.scene.phase {
            _ if now <= START => greeting,
            Phase::Sending(side) if side == self.side => {
                let sending_for = now.min(self.scene.event.length() - LAST_CALL) - START;
                greeting + (sending_for / TICK.as_secs_f32()) as u64 * STEADY_BYTES
            }
            Phase::Asking(side) if side == self.side => once(JUST_AFTER, MESSAGE_BYTES),
            Phase::Closing(side) if side == self.side => once(JUST_AFTER, FAREWELL_BYTES),
            Phase::Paused(side) if side != self.side => once(START, OUTSTANDING_BYTES),
            Phase::HalfClosed(side) if side != self.side => once(8.0, MESSAGE_BYTES),
            _ => greeting,
        };
    }

    fn write(&mut self, socket: &Socket, now: Time) {
        while self.seen.written < self.due {
            let bytes = stream(self.seen.written, (self.due - self.seen.written) as usize);
            match socket.send_with_flags(bytes, libc::MSG_NOSIGNAL) {
                Ok(sent) => self.seen.written += sent as u64,
                Err(error) => return self.fail(error, now),
            }
        }
    }

    /// Ends the connection if the scene calls for that now. Returns the socket, unless it was closed.
    fn end_if_due(&mut self, socket: Socket, now: Time) -> Option<Socket> {
        let (Scene { phase, event, option, .. }, side) = (self.scene, self.side);
        let is_struck = |kind: fn(Side) -> Event| now >= 0.0 && event == kind(side);
        let says_farewell =
            phase == Phase::Closing(side) && now >= JUST_AFTER && self.seen.written == self.due;
        // A reboot happens under silence, so that nobody hears this reset.
        let aborts = is_struck(Event::Reset) || (is_struck(Event::Reboot) && phase != Phase::Handshake);
        if aborts {
            socket.set_linger(Some(Duration::ZERO)).unwrap();
        }
        if aborts || is_struck(Event::Close) || (says_farewell && option == SocketOption::Linger(side)) {
            self.close(socket, now);
            return None;
        }
        let shuts_down = says_farewell
            || is_struck(Event::Fin)
            || (phase == Phase::HalfClosed(side) && now > START)
            || (phase == Phase::Closing(side.other()) && self.seen.eof.is_some());
        if shuts_down && !self.has_shut_down && self.seen.opened.is_some() {
            self.has_shut_down = true;
            let _ = socket.shutdown(Shutdown::Write);
        }
        Some(socket)
    }

    fn close(&mut self, socket: Socket, now: Time) {
        if socket.linger().unwrap().is_none_or(|time| time.is_zero()) {
            self.seen.closed = Some(now);
            return;
        }
        // The thread may start late. Data that came meanwhile would turn the FIN of this moment into a reset.
        if !socket.peek(&mut [MaybeUninit::uninit()]).is_ok_and(|len| len > 0) {
            let _ = socket.shutdown(Shutdown::Write);
        }
        let start = Instant::now();
        self.closing = Some(thread::spawn(move || {
            drop(socket);
            now + start.elapsed().as_secs_f32()
        }));
    }

    pub fn finish(mut self) -> Seen {
        if let Some(socket) = &self.socket {
            socket.set_linger(Some(Duration::ZERO)).unwrap();
        }
        if let Some(closing) = self.closing {
            self.seen.closed = Some(closing.join().unwrap());
        }
        self.seen
    }
}
