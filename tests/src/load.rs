//! Bulk TCP and UDP floods between a client and the server.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpStream, UdpSocket},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;

use crate::{
    host::Host,
    network::{Family, Internet},
    wait::PATIENCE,
};

/// No load runs longer, even if it is never dropped.
const LONGEST: Duration = Duration::from_secs(180);
const DATAGRAM: usize = 1_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Down,
    Up,
}

impl Way {
    /// Puts the client and the server in the order of sender and receiver.
    fn order<T>(self, client: T, server: T) -> (T, T) {
        if self == Self::Down { (server, client) } else { (client, server) }
    }
}

/// Traffic that runs until dropped, and a count of the payload that has arrived.
#[derive(Default)]
pub struct Load {
    received: Arc<AtomicU64>,
    /// The sending threads run while this lives.
    alive: Arc<()>,
    streams: Vec<TcpStream>,
}

impl Load {
    /// Connects to `port`, which the server must not be using.
    pub fn tcp(
        lab: &impl Internet,
        client: &Host,
        family: Family,
        port: u16,
        way: Way,
        connections: usize,
    ) -> Result<Self> {
        let (listener, mut load) = (lab.server().listen(port)?, Self::default());
        for _ in 0..connections {
            let (sender, receiver) =
                way.order(client.connect(lab.address().port(family, port))?, listener.accept()?.0);
            load.add(sender, receiver)?;
        }
        Ok(load)
    }

    /// Adds a connection on which `sender` writes as fast as it can.
    pub fn add(&mut self, mut sender: TcpStream, mut receiver: TcpStream) -> Result<()> {
        self.streams.extend([sender.try_clone()?, receiver.try_clone()?]);
        // Closing resets the connection; it would otherwise wait for megabytes to drain.
        socket2::SockRef::from(&sender).set_linger(Some(Duration::ZERO))?;
        let end = Instant::now() + LONGEST;
        thread::spawn(move || while Instant::now() < end && sender.write_all(&[0; 65_536]).is_ok() {});
        self.count(move |buffer| receiver.read(buffer).ok());
        Ok(())
    }

    /// Sends datagrams at this many IP bits a second, whatever becomes of them.
    pub fn flood(
        lab: &impl Internet,
        client: &Host,
        family: Family,
        port: u16,
        way: Way,
        rate: u64,
    ) -> Result<Self> {
        let (near, far) = udp_pair(lab, client, family, port)?;
        let ((sender, receiver), load) = (way.order(near, far), Self::default());
        let (alive, start) = (Arc::downgrade(&load.alive), Instant::now());
        let gap = Duration::from_secs_f64((DATAGRAM + family.udp_headers()) as f64 * 8.0 / rate as f64);
        thread::spawn(move || {
            let mut due = Duration::ZERO;
            while alive.strong_count() > 0 && due < LONGEST {
                thread::sleep(due.saturating_sub(start.elapsed()));
                let _ = sender.send(&[0; DATAGRAM]);
                due += gap;
            }
        });
        load.count(move |buffer| receiver.recv(buffer).ok());
        Ok(load)
    }

    fn count(&self, mut receive: impl FnMut(&mut [u8]) -> Option<usize> + Send + 'static) {
        let (received, alive) = (self.received.clone(), Arc::downgrade(&self.alive));
        thread::spawn(move || {
            let mut buffer = vec![0; 65_536];
            while alive.strong_count() > 0
                && let Some(len @ 1..) = receive(&mut buffer)
            {
                received.fetch_add(len as u64, Ordering::Relaxed);
            }
        });
    }

    pub fn received(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// The IP bytes that carry each byte of a flood's payload.
    pub fn flood_cost(family: Family) -> f64 {
        (DATAGRAM + family.udp_headers()) as f64 / DATAGRAM as f64
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.streams.iter().for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }
}

/// The client's and the server's end of a UDP flow that the router has seen opened.
pub fn udp_pair(
    lab: &impl Internet,
    client: &Host,
    family: Family,
    port: u16,
) -> Result<(UdpSocket, UdpSocket)> {
    let (near, far) =
        (client.run(|| UdpSocket::bind("[::]:0"))?, lab.server().run(|| UdpSocket::bind(("::", port)))?);
    for socket in [&near, &far] {
        socket.set_read_timeout(Some(PATIENCE))?;
    }
    near.connect(lab.address().port(family, port))?;
    near.send(&[0])?;
    far.connect(far.recv_from(&mut [0])?.1)?;
    Ok((near, far))
}

/// The Mbit/s by which each of the byte counts grows, over `time`.
pub fn mbit_over<const N: usize>(time: Duration, counts: impl Fn() -> [u64; N]) -> [f64; N] {
    let (before, start) = (counts(), Instant::now());
    std::thread::sleep(time);
    let (after, seconds) = (counts(), start.elapsed().as_secs_f64());
    std::array::from_fn(|index| (after[index] - before[index]) as f64 * 8e-6 / seconds)
}
