//! Packets that come back, and how long each took: pings, and a call.

use std::{
    net::UdpSocket,
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow};
use socket2::{Domain, Protocol, Socket, Type};

use crate::{
    host::Host,
    load::udp_pair,
    network::{Family, Lab, SERVER},
    payloads::rtp,
};

const INTERVAL: Duration = Duration::from_millis(20);
/// A probe stops after this many packets, which take three minutes.
const MOST_PACKETS: u16 = 9_000;
/// A packet that takes longer than this, after the last was sent, is lost.
const LAST_CALL: Duration = Duration::from_millis(1_200);
const CALL_PORT: u16 = 7_000;
/// The size of a call's packets. At 50 a second, they make 100 kbit/s.
const CALL_BYTES: usize = 250;

#[derive(Clone, Copy, Debug)]
pub struct Echo {
    /// When the packet was sent, counted from the probe's start.
    pub sent: Duration,
    /// How long the answer took, or `None` if none came.
    pub round_trip: Option<Duration>,
}

pub struct Probe {
    stop: Sender<()>,
    sender: JoinHandle<Vec<Instant>>,
    receiver: JoinHandle<Vec<(u16, Instant)>>,
}

impl Probe {
    /// ICMP echoes to the server, on IPv4.
    pub fn ping(client: &Host) -> Result<Self> {
        const ECHO_REQUEST: u8 = 8;
        client.set("ipv4/ping_group_range", "0 0")?;
        let socket: UdpSocket =
            client.run(|| Socket::new(Domain::IPV4, Type::DGRAM, Some(Protocol::ICMPV4)))?.into();
        socket.connect(SERVER.port(Family::V4, 0))?;
        Self::start(socket, 6, |number| {
            [&[ECHO_REQUEST, 0, 0, 0, 0, 0], &number.to_be_bytes()[..], &[0; 24]].concat()
        })
    }

    /// RTP that the server sends back.
    pub fn call(lab: &Lab, client: &Host, family: Family) -> Result<Self> {
        let (near, far) = udp_pair(lab, client, family, CALL_PORT)?;
        far.set_read_timeout(Some(LAST_CALL))?;
        thread::spawn(move || {
            let mut packet = [0; CALL_BYTES];
            while far.recv(&mut packet).and_then(|len| far.send(&packet[..len])).is_ok() {}
        });
        Self::start(near, 2, |number| rtp(number, CALL_BYTES - 12))
    }

    /// Starts sending what `packet` builds. Each packet must carry its number at `offset`.
    fn start(socket: UdpSocket, offset: usize, packet: fn(u16) -> Vec<u8>) -> Result<Self> {
        socket.set_read_timeout(Some(LAST_CALL))?;
        let (answers, (stop, stopped), start) = (socket.try_clone()?, mpsc::channel(), Instant::now());
        let sender = thread::spawn(move || {
            let send = |number: u16| {
                let wait = (INTERVAL * number.into()).saturating_sub(start.elapsed());
                (stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout)).then(|| {
                    let now = Instant::now();
                    let _ = socket.send(&packet(number));
                    now
                })
            };
            (0..MOST_PACKETS).map_while(send).collect()
        });
        let receiver = thread::spawn(move || {
            let mut packet = [0; CALL_BYTES];
            let receive = || {
                answers.recv(&mut packet).ok()?;
                Some((u16::from_be_bytes([packet[offset], packet[offset + 1]]), Instant::now()))
            };
            std::iter::from_fn(receive).take(MOST_PACKETS.into()).collect()
        });
        Ok(Self { stop, sender, receiver })
    }

    /// Stops sending, and waits for the last answers.
    pub fn finish(self) -> Result<Vec<Echo>> {
        drop(self.stop);
        let (Ok(sent), Ok(received)) = (self.sender.join(), self.receiver.join()) else {
            return Err(anyhow!("a probe's thread panicked"));
        };
        let mut echoes: Vec<Echo> =
            sent.iter().map(|time| Echo { sent: *time - sent[0], round_trip: None }).collect();
        for (number, time) in received {
            if let Some(echo) = echoes.get_mut(usize::from(number)) {
                echo.round_trip = Some(time - sent[usize::from(number)]);
            }
        }
        Ok(echoes)
    }
}
