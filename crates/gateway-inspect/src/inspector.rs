//! Turns the kernel's samples into verdicts on flows, and facts about devices.

use std::{net::IpAddr, time::Duration};

use gateway_common::{
    maps::{Amendment, DeviceKey, Flow, FlowKey, Sample, SampleKind},
    mark::{AppId, Evidence, Mark},
    parse::name::Name,
    rules::{Rules, mark_by_endpoints},
};
use hashlink::LruCache;

use crate::{
    devices::{Clue, Devices, dhcp::Request},
    dns::{Answer, Chain, Lookup, Lookups},
    names::{Openings, Progress, Reading, Source},
};

/// The names that a flow is known by.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Facts {
    isn: u32,
    /// Whether nothing more that the flow sends can add to these facts.
    is_final: bool,
    /// The host name that the flow itself showed, and where.
    pub host: Option<(String, Source)>,
    /// The names under which the client had looked the server up, if DNS evidence applies to the flow.
    pub lookup: Option<Chain>,
}

impl Facts {
    fn mark(&self, rules: &impl Rules) -> Mark {
        let mut mark = self
            .host
            .as_ref()
            .and_then(|(host, _)| Name::new(host))
            .map(|name| name.mark(rules))
            .unwrap_or_default();
        mark.raise(self.lookup.as_ref().map(|chain| chain.mark(rules)));
        mark
    }
}

pub struct Inspector {
    pub devices: Devices,
    flows: LruCache<FlowKey, Facts>,
    openings: Openings,
    lookups: Lookups,
    amendments: Vec<Amendment>,
}

fn device_of(sample: &Sample) -> DeviceKey {
    DeviceKey::new(sample.mac, sample.key.client)
}

/// Whether a ClientHello's visible name is the outer name of ECH, and so hides another. `age` is the time
/// since the newest look-up of its server. Browsers also send a decoy (GREASE) where they cannot encrypt;
/// then the name is the true one, but its look-up may have been missed.
fn is_cover(host: &str, lookups: &[Lookup], age: Duration) -> bool {
    const JUST_NOW: Duration = Duration::from_secs(30);
    // An outer name may say so itself, as does cloudflare-ech.com, which is nearly all of today's use.
    let says_so = host.split(['.', '-']).any(|word| word == "ech");
    !lookups.iter().any(|lookup| lookup.chain.question() == host) && (says_so || age <= JUST_NOW)
}

impl Inspector {
    /// Makes an inspector that keeps the names of the `max_flows` newest flows that have one.
    pub fn new(max_flows: usize) -> Self {
        Self {
            devices: Devices::default(),
            flows: LruCache::new(max_flows),
            openings: Openings::default(),
            lookups: Lookups::default(),
            amendments: Vec::new(),
        }
    }

    /// Takes a sample and the bytes that follow it. Returns the user agent that
    /// they show, if any: those are long, and not kept.
    pub fn take(
        &mut self,
        sample: &Sample,
        body: &[u8],
        now: Duration,
        rules: &impl Rules,
    ) -> Option<String> {
        let kind = SampleKind::from_code(sample.kind)?;
        if kind == SampleKind::Dhcp {
            self.take_dhcp(sample, body, now);
            return None;
        }
        self.devices.saw(device_of(sample), sample.key.client.into(), now);
        let reading = match kind {
            SampleKind::Dns => {
                self.take_dns(sample, body, now);
                return None;
            }
            SampleKind::ServerName => {
                let host = str::from_utf8(body)
                    .ok()
                    .and_then(Name::new)
                    .map(|name| (name.as_str().to_owned(), Source::Tls));
                Reading { host, progress: Progress::Done, ..Reading::default() }
            }
            // The kernel sent this before it had our verdict, or has lost that.
            _ if self.facts(&sample.key, sample.isn).is_some_and(|facts| facts.is_final) => {
                Reading { progress: Progress::Done, ..Reading::default() }
            }
            SampleKind::Payload => self.openings.add(sample, body, now),
            _ => Reading::default(),
        };
        self.judge(sample, &reading, now, rules);
        self.give_up_overdue(now, rules);
        self.devices.learn(device_of(sample), reading.user_agent.as_deref().and_then(Clue::from_user_agent));
        reading.user_agent
    }

    fn take_dhcp(&mut self, sample: &Sample, body: &[u8], now: Duration) {
        let is_v4 = sample.key.client.is_v4();
        let Some(request) = (if is_v4 { Request::parse_v4(body) } else { Request::parse_v6(body) }) else {
            return;
        };
        let address = request.address.map_or(sample.key.client, |address| IpAddr::from(address).into());
        // A repeater may send it under its own MAC. Without MACs, the address counts.
        let mac = request.mac.filter(|_| device_of(sample).mac().is_some()).unwrap_or(sample.mac);
        let device = DeviceKey::new(mac, address);
        // The address that the device asks for may be from another network, so only the packet's source is
        // noted.
        self.devices.saw(device, sample.key.client.into(), now);
        self.devices.learn_from_dhcp(device, request);
    }

    fn take_dns(&mut self, sample: &Sample, body: &[u8], now: Duration) {
        let length_prefix = if sample.key.protocol == FlowKey::TCP { 2 } else { 0 };
        if let Some(answer) = body.get(length_prefix..).and_then(Answer::parse) {
            self.lookups.add(device_of(sample), &answer, now);
            self.devices.learn(device_of(sample), Clue::from_visit(answer.chain.question()));
        }
    }

    fn judge(&mut self, sample: &Sample, reading: &Reading, now: Duration, rules: &impl Rules) {
        let known = self.flows.remove(&sample.key).filter(|facts| facts.isn == sample.isn);
        let mut facts = known.unwrap_or(Facts { isn: sample.isn, ..Facts::default() });
        let mut earlier = facts.mark(rules);
        if facts.host.is_none()
            && let Some((host, _)) = &reading.host
        {
            self.devices.learn(device_of(sample), Clue::from_visit(host));
            (facts.host, facts.lookup) = (reading.host.clone(), None);
            // The kernel knows no lists or patterns, so its mark for this name yields to ours, though it is as strong.
            if matches!(sample.mark.evidence(), Evidence::Name | Evidence::ConfigName)
                && facts.mark(rules).evidence().rests_on_a_name()
            {
                earlier = sample.mark;
            }
        }
        // DNS waits while a name is on its way, so that the class does not flap.
        if reading.progress != Progress::Partial && facts.lookup.is_none() && !facts.is_final {
            let lookups = self.lookups.get(device_of(sample), sample.key.server);
            let newest = lookups.iter().find(|lookup| lookup.holds_at(now));
            let stands_in = |newest: &&Lookup| {
                facts.host.as_ref().is_none_or(|(host, _)| {
                    let may_be_cover = reading.has_ech && facts.mark(rules).app == AppId::UNKNOWN;
                    host.starts_with('[')
                        || host.parse::<IpAddr>().is_ok()
                        || (may_be_cover && is_cover(host, lookups, now.saturating_sub(newest.time)))
                })
            };
            facts.lookup = newest.filter(stands_in).map(|lookup| lookup.chain.clone());
        }
        facts.is_final |= reading.progress == Progress::Done;

        let mut flow = Flow { mark: facts.mark(rules), flags: sample.flags, ..Flow::default() };
        let is_news = flow.mark != sample.mark && (flow.mark != Mark::default() || flow.mark != earlier);
        if is_news || (facts.is_final && sample.kind != SampleKind::ServerName as u8) {
            if earlier != Mark::default() {
                // The earlier mark may have hidden a weaker one that the kernel gave by address or port.
                mark_by_endpoints(&mut flow, &sample.key, rules);
            }
            let (key, isn, is_final) = (sample.key, sample.isn, facts.is_final.into());
            self.amendments.push(Amendment { key, isn, mark: flow.mark, replaces: earlier, is_final });
        }
        if facts.is_final {
            self.openings.remove(&sample.key);
        }
        if facts.host.is_some() || facts.lookup.is_some() {
            self.flows.insert(sample.key, facts);
        }
    }

    /// Falls back on DNS for the openings that did not complete. Call it at
    /// [`Self::deadline`].
    pub fn give_up_overdue(&mut self, now: Duration, rules: &impl Rules) {
        while let Some(first) = self.openings.give_up_one(now) {
            self.judge(&first, &Reading::default(), now, rules);
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.openings.deadline()
    }

    /// The verdicts since the last call, for the flow map.
    pub fn take_amendments(&mut self) -> Vec<Amendment> {
        std::mem::take(&mut self.amendments)
    }

    pub fn facts(&self, key: &FlowKey, isn: u32) -> Option<&Facts> {
        self.flows.peek(key).filter(|facts| facts.isn == isn)
    }

    /// The mark that a flow has under other rules. `None` if it rests on a name
    /// that was not kept.
    pub fn remark(&self, key: &FlowKey, flow: &Flow, rules: &impl Rules) -> Option<Mark> {
        let mut fresh = Flow { mark: Mark::default(), ..*flow };
        mark_by_endpoints(&mut fresh, key, rules);
        fresh.mark.raise(rules.protocol(flow.protocol));
        match self.facts(key, flow.isn) {
            Some(facts) => fresh.mark.raise(Some(facts.mark(rules))),
            None if flow.mark.evidence().rests_on_a_name() => return None,
            None => {}
        }
        Some(fresh.mark)
    }

    /// Forgets stale devices and answers, and the flows that have gone.
    pub fn expire(&mut self, now: Duration, is_live: impl Fn(&FlowKey) -> bool) {
        self.flows.retain(|key, _| is_live(key));
        self.lookups.expire(now);
        self.devices.expire(now);
    }
}
