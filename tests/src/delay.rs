//! A link with a delay, made of two TUN devices, for kernels without netem. It
//! carries some tens of Mbit/s, or some hundreds if it takes aggregates whole.

use std::{
    collections::VecDeque,
    fs::{File, OpenOptions},
    io::{Read, Write},
    os::{
        fd::{AsFd, AsRawFd},
        unix::fs::OpenOptionsExt,
    },
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use nix::poll::{PollFd, PollFlags, ppoll};

use crate::{
    access::{Bottleneck, Packet},
    host::Host,
};

/// The line holds this many packets in each direction, and drops any more.
const MAX_IN_FLIGHT: usize = 16_384;
/// The size of the header that comes with each frame of a device that takes aggregates.
const VIRTIO_HEADER: usize = 10;
const IDLE_POLL: Duration = Duration::from_millis(100);

pub struct DelayLine {
    stop: Arc<AtomicBool>,
}

impl DelayLine {
    /// Gives each host an interface of the given name, without Ethernet headers.
    pub fn new(ends: [(&Host, &str); 2], one_way: Duration) -> Result<Self> {
        Self::with_bottlenecks(ends, one_way, [None, None], false)
    }

    /// As [`Self::new`], with a bottleneck before the delay on what each end sends.
    pub(crate) fn with_bottlenecks(
        ends: [(&Host, &str); 2],
        one_way: Duration,
        bottlenecks: [Option<Bottleneck>; 2],
        takes_aggregates: bool,
    ) -> Result<Self> {
        let [first, second] = ends.map(|(host, name)| -> Result<File> {
            let tun = host.run(|| open_tun(name, takes_aggregates)).context("cannot make a TUN device")?;
            host.sh(&format!("ip link set {name} txqueuelen {MAX_IN_FLIGHT} up"))?;
            Ok(tun)
        });
        let (first, second, stop) = (first?, second?, Arc::new(AtomicBool::new(false)));
        let start = if takes_aggregates { VIRTIO_HEADER } else { 0 };
        for (ends, bottleneck) in
            [(first.try_clone()?, second.try_clone()?), (second, first)].into_iter().zip(bottlenecks)
        {
            let stop = stop.clone();
            thread::spawn(move || carry(ends, start, bottleneck, one_way, &stop));
        }
        Ok(Self { stop })
    }
}

impl Drop for DelayLine {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

/// The IP bytes of all the segments in a frame whose IP header is at `start`. It takes an aggregate's headers for
/// those of TCP over IPv4 with timestamps.
fn bytes_on_the_line(frame: &[u8], start: usize) -> u64 {
    const HEADERS: usize = 52;
    let segment =
        frame[..start].get(4..6).map_or(0, |size| usize::from(u16::from_ne_bytes([size[0], size[1]])));
    let length = frame.len() - start;
    (length + length.saturating_sub(HEADERS + 1).checked_div(segment).unwrap_or(0) * HEADERS) as u64
}

fn carry(
    (mut from, mut to): (File, File),
    start: usize,
    mut bottleneck: Option<Bottleneck>,
    delay: Duration,
    stop: &AtomicBool,
) {
    let mut in_flight: VecDeque<(Instant, Vec<u8>)> = VecDeque::new();
    let mut buffer = vec![0; 65_536 + VIRTIO_HEADER];
    while !stop.load(Ordering::Relaxed) {
        let wait =
            in_flight.front().map_or(IDLE_POLL, |(due, _)| due.saturating_duration_since(Instant::now()));
        // A line that is still sending has more to give before its last packet is due.
        let wait = if bottleneck.is_some() && !in_flight.is_empty() { wait.min(delay / 2) } else { wait };
        let _ = ppoll(&mut [PollFd::new(from.as_fd(), PollFlags::POLLIN)], Some(wait.into()), None);
        loop {
            // The line catches up before each packet, which must not overtake those that were due before it came.
            let now = Instant::now();
            while let Some((sent_at, packet)) = bottleneck.as_mut().and_then(|line| line.take(now)) {
                in_flight.push_back((sent_at + delay, packet.frame));
            }
            let Ok(len) = from.read(&mut buffer) else { break };
            let frame = buffer[..len].to_vec();
            match &mut bottleneck {
                _ if in_flight.len() >= MAX_IN_FLIGHT => {}
                Some(line) => {
                    line.offer(Packet { bytes: bytes_on_the_line(&frame, start), frame, start, came_at: now })
                }
                None => in_flight.push_back((now + delay, frame)),
            }
        }
        while let Some((_, packet)) = in_flight.pop_front_if(|(due, _)| *due <= Instant::now()) {
            let _ = to.write(&packet);
        }
    }
}

#[expect(unsafe_code, reason = "only an ioctl makes a TUN device")]
fn open_tun(name: &str, takes_aggregates: bool) -> Result<File> {
    nix::ioctl_write_ptr_bad!(set_interface, libc::TUNSETIFF, [u8; 40]);
    nix::ioctl_write_int_bad!(set_offloads, libc::TUNSETOFFLOAD);
    let tun =
        OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun")?;
    // A `struct ifreq`: the name, then the flags.
    let mut request = [0; 40];
    request[..name.len()].copy_from_slice(name.as_bytes());
    let header = if takes_aggregates { libc::IFF_VNET_HDR } else { 0 };
    request[16..18].copy_from_slice(&((libc::IFF_TUN | libc::IFF_NO_PI | header) as u16).to_ne_bytes());
    // SAFETY: the request is as large as an `ifreq`, and the kernel may write to it.
    unsafe { set_interface(tun.as_raw_fd(), &raw mut request) }?;
    if takes_aggregates {
        let offloads =
            libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_USO4 | libc::TUN_F_USO6;
        // SAFETY: the argument is a plain number.
        unsafe { set_offloads(tun.as_raw_fd(), offloads as i32) }?;
    }
    Ok(tun)
}
