//! A link with a delay, made of two TUN devices, for kernels without netem. It
//! carries some tens of Mbit/s.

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

use crate::host::Host;

/// The line holds this many packets in each direction, and drops any more.
const MAX_IN_FLIGHT: usize = 16_384;
const IDLE_POLL: Duration = Duration::from_millis(100);

pub struct DelayLine {
    stop: Arc<AtomicBool>,
}

impl DelayLine {
    /// Gives each host an interface of the given name, without Ethernet headers.
    pub fn new(ends: [(&Host, &str); 2], one_way: Duration) -> Result<Self> {
        let [first, second] = ends.map(|(host, name)| -> Result<File> {
            let tun = host.run(|| open_tun(name)).context("cannot make a TUN device")?;
            host.sh(&format!("ip link set {name} txqueuelen {MAX_IN_FLIGHT} up"))?;
            Ok(tun)
        });
        let (first, second, stop) = (first?, second?, Arc::new(AtomicBool::new(false)));
        for (from, to) in [(first.try_clone()?, second.try_clone()?), (second, first)] {
            let stop = stop.clone();
            thread::spawn(move || carry(from, to, one_way, &stop));
        }
        Ok(Self { stop })
    }
}

impl Drop for DelayLine {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

fn carry(mut from: File, mut to: File, delay: Duration, stop: &AtomicBool) {
    let mut in_flight: VecDeque<(Instant, Vec<u8>)> = VecDeque::new();
    let mut buffer = vec![0; 65_536];
    while !stop.load(Ordering::Relaxed) {
        let wait =
            in_flight.front().map_or(IDLE_POLL, |(due, _)| due.saturating_duration_since(Instant::now()));
        let _ = ppoll(&mut [PollFd::new(from.as_fd(), PollFlags::POLLIN)], Some(wait.into()), None);
        while let Ok(len) = from.read(&mut buffer) {
            if in_flight.len() < MAX_IN_FLIGHT {
                in_flight.push_back((Instant::now() + delay, buffer[..len].to_vec()));
            }
        }
        while let Some((_, packet)) = in_flight.pop_front_if(|(due, _)| *due <= Instant::now()) {
            let _ = to.write(&packet);
        }
    }
}

#[expect(unsafe_code, reason = "only an ioctl makes a TUN device")]
fn open_tun(name: &str) -> Result<File> {
    nix::ioctl_write_ptr_bad!(set_interface, libc::TUNSETIFF, [u8; 40]);
    let tun =
        OpenOptions::new().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun")?;
    // A `struct ifreq`: the name, then the flags.
    let mut request = [0; 40];
    request[..name.len()].copy_from_slice(name.as_bytes());
    request[16..18].copy_from_slice(&((libc::IFF_TUN | libc::IFF_NO_PI) as u16).to_ne_bytes());
    // SAFETY: the request is as large as an `ifreq`, and the kernel may write to it.
    unsafe { set_interface(tun.as_raw_fd(), &raw mut request) }?;
    Ok(tun)
}
