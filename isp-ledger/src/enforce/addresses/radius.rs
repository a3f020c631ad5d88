//! Reads a RADIUS accounting request from the `key=value` words that `config/freeradius/` makes of it.
//!
//! Text from the network comes in hex. So it has no quoting to get wrong, and cannot pass for an option.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use ring::digest::{SHA256, digest};
use unicode_normalization::UnicodeNormalization;

use super::message::{DEFAULT_LIFETIME, Event, Holder, MAX_LABEL, MAX_PER_HOME, Prefix, Request};
use crate::refusal::quoted;

const KEYS: [&str; 9] =
    ["status", "home", "segment", "nas", "session", "addresses", "age", "delay", "lifetime"];
/// The most bytes that a RADIUS attribute holds.
const MAX_ATTRIBUTE: usize = 253;
/// The values of `Acct-Status-Type`, from RFC 2866.
const START: u32 = 1;
const STOP: u32 = 2;
const INTERIM_UPDATE: u32 = 3;
const ACCOUNTING_ON: u32 = 7;
const ACCOUNTING_OFF: u32 = 8;

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, odd) = text.as_bytes().as_chunks::<2>();
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let bytes = pairs.iter().map(|[high, low]| Some((digit(*high)? << 4 | digit(*low)?) as u8));
    (odd.is_empty() && pairs.len() <= MAX_ATTRIBUTE).then(|| bytes.collect())?
}

/// Turns any bytes into the name of a NAS or a session. What is too long or not printable becomes a hash.
fn label(bytes: &[u8]) -> String {
    if bytes.len() <= MAX_LABEL && bytes.iter().all(|byte| matches!(byte, b' '..=b'~')) {
        return String::from_utf8_lossy(bytes).into_owned();
    }
    digest(&SHA256, bytes).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Picks the addresses that can be a home's. A NAS also sends placeholders such as 0.0.0.0, and may leave the
/// host's bits in a prefix.
fn prefixes(list: &str) -> Vec<Prefix> {
    let prefix = |word: &str| {
        word.parse::<IpNet>().map_or(word.to_owned(), |net| net.trunc().to_string()).parse().ok()
    };
    list.split(',').filter_map(prefix).take(MAX_PER_HOME).collect()
}

/// Returns `None` for a request that says nothing about addresses. It fails only for words that the shipped
/// configuration cannot make, whatever the NAS sends. An empty value counts as absent.
pub fn parse<'a>(words: impl IntoIterator<Item = &'a str>) -> Result<Option<Request>> {
    let mut fields = HashMap::new();
    for word in words {
        let (key, value) = word.split_once('=').filter(|(key, _)| KEYS.contains(key)).with_context(|| {
            format!("{} is not KEY=VALUE with a key of: {}", quoted(word), KEYS.join(", "))
        })?;
        ensure!(fields.insert(key, value).is_none(), "`{key}` is given twice");
    }
    ensure!(fields.contains_key("status"), "`status` is missing");
    let field = |key: &str| fields.get(key).copied().filter(|value| !value.is_empty());
    let number = |key: &str| {
        let number =
            field(key).map(|text| text.parse::<u32>().with_context(|| format!("`{key}` is no number")));
        number.transpose()
    };
    let bytes = |key: &str| {
        from_hex(field(key).unwrap_or_default())
            .with_context(|| format!("`{key}` is not up to {MAX_ATTRIBUTE} bytes in hex"))
    };
    let nas = label(field("nas").unwrap_or_default().as_bytes());
    let holder = Holder {
        home: String::from_utf8_lossy(&bytes("home")?).nfc().collect(),
        segment: field("segment").map(str::to_owned),
        nas: Some(nas.clone()),
        session: Some(label(&bytes("session")?)),
    };
    let event = match number("status")? {
        Some(START | INTERIM_UPDATE) => Event::Add {
            holder,
            prefixes: prefixes(field("addresses").unwrap_or_default()),
            age_s: number("age")?.unwrap_or(0),
            lifetime_s: number("lifetime")?.unwrap_or(DEFAULT_LIFETIME),
        },
        Some(STOP) => Event::Remove { holder, prefixes: Vec::new() },
        Some(ACCOUNTING_ON | ACCOUNTING_OFF) => Event::Reset { nas },
        _ => return Ok(None),
    };
    Ok(Some(Request::Update { event, delay_s: number("delay")?.unwrap_or(0) }))
}
