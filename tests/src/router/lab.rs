//! The hosts and the cables around the emulated router.

use anyhow::Result;

use super::{
    board::{Board, TAPS},
    capture::Capture,
    machine::Router,
};
use crate::{
    delay::DelayLine,
    host::Host,
    network::{self, Internet, LAPTOP, Line, SERVER, TV, WAN, bytes_through, distant_host, plug, throttle},
};

/// One of the router's two cards.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    Lan,
    Wan,
}

pub struct RouterLab {
    pub tv: Host,
    pub laptop: Host,
    pub router: Router,
    pub isp: Host,
    pub server: Host,
    switch: Host,
    _delay: Option<DelayLine>,
}

impl Internet for RouterLab {
    fn server(&self) -> &Host {
        &self.server
    }
}

impl RouterLab {
    /// Boots the board, and returns once it routes. Ownband is installed, but not started.
    pub fn new(board: &Board, line: Line) -> Result<Self> {
        let (switch, isp, [lan_tap, wan_tap]) = (Host::new()?, network::router()?, TAPS);
        switch.set("ipv6/conf/default/disable_ipv6", "1")?;
        let router = Router::boot(board, &switch)?;
        switch.sh(&format!(
            "ip link add name switch up type bridge mcast_snooping 0; ip link set {lan_tap} master switch up
            ip link set {wan_tap} netns {} name home",
            isp.path()
        ))?;
        let (tv, laptop) = (plug(&switch, "switch", TV)?, plug(&switch, "switch", LAPTOP)?);

        WAN.router().assign(&isp, "home")?;
        isp.sh(&format!("ip -6 route add 2001:db8:40::/42 via {}", WAN.v6))?;
        line.bottleneck.map(|rate| throttle(&isp, "home", rate)).transpose()?;
        let (server, delay) = distant_host(&isp, "uplink", SERVER, line.rtt)?;
        router.sh("sh /network.sh; nfsend < /firewall")?;
        Ok(Self { tv, laptop, router, isp, server, switch, _delay: delay })
    }

    /// Sets the congestion control of the server's new connections.
    pub fn set_congestion_control(&self, name: &str) -> Result<()> {
        network::set_congestion_control(&self.server, name)
    }

    /// Gives the line a bottleneck for uploads too, of this many IP bits a second.
    pub fn throttle_uplink(&self, rate: u64) -> Result<()> {
        throttle(&self.isp, "uplink", rate)
    }

    pub fn capture(&self, side: Side) -> Result<Capture> {
        match side {
            Side::Lan => Capture::start(&self.switch, TAPS[0]),
            Side::Wan => Capture::start(&self.isp, "home"),
        }
    }

    /// The IP bytes that the bottleneck has sent to the home.
    pub fn wan_bytes(&self) -> Result<u64> {
        bytes_through(&self.isp, "home")
    }
}
