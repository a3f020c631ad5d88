//! Authenticates requests, and applies their rate limits. Each token is checked against the database, so a
//! revocation holds at once on every replica.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
    time::Instant,
};

use axum::{
    extract::FromRequestParts,
    http::{header::AUTHORIZATION, request::Parts},
};
use base64::{Engine, engine::general_purpose::STANDARD};

use super::{
    answer::{Answer, Failed},
    limiter::Client,
    service::Service,
};
use crate::{
    books::{
        gateways::{self, Caller},
        tokens,
    },
    refusal::{Code, Refusal},
    sync::lock,
    token,
};

/// The rate limit for the admin token, and separately for each read token.
const ADMIN_PER_MINUTE: u32 = 6_000;
/// The rate limit for requests without a valid token, for each address.
const FAILURES_PER_MINUTE: u32 = 60;

/// Proof that the request carries the admin's token.
pub struct Admin;

/// Proof that the request carries a read token, or the admin's.
pub struct Reader;

/// Proof that a browser gave one of those tokens as its Basic password. Browsers resend a password unasked,
/// so only the page accepts one, and the API does not.
pub struct BrowserReader;

fn credential<'a>(parts: &'a Parts, scheme: &str) -> &'a str {
    let header = parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    header
        .filter(|(given, _)| given.eq_ignore_ascii_case(scheme))
        .map_or("", |(_, credential)| credential.trim())
}

fn token_hash(parts: &Parts) -> String {
    token::hash(credential(parts, "bearer"))
}

impl Service {
    fn admit(&self, client: Client, per_minute: u32) -> Result<(), Refusal> {
        let is_within = lock(&self.limiter).admit(client, per_minute, Instant::now());
        Code::RateLimited.unless(is_within, || format!("over {per_minute} such requests a minute; slow down"))
    }

    /// Checks an admin or read token, and its rate limit. `advice` tells a client that fails how to send the
    /// right token.
    async fn admit_operator(&self, parts: &Parts, hash: String, client: Client, advice: &str) -> Answer<()> {
        let holds = if client == Client::Admin { tokens::is_admin } else { tokens::is_reader };
        if !self.blocking(move |store| holds(store, &hash)).await? {
            return Err(self.reject(parts, advice));
        }
        Ok(self.admit(client, ADMIN_PER_MINUTE)?)
    }

    /// Refuses a request that has no valid token. Only such failures count against an address, since many
    /// homes may share it.
    fn reject(&self, parts: &Parts, message: &str) -> Failed {
        let address = parts.extensions.get::<IpAddr>().copied().unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        self.admit(Client::Unauthenticated(address), FAILURES_PER_MINUTE)
            .err()
            .unwrap_or_else(|| Code::Unauthorized.because(message))
            .into()
    }
}

impl FromRequestParts<Arc<Service>> for Caller {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Answer<Self> {
        let hash = token_hash(parts);
        let caller = service.blocking(move |store| gateways::holder(store, &hash)).await?;
        let caller = caller.ok_or_else(|| {
            service.reject(parts, "send a gateway's valid token as `Authorization: Bearer …`")
        })?;
        service.contacts.note(caller);
        service.admit(Client::Gateway(caller), service.rate_limit)?;
        Ok(caller)
    }
}

impl FromRequestParts<Arc<Service>> for Admin {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Answer<Self> {
        let advice = "send the token from `ownband-ledger admin-token` as `Authorization: Bearer …`";
        service.admit_operator(parts, token_hash(parts), Client::Admin, advice).await.map(|()| Self)
    }
}

impl FromRequestParts<Arc<Service>> for Reader {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Answer<Self> {
        let advice = "send the token from `ownband-ledger read-token` as `Authorization: Bearer …`";
        let hash = token_hash(parts);
        let client = Client::Reader(token::fingerprint(&hash));
        service.admit_operator(parts, hash, client, advice).await.map(|()| Self)
    }
}

impl FromRequestParts<Arc<Service>> for BrowserReader {
    type Rejection = Failed;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Answer<Self> {
        let pair = String::from_utf8(STANDARD.decode(credential(parts, "basic")).unwrap_or_default())
            .unwrap_or_default();
        let hash = token::hash(pair.split_once(':').unwrap_or_default().1.trim());
        let advice = "log in with any name, and the token from `ownband-ledger read-token` as the password";
        let client = Client::Reader(token::fingerprint(&hash));
        service.admit_operator(parts, hash, client, advice).await.map(|()| Self)
    }
}
