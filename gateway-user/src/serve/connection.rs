//! Serves the one request of a connection, over TLS or plain HTTP as its first byte shows.

use std::{convert::Infallible, net::IpAddr, sync::Arc};

use anyhow::Result;
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use super::{
    query::Asker,
    respond::respond,
    tls::{self, Place, Tls},
};
use crate::access::{Access, Client, Scheme};

/// The most that a request's line and headers may take. It bounds each connection's buffer, and leaves space for
/// the cookies of the router's other web pages, which a browser sends here too.
const MAX_HEAD_BYTES: usize = 16 * 1024;

/// Either kind of connection. One type for both keeps a second copy of the HTTP server out of the binary.
trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// What all connections share.
pub struct Site {
    pub daemon: Asker,
    pub access: Access,
    pub tls: Tls,
}

pub async fn serve(site: Arc<Site>, stream: TcpStream, address: IpAddr, place: &Place) -> Result<()> {
    let mut first = [0];
    stream.peek(&mut first).await?;
    let (stream, scheme): (Box<dyn Stream>, _) = match first {
        [tls::FIRST_BYTE] => (Box::new(site.tls.accept(stream, place).await?), Scheme::Https),
        _ => (Box::new(stream), Scheme::Http),
    };
    let client = Client { address, scheme };
    let service = service_fn(async |request| {
        Ok::<_, Infallible>(respond(request, client, &site.daemon, &site.access).await)
    });
    let mut http = http1::Builder::new();
    http.keep_alive(false).half_close(true).max_buf_size(MAX_HEAD_BYTES);
    Ok(http.serve_connection(TokioIo::new(stream), service).await?)
}
