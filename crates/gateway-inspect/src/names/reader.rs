//! Runs the kernel's parsers over openings that have been put together.

use std::net::Ipv6Addr;

use gateway_common::{
    classify::{Classifier, opening},
    maps::Sample,
    parse::{http, tls},
};

use super::reading::{Progress, Reading, Source};

const MAX_USER_AGENT: usize = 512;

/// The parsers' working memory.
pub struct Reader(Box<Classifier<{ Sample::MAX_LEN }>>);

impl Default for Reader {
    fn default() -> Self {
        Self(bytemuck::zeroed_box())
    }
}

impl Reader {
    /// Whether a hello or a request could start with these bytes.
    pub(super) fn may_start(&mut self, bytes: &[u8]) -> bool {
        let cursor = &mut self.0.payload;
        cursor.load(&bytes[..bytes.len().min(64)]);
        tls::may_start_hello(cursor) || http::is_request(cursor) || http::may_start_request(cursor)
    }

    /// Reads the start of a TCP stream.
    pub(super) fn stream(&mut self, bytes: &[u8]) -> Reading {
        self.0.payload.load(bytes);
        if tls::may_start_hello(&self.0.payload) {
            let (handshake, may_go_on) = without_records(bytes);
            let reading = self.hello(&handshake, Source::Tls);
            return if may_go_on { reading } else { Reading { progress: Progress::Done, ..reading } };
        }
        self.0.read_opening();
        match self.0.opening {
            opening::REQUEST => self.request(&bytes[..bytes.len().min(Sample::MAX_LEN)]),
            opening::MAYBE => Reading { progress: Progress::Partial, ..Reading::default() },
            _ => Reading::default(),
        }
    }

    /// Reads the start of a TLS handshake.
    pub(super) fn hello(&mut self, bytes: &[u8], source: Source) -> Reading {
        let Classifier { payload: cursor, name, .. } = &mut *self.0;
        name.clear();
        cursor.load(bytes);
        if tls::seek_server_name(cursor).is_some() {
            tls::read_server_name(cursor, name);
        }
        cursor.load(bytes);
        let len = match *bytes {
            [tls::CLIENT_HELLO, a, b, c, ..] => 4 + u32::from_be_bytes([0, a, b, c]) as usize,
            [tls::CLIENT_HELLO, ..] | [] => usize::MAX,
            _ => 0,
        };
        Reading {
            host: (!name.is_empty()).then(|| (name.as_str().to_owned(), source)),
            user_agent: None,
            has_ech: tls::enter_extension(cursor, tls::ENCRYPTED_HELLO).is_some(),
            progress: done_if(bytes.len() >= len.min(Sample::MAX_LEN)),
        }
    }

    fn request(&self, bytes: &[u8]) -> Reading {
        let Classifier { headers, name, .. } = &*self.0;
        // Only a whole line, so that a value is never cut short.
        let value = |start: usize| {
            let rest = bytes.get(start..).filter(|_| start != 0)?;
            Some(rest[..rest.iter().position(|byte| *byte == b'\n')?].trim_ascii())
        };
        let ipv6_literal = || {
            let text = str::from_utf8(value(headers.host)?).ok()?.strip_prefix('[')?.split_once(']')?.0;
            text.parse::<Ipv6Addr>().is_ok().then(|| format!("[{}]", text.to_ascii_lowercase()))
        };
        let host = (!name.is_empty()).then(|| name.as_str().to_owned()).or_else(ipv6_literal);
        let user_agent = value(headers.user_agent).filter(|agent| !agent.is_empty());
        Reading {
            host: host.map(|host| (host, Source::Http)),
            user_agent: user_agent
                .map(|agent| String::from_utf8_lossy(&agent[..agent.len().min(MAX_USER_AGENT)]).into_owned()),
            has_ech: false,
            progress: done_if(headers.are_complete || bytes.len() == Sample::MAX_LEN),
        }
    }
}

fn done_if(is_done: bool) -> Progress {
    if is_done { Progress::Done } else { Progress::Partial }
}

/// The contents of the leading handshake records, and whether more may follow.
fn without_records(mut bytes: &[u8]) -> (Vec<u8>, bool) {
    let mut handshake = Vec::new();
    while let [tls::HANDSHAKE_RECORD, 3, _, high, low, rest @ ..] = bytes {
        let contents;
        (contents, bytes) = rest.split_at(rest.len().min(u16::from_be_bytes([*high, *low]).into()));
        handshake.extend_from_slice(contents);
    }
    (handshake, bytes.len() < 5)
}
