//! Reports one flow, its class, and the evidence for that class.

use std::net::IpAddr;

use gateway_common::{
    maps::{DeviceKey, Flow, FlowKey, PerDirection},
    mark::{AppId, Evidence},
    parse::fingerprint::Protocol,
};
use gateway_inspect::{Facts, names::Source};
use serde::{Deserialize, Serialize};

use super::subject::{Identity, Subject};
use crate::{
    config::{BACKGROUND_APP, URGENT_APP, VIDEO_APP},
    policy::Policy,
    scheduler::ClassKey,
};

/// A flow as both `ownband flows` and `ownband classify` show it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Classified {
    pub proto: String,
    #[serde(flatten)]
    pub subject: Subject,
    pub client_port: u16,
    pub server_ip: IpAddr,
    pub server_port: u16,
    /// The server's name as the flow itself showed it. `host_source` is the protocol that carried it.
    pub host: Option<String>,
    pub host_source: Option<String>,
    /// The name that the client had looked up, if the flow showed none.
    pub dns_name: Option<String>,
    pub evidence: String,
    /// The evidence in words.
    pub why: String,
    pub bytes_down: u64,
    pub bytes_up: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FlowReport {
    #[serde(flatten)]
    pub flow: Classified,
    pub path: String,
    /// The download rate, which is known for proxied flows only.
    pub rate_bps: Option<u64>,
}

impl Classified {
    pub fn new(
        policy: &Policy,
        key: &FlowKey,
        flow: &Flow,
        facts: Option<&Facts>,
        identity: Identity,
    ) -> Self {
        let class = ClassKey::new(DeviceKey::new(flow.mac, key.client), flow.class());
        let (host, source) = facts.and_then(|facts| facts.host.clone()).unzip();
        let PerDirection { down: bytes_down, up: bytes_up } = flow.traffic();
        let (evidence, why) = match (flow.class().evidence(), policy.app_name(flow.mark.app)) {
            (Evidence::Port, VIDEO_APP) => ("rhythm", "bursts and pauses, as of a video".to_owned()),
            (Evidence::Port, URGENT_APP | BACKGROUND_APP) => ("dscp", "the device's own DSCP".to_owned()),
            (evidence, _) => (evidence.name(), why(flow, source)),
        };
        Self {
            proto: if key.protocol == FlowKey::TCP { "tcp" } else { "udp" }.to_owned(),
            subject: Subject::new(policy, class, identity, key.client.into()),
            client_port: key.client_port,
            server_ip: key.server.into(),
            server_port: key.server_port,
            host,
            host_source: source.map(|source| source.name().to_owned()),
            dns_name: facts.and_then(|facts| Some(facts.lookup.as_ref()?.question().to_owned())),
            evidence: evidence.to_owned(),
            why,
            bytes_down,
            bytes_up,
        }
    }
}

fn why(flow: &Flow, source: Option<Source>) -> String {
    let name = match source {
        Some(Source::Tls) => "TLS name",
        Some(Source::Quic) => "QUIC name",
        Some(Source::Http) => "HTTP host",
        None => "name",
    };
    let (what, place) = match flow.class().evidence() {
        Evidence::None if source.is_some() => return format!("{name} of no known app"),
        Evidence::None => return "nothing known".to_owned(),
        Evidence::Volume if flow.mark.app == AppId::UNKNOWN => return "unknown and bulk".to_owned(),
        Evidence::Volume => return "too much for realtime".to_owned(),
        Evidence::Call | Evidence::Protocol => {
            return format!(
                "{} packets",
                Protocol::from_code(flow.protocol).unwrap_or(Protocol::Unknown).name()
            );
        }
        Evidence::Port => ("port", "catalogue"),
        Evidence::Network => ("network", "catalogue"),
        Evidence::Dns => ("DNS answer", "catalogue"),
        Evidence::Name => (name, "catalogue"),
        Evidence::ConfigPort => ("port", "config"),
        Evidence::ConfigNetwork => ("network", "config"),
        Evidence::ConfigDns => ("DNS answer", "config"),
        Evidence::ConfigName => (name, "config"),
    };
    format!("{what} in the {place}")
}
