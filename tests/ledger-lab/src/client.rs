//! An HTTPS client that keeps its connection.

use std::{fs, net::SocketAddr, path::Path, sync::Arc, time::Duration};

use anyhow::Result;
use rustls::crypto::{CryptoProvider, ring};
use serde_json::{Value, json};
use ureq::{
    Agent,
    http::Request,
    tls::{Certificate, RootCerts, TlsConfig},
};

pub struct Client {
    agent: Agent,
    address: SocketAddr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reply {
    pub status: u16,
    /// The body as JSON, or as a string if it is not JSON.
    pub body: Value,
}

impl Client {
    /// Makes a client that trusts only this certificate.
    #[expect(deprecated, reason = "the ledger uses ring too")]
    pub fn new(address: SocketAddr, certificate: &Path) -> Result<Self> {
        let provider = CryptoProvider { kx_groups: vec![ring::kx_group::X25519], ..ring::default_provider() };
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::new_with_certs(&[Certificate::from_pem(&fs::read(certificate)?)?]))
            .unversioned_rustls_crypto_provider(Arc::new(provider));
        let config = Agent::config_builder().proxy(None).http_status_as_error(false).tls_config(tls.build());
        let config =
            config.max_idle_age(Duration::from_secs(5)).timeout_global(Some(Duration::from_secs(60)));
        Ok(Self { agent: config.build().new_agent(), address })
    }

    pub fn send(&self, method: &str, path: &str, token: &str, body: &[u8]) -> Result<Reply> {
        let request = Request::builder().method(method).uri(format!("https://{}{path}", self.address));
        let request = request.header("Authorization", format!("Bearer {token}"));
        let mut response = if method == "GET" {
            self.agent.run(request.body(())?)?
        } else {
            self.agent.run(request.body(body)?)?
        };
        let text = response.body_mut().with_config().limit(1 << 30).read_to_string()?;
        Ok(Reply {
            status: response.status().as_u16(),
            body: serde_json::from_str(&text).unwrap_or(Value::String(text)),
        })
    }

    pub fn get(&self, path: &str, token: &str) -> Result<Reply> {
        self.send("GET", path, token, &[])
    }

    pub fn spend(&self, token: &str, slot: i64, amount: f64) -> Result<Reply> {
        self.send("POST", "/v1/spends", token, json!({"slot": slot, "amount": amount}).to_string().as_bytes())
    }
}
