//! Defends against DNS rebinding and cross-site requests, by checking the `Host` and `Origin` headers.

use std::net::IpAddr;

use super::client::Scheme;

/// Domains that are used only on local networks. Nobody on the internet can register a name under them.
const LOCAL_DOMAINS: [&str; 7] =
    ["lan", "local", "localdomain", "localhost", "home", "home.arpa", "internal"];

/// Whether a `Host` header is safe from DNS rebinding, in which a site points its own name at the router. An
/// address, a local name and a name in `allowed` are safe.
pub fn is_own_host(host: &str, allowed: &[String]) -> bool {
    let name = match host.strip_prefix('[') {
        Some(rest) => rest.split([']', '%']).next(),
        None => host.split(':').next(),
    };
    let name = name.unwrap_or_default().trim_end_matches('.').to_lowercase();
    let is_under = |domain: &&str| name.strip_suffix(domain).is_some_and(|start| start.ends_with('.'));
    name.parse::<IpAddr>().is_ok()
        || !name.contains('.')
        || LOCAL_DOMAINS.iter().any(is_under)
        || allowed.contains(&name)
}

/// Whether a request's `Origin` header, if it has one, names this host. Browsers send the header with every request
/// that changes something; other clients send none. A page from plain HTTP may have been forged on its way, so it
/// may not use HTTPS. The opposite is allowed, since that is what a reverse proxy that adds TLS passes on.
pub fn is_own_origin(origin: Option<&str>, scheme: Scheme, host: &str) -> bool {
    origin.is_none_or(|origin| {
        let plain = || origin.strip_prefix("http://").filter(|_| scheme == Scheme::Http);
        origin.strip_prefix("https://").or_else(plain).is_some_and(|rest| rest.eq_ignore_ascii_case(host))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_and_names_that_strangers_cannot_have_are_ours() {
        let allowed = ["router.example.net".to_owned()];
        for host in [
            "192.168.1.1:9470",
            "[fd00::1]:9470",
            "localhost",
            "OpenWrt.LAN.:9470",
            "a.home.arpa",
            "Router.example.net:443",
        ] {
            assert!(is_own_host(host, &allowed), "{host}");
        }
        for host in [
            "evil.example",
            "192.168.1.1.evil.example:9470",
            "lan.evil.example",
            "evil.plan",
            "a.router.example.net",
        ] {
            assert!(!is_own_host(host, &allowed), "{host}");
        }
    }

    #[test]
    fn another_port_is_another_site() {
        let origins = [
            None,
            Some("http://a.lan:9470"),
            Some("http://a.lan"),
            Some("null"),
            Some("http://a.lan:9470.evil.example"),
        ];
        assert_eq!(
            origins.map(|origin| is_own_origin(origin, Scheme::Http, "a.lan:9470")),
            [true, true, false, false, false]
        );
    }
}
