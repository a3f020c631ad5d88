//! The household's corrections: which app a host belongs to, whatever the config and the catalogue say.

use std::{collections::BTreeMap, fmt, net::IpAddr, str::FromStr};

use gateway_common::mark::Category;
use gateway_inspect::hosts::suffixes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use crate::config::Domain;

/// The most corrections. Each takes an entry in one of the kernel's maps, and may take an app's id.
pub const MAX_CORRECTIONS: usize = 256;

/// The domains of CDNs and clouds under which each name may be another customer's.
const SHARED_DOMAINS: &str = "akadns.net akamai.net akamaiedge.net akamaihd.net akamaized.net alicdn.com \
    aliyuncs.com amazonaws.com appspot.com azure.com azureedge.net azurefd.net azurewebsites.net b-cdn.net \
    cachefly.net cdn77.org cloudapp.net cloudflare.net cloudfront.net edgecastcdn.net edgekey.net edgesuite.net \
    fastly-edge.com fastly.net fastlylb.net footprint.net gcdn.co github.io googleapis.com googleusercontent.com \
    herokuapp.com hwcdn.net kxcdn.com llnwd.net llnwi.net myqcloud.com netlify.app pages.dev r2.dev \
    s3.amazonaws.com storage.googleapis.com trafficmanager.net vercel.app windows.net workers.dev";
/// The labels under which countries register names, as in `co.uk`.
const REGISTRY_LABELS: &str = "ac co com edu go gob gov ne net or org";

/// What a correction is for: a domain with all names under it, or a server's address.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Host {
    Domain(String),
    Address(IpAddr),
}

/// What a host is corrected to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Correction {
    App(String),
    /// The host is an app of its own, which has the host's name.
    Category(#[serde(serialize_with = "write_category", deserialize_with = "read_category")] Category),
}

pub type Corrections = BTreeMap<Host, Correction>;

impl Correction {
    pub fn app_name(&self, host: &Host) -> String {
        match self {
            Self::App(name) => name.clone(),
            Self::Category(_) => host.to_string(),
        }
    }
}

/// Sets or removes a host's correction. If that ends an app of its own, the hosts that were corrected to that app keep
/// its category.
pub fn amend(
    corrections: &mut Corrections,
    host: Host,
    correction: Option<Correction>,
) -> Result<(), String> {
    let to_this_host = Correction::App(host.to_string());
    let before = corrections.get(&host).cloned();
    match (&before, &correction) {
        (None, Some(_)) if corrections.len() >= MAX_CORRECTIONS => {
            return Err(format!(
                "there are {MAX_CORRECTIONS} corrections already; remove some, or use a list"
            ));
        }
        (Some(Correction::Category(_)), Some(after)) if *after == to_this_host => return Ok(()),
        (Some(own @ Correction::Category(_)), None | Some(Correction::App(_))) => {
            corrections
                .values_mut()
                .filter(|other| **other == to_this_host)
                .for_each(|other| *other = own.clone());
        }
        _ => {}
    }
    match correction {
        Some(correction) => corrections.insert(host, correction),
        None => corrections.remove(&host),
    };
    Ok(())
}

/// Whether anyone can register a name directly under this domain. It knows the usual forms, not the whole Public
/// Suffix List.
fn is_public_suffix(domain: &str) -> bool {
    domain.split_once('.').is_none_or(|(label, country)| {
        country.len() == 2 && REGISTRY_LABELS.split(' ').any(|known| known == label)
    })
}

impl Host {
    /// Returns what to correct so that a service's other servers are covered too, and no other service is: the name
    /// without a first label that is numbered. Under a shared CDN's domain a number may be the customer's, so it stays.
    /// So it does if the rest `is_divided` among apps, all of which a correction would overrule.
    pub fn suggested_for(name: &str, is_divided: impl Fn(&str) -> bool) -> Option<Self> {
        let Ok(Self::Domain(name)) = name.parse() else { return None };
        let is_shared = |domain: &str| SHARED_DOMAINS.split(' ').any(|shared| shared == domain);
        let (label, rest) = name.split_once('.')?;
        if is_shared(&name) {
            return None;
        }
        let is_one_of_many = label.contains(|c: char| c.is_ascii_digit())
            && !label.starts_with("xn--")
            && !is_public_suffix(rest)
            && !is_divided(rest)
            && !suffixes(rest).any(is_shared);
        Some(Self::Domain(if is_one_of_many { rest.to_owned() } else { name }))
    }
}

impl FromStr for Host {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(Self::Address(address.to_canonical()));
        }
        match text.parse::<Domain>()?.name {
            name if name.rsplit('.').take(1).any(|last| last.bytes().all(|byte| byte.is_ascii_digit())) => {
                Err(format!("`{text}` is neither a domain nor an address"))
            }
            name if is_public_suffix(&name) => {
                Err(format!("`{name}` would cover unrelated sites; give a domain, as in `example.net`"))
            }
            name => Ok(Self::Domain(name)),
        }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Domain(name) => f.write_str(name),
            Self::Address(address) => address.fmt(f),
        }
    }
}

impl Serialize for Host {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Host {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

fn write_category<S: Serializer>(category: &Category, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(category.name())
}

fn read_category<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Category, D::Error> {
    let name = String::deserialize(deserializer)?;
    let found = Category::ALL.iter().find(|category| category.name().eq_ignore_ascii_case(&name));
    found.copied().ok_or_else(|| D::Error::custom("`category`: there is no such category"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suggestion_covers_a_services_servers_and_no_other_service() {
        for (name, expected) in [
            ("edge-17.video.example.net", Some("video.example.net")),
            ("cdn3.example.co.uk", Some("example.co.uk")),
            ("video.example.net", Some("video.example.net")),
            ("dl1.divided.example", Some("dl1.divided.example")),
            ("9gag.com", Some("9gag.com")),
            ("7plus.com.au", Some("7plus.com.au")),
            ("d1abc23.cloudfront.net", Some("d1abc23.cloudfront.net")),
            ("films4.s3.eu-west-1.amazonaws.com", Some("films4.s3.eu-west-1.amazonaws.com")),
            ("cloudfront.net", None),
            ("co.uk", None),
            ("localhost", None),
            ("192.0.2.1", None),
            ("192.0.2", None),
        ] {
            assert_eq!(
                Host::suggested_for(name, |domain| domain == "divided.example")
                    .map(|host| host.to_string())
                    .as_deref(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn corrections_are_bounded_and_outlast_the_app_that_they_point_to() {
        let host = |number: usize| format!("h{number}.example").parse::<Host>().unwrap();
        let (own, follower) = (Correction::Category(Category::Web), Correction::App("h0.example".to_owned()));
        let mut corrections = Corrections::from([(host(0), own.clone())]);
        (0..MAX_CORRECTIONS).for_each(|n| amend(&mut corrections, host(n), Some(follower.clone())).unwrap());
        assert_eq!([&corrections[&host(0)], &corrections[&host(1)]], [&own, &follower]);
        assert!(amend(&mut corrections, host(MAX_CORRECTIONS), Some(own.clone())).is_err());
        amend(&mut corrections, host(0), None).unwrap();
        assert_eq!((corrections.len(), &corrections[&host(1)]), (MAX_CORRECTIONS - 1, &own));
    }
}
