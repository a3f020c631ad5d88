//! Watches the server's messages during a login, for two things that the driver does not expose: how the
//! server asks for the password, and which process it claims to be.

use std::{
    cell::Cell,
    convert::Infallible,
    future::{Ready, ready},
    io,
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll},
};

use anyhow::{Result, bail, ensure};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

use super::{methods::Methods, socket::Stream};

/// The longest message during a login, in bytes. Real ones have a few hundred.
const MAX_MESSAGE: usize = 64 * 1024;

/// What was seen of a login.
#[derive(Default)]
pub struct Seen {
    /// The code of the server's first request for authentication.
    method: OnceLock<i32>,
    /// The process that the server named for cancelling queries.
    pub process: OnceLock<i32>,
}

impl Seen {
    pub fn was_asked_for_password(&self) -> bool {
        matches!(self.method.get(), Some(3 | 5 | 10))
    }
}

/// A connection, with TLS already set up if it has any.
pub struct Watched {
    stream: Box<dyn Stream>,
    binding: Cell<Option<ChannelBinding>>,
    forbidden: Methods,
    seen: Arc<Seen>,
    /// The start of a message that is not yet whole. It is `None` once the login is over.
    unread: Option<Vec<u8>>,
}

impl Watched {
    pub fn new(
        stream: Box<dyn Stream>,
        binding: ChannelBinding,
        forbidden: Methods,
        seen: Arc<Seen>,
    ) -> Self {
        Self { stream, binding: Cell::new(Some(binding)), forbidden, seen, unread: Some(Vec::new()) }
    }

    /// An error here keeps the message from the driver, which therefore sends no password in answer to it.
    fn watch(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(unread) = &mut self.unread else { return Ok(()) };
        unread.extend_from_slice(bytes);
        while let Some(&[tag, ref length @ ..]) = unread.first_chunk::<5>() {
            // The length counts itself, but not the tag.
            let length = u32::from_be_bytes(*length) as usize;
            ensure!((4..=MAX_MESSAGE).contains(&length), "the server does not speak PostgreSQL's protocol");
            let Some(body) = unread.get(5..=length) else { break };
            match (tag, body.first_chunk().copied().map(i32::from_be_bytes)) {
                (b'R', Some(code)) if self.seen.method.set(code).is_ok() => {
                    if let Some(name) = self.forbidden.named(code) {
                        bail!(
                            "the server's method of authentication is `{name}`, which `require_auth` rules out"
                        );
                    }
                }
                (b'K', Some(process)) => drop(self.seen.process.set(process)),
                (b'Z', _) => {
                    self.unread = None;
                    break;
                }
                _ => {}
            }
            unread.drain(..=length);
        }
        Ok(())
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        std::task::ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        Poll::Ready(self.watch(&buffer.filled()[before..]).map_err(io::Error::other))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

impl TlsStream for Watched {
    /// The driver asks once, when it answers a SCRAM challenge.
    fn channel_binding(&self) -> ChannelBinding {
        self.binding.take().unwrap_or_else(ChannelBinding::none)
    }
}

/// Stands in for the driver's TLS handshake and leaves the stream as it is. The driver takes a channel binding
/// only from a stream that it got in this way.
pub struct Established;

impl TlsConnect<Watched> for Established {
    type Stream = Watched;
    type Error = Infallible;
    type Future = Ready<Result<Watched, Infallible>>;

    fn connect(self, stream: Watched) -> Self::Future {
        ready(Ok(stream))
    }
}
