//! The lease under which the kernel holds packets for the daemon, and the self-test that renews it.
//!
//! The test is a SYN that goes the way of a client's: through the veth and its two programs, the
//! namespace's routes and the listener. The answer comes back up the ring that held SYNs take. If any of
//! those is stuck, the lease runs out and new connections go around the proxy.

use std::{collections::VecDeque, net::Ipv4Addr, time::Duration};

use etherparse::{IpNumber, Ipv4Header, TcpHeader};
use gateway_common::maps::{Control, LISTENER_PORT};

use super::frame::frame;

/// The time between self-tests. It is a third of `LEASE`, so one lost test does not end the lease.
pub const HEARTBEAT: Duration = Duration::from_millis(300);
/// How long the kernel may hold packets after a self-test that passed.
const LEASE: Duration = Duration::from_nanos(Control::LEASE_NANOS);
/// While the proxy rests, both times are this many times as long, which spares an idle router's CPU. The first packet
/// that the kernel programs hold cuts the lease to its usual length.
const RESTING: u32 = 5;
/// The proxy rests after this long without work. Less would make it change its pace in the pauses of a page load.
const REST_AFTER: Duration = Duration::from_secs(2);
/// The self-test counts as failing once this many in a row have not come back. That takes three seconds, so a busy
/// moment raises no warning.
const MOST_PENDING: usize = 10;
/// The source address of the self-test's SYN. It is link-local, as [`Control::SELF_TEST`] is, so no proxied flow
/// has it.
const TESTER: Ipv4Addr = Ipv4Addr::new(169, 254, 0, 2);

#[derive(Default)]
pub struct Lease {
    end: Duration,
    worked_at: Duration,
    is_resting: bool,
    /// The source port of the latest test. Each test has its own, so that a late answer cannot pass for a new one.
    last_port: u16,
    /// The port and the start of each test that has not come back, oldest first.
    pending: VecDeque<(u16, Duration)>,
}

impl Lease {
    pub fn end(&self) -> Duration {
        self.end
    }

    /// The time until the next self-test.
    pub fn heartbeat(&self) -> Duration {
        self.stretch(HEARTBEAT)
    }

    fn stretch(&self, time: Duration) -> Duration {
        if self.is_resting { RESTING * time } else { time }
    }

    /// Takes note that the proxy has work. Returns whether that ends a rest, and so shortens the lease.
    pub fn note_work(&mut self, now: Duration) -> bool {
        (self.worked_at, self.end) = (now, self.end.min(now + LEASE));
        std::mem::take(&mut self.is_resting)
    }

    pub fn is_failing(&self) -> bool {
        self.pending.len() == MOST_PENDING
    }

    /// Starts a self-test, and returns its two frames: a SYN for the listener, and a reset that ends that
    /// handshake.
    pub fn begin_test(&mut self, now: Duration) -> [Vec<u8>; 2] {
        self.last_port = self.last_port % u16::MAX + 1;
        self.is_resting = self.pending.is_empty() && self.end > now && now >= self.worked_at + REST_AFTER;
        if self.is_failing() {
            self.pending.pop_front();
        }
        self.pending.push_back((self.last_port, now));
        [false, true].map(|is_reset| {
            let mut tcp = TcpHeader::new(self.last_port, LISTENER_PORT, is_reset.into(), u16::MAX);
            (tcp.syn, tcp.rst) = (!is_reset, is_reset);
            let mut ip = Ipv4Header {
                total_len: (Ipv4Header::MIN_LEN + TcpHeader::MIN_LEN) as u16,
                time_to_live: 1,
                protocol: IpNumber::TCP,
                source: TESTER.octets(),
                destination: Control::SELF_TEST.0[3].to_ne_bytes(),
                ..Ipv4Header::default()
            };
            ip.header_checksum = ip.calc_header_checksum();
            frame(&[&ip.to_bytes()[..], &tcp.to_bytes()].concat())
        })
    }

    /// Renews the lease, now that the test with this port has come back. The lease runs from the test's start, so a
    /// test that took long renews it by little.
    pub fn pass_test(&mut self, port: u16) {
        if let Some(place) = self.pending.iter().position(|(pending, _)| *pending == port) {
            self.end = self.pending[place].1 + self.stretch(LEASE);
            self.pending.drain(..=place);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_test_that_comes_back_renews_the_lease_and_only_once() {
        let mut lease = Lease::default();
        (1..=3).for_each(|beat| drop(lease.begin_test(HEARTBEAT * beat)));
        lease.pass_test(9);
        assert_eq!(lease.end(), Duration::ZERO);
        lease.pass_test(2);
        lease.pass_test(1);
        assert_eq!(lease.end(), HEARTBEAT * 2 + LEASE);

        (4..=30).for_each(|beat| drop(lease.begin_test(HEARTBEAT * beat)));
        lease.pass_test(2);
        assert_eq!((lease.end(), lease.is_failing()), (HEARTBEAT * 2 + LEASE, true));
        lease.pass_test(30);
        assert_eq!((lease.end(), lease.is_failing()), (HEARTBEAT * 30 + LEASE, false));
    }

    #[test]
    fn an_idle_proxy_is_tested_seldom_until_it_has_work_or_a_test_is_lost() {
        let (mut lease, mut now) = (Lease::default(), Duration::from_secs(100));
        let beat = |lease: &mut Lease, now: &mut Duration, comes_back: bool| {
            *now += lease.heartbeat();
            lease.begin_test(*now);
            lease.pass_test(if comes_back { lease.last_port } else { 0 });
            lease.heartbeat() > HEARTBEAT
        };
        let rests =
            [true, true, true, false, true, true].map(|comes_back| beat(&mut lease, &mut now, comes_back));
        assert_eq!(rests, [false, true, true, true, false, true]);
        assert_eq!(lease.end(), now + RESTING * LEASE);
        assert!(lease.note_work(now));
        assert_eq!((lease.end(), lease.heartbeat()), (now + LEASE, HEARTBEAT));
        assert_eq!(
            [(); 7].map(|()| beat(&mut lease, &mut now, true)).iter().position(|rests| *rests),
            Some(6)
        );
    }
}
