//! Reports one flow, its class, and the evidence for that class.

use std::net::IpAddr;

use gateway_common::{
    maps::{DeviceKey, Flow, FlowKey, PerDirection},
    mark::{AppId, Evidence},
    parse::fingerprint::Protocol,
};
use gateway_inspect::{Basis, Facts, hosts::suffixes, names::Source};
use serde::{Deserialize, Serialize};

use super::subject::{Identity, Subject};
use crate::{
    config::{BACKGROUND_APP, URGENT_APP, VIDEO_APP},
    corrections::Host,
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
    /// The domain or the address that a correction of this flow should be for.
    #[serde(default)]
    pub correctable: Option<String>,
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
            (evidence, _) => (evidence.name(), why(flow, source, basis(policy, key, flow, facts))),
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

/// Returns what to correct for this flow. It is `None` if the flow's name is too wide, or is no longer known.
pub(super) fn correctable(
    policy: &Policy,
    key: &FlowKey,
    flow: &Flow,
    facts: Option<&Facts>,
) -> Option<Host> {
    // A look-up is kept only where it stands in for the flow's own name.
    let name = facts.and_then(|facts| {
        facts
            .lookup
            .as_ref()
            .map(|chain| chain.question())
            .or(facts.host.as_ref().map(|(host, _)| host.as_str()))
    });
    match name.filter(|name| !name.starts_with('[') && name.parse::<IpAddr>().is_err()) {
        // A correction that holds already is the one to change, since a wider one would not win over it.
        Some(name) => suffixes(name)
            .map(|domain| Host::Domain(domain.to_owned()))
            .find(|host| policy.choices().corrections.contains_key(host))
            .or_else(|| Host::suggested_for(name, |domain| policy.apps().is_divided(domain))),
        None => (!flow.mark.evidence().rests_on_a_name()).then(|| Host::Address(key.server.into())),
    }
}

/// Tells a correction and a list from the config, whose kinds of evidence they share.
fn basis(policy: &Policy, key: &FlowKey, flow: &Flow, facts: Option<&Facts>) -> Basis {
    let of_name = |name: &str| policy.rules().find(name).map(|(_, basis)| basis);
    let is_corrected =
        |host: Host| policy.choices().corrections.contains_key(&host).then_some(Basis::Correction);
    let basis = match (flow.mark.evidence(), facts) {
        (Evidence::ConfigNetwork, _) => is_corrected(Host::Address(key.server.into())),
        (Evidence::ConfigName, Some(facts)) => facts.host.as_ref().and_then(|(host, _)| of_name(host)),
        (Evidence::ConfigDns, Some(facts)) => {
            facts.lookup.as_ref().and_then(|chain| chain.names().find_map(of_name))
        }
        (_, None) => is_corrected(Host::Domain(policy.app_name(flow.mark.app).to_owned())),
        _ => None,
    };
    basis.unwrap_or(Basis::Rule)
}

fn why(flow: &Flow, source: Option<Source>, basis: Basis) -> String {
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
    match basis {
        Basis::Rule => format!("{what} in the {place}"),
        Basis::List => format!("{what} in a list"),
        Basis::Correction => format!("{what} in a correction"),
    }
}
