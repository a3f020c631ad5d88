//! Several homes on one shared link.
//!
//! ```text
//! client ── [gateway] ──┐
//! client ── [gateway] ──┼─ [street] ═══════ access [edge] uplink ── eth0 [server]
//!          [neighbour] ─┘          bottleneck                  delay
//! ```

use std::fmt::Write;

use anyhow::Result;

use crate::{
    delay::DelayLine,
    host::Host,
    network::{
        Addresses, FIREWALL, Internet, Line, SERVER, WAN, add_bridge, bytes_through, cable, distant_host,
        plug, router, throttle,
    },
};

const NEIGHBOUR: Addresses = Addresses::new([198, 51, 100], 200);

pub struct Home {
    pub name: String,
    pub gateway: Host,
    pub client: Host,
    prefixes: String,
}

pub struct Neighbourhood {
    pub homes: Vec<Home>,
    /// A home with no gateway.
    pub neighbour: Host,
    /// The ISP's router. It has the address that [`crate::Lab::isp`] has.
    pub edge: Host,
    pub server: Host,
    street: Host,
    _delay: Option<DelayLine>,
}

impl Internet for Neighbourhood {
    fn server(&self) -> &Host {
        &self.server
    }
}

fn add_home(edge: &Host, street: &Host, number: u8, name: &str) -> Result<Home> {
    let (wan, lan) =
        (Addresses::new([198, 51, 100], 10 + number), Addresses::new([192, 168, 70 + number], 10));
    let gateway = router()?;
    add_bridge(&gateway, "br-lan", lan.router())?;
    let client = plug(&gateway, "br-lan", lan)?;
    cable(street, &format!("home{number}"), &gateway, "wan0")?;
    street.sh(&format!("ip link set home{number} master near up"))?;
    wan.assign_with_routes(&gateway, "wan0")?;
    gateway.sh(FIREWALL)?;
    let subnet = format!("2001:db8:{:x}::/64", 70 + number);
    edge.sh(&format!("ip -6 route add {subnet} via {}", wan.v6))?;
    Ok(Home { name: name.to_owned(), gateway, client, prefixes: format!("{} {subnet}", wan.v4) })
}

impl Neighbourhood {
    pub fn new(names: &[&str], line: Line) -> Result<Self> {
        let (edge, street, neighbour) = (router()?, Host::new()?, Host::new()?);
        cable(&edge, "access", &street, "edge")?;
        cable(&street, "neighbour", &neighbour, "eth0")?;
        street.sh("ip link add link-far type veth peer name link-near
            for side in far near; do
                ip link add $side up type bridge mcast_snooping 0
                ip link set link-$side master $side up
            done
            ip link set edge master far up
            ip link set neighbour master near up")?;
        line.bottleneck.map(|rate| throttle(&street, "link-far", rate)).transpose()?;
        WAN.router().assign(&edge, "access")?;
        NEIGHBOUR.assign_with_routes(&neighbour, "eth0")?;
        let homes = (0..).zip(names).map(|(number, name)| add_home(&edge, &street, number, name));
        let (homes, (server, delay)) =
            (homes.collect::<Result<_>>()?, distant_host(&edge, "uplink", SERVER, line.rtt)?);
        Ok(Self { homes, neighbour, edge, server, street, _delay: delay })
    }

    /// The text of the enforcer's list of homes, with this plan for each.
    pub fn homes_file(&self, plan: &str) -> String {
        let mut file = format!("name,prefixes,plan\nneighbour,{} {},{plan}\n", NEIGHBOUR.v4, NEIGHBOUR.v6);
        for Home { name, prefixes, .. } in &self.homes {
            let _ = writeln!(file, "{name},{prefixes},{plan}");
        }
        file
    }

    /// The IP bytes that the shared link has carried.
    pub fn link_bytes(&self) -> Result<u64> {
        bytes_through(&self.street, "link-far")
    }
}
