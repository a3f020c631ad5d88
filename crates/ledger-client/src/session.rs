//! Requests to the ledger. No answer is trusted: each has a limit in size and in time.

use std::{fmt, time::Duration};

use anyhow::{Context, Result, anyhow, bail};
use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{
    Method, Request,
    client::conn::http1::{self, SendRequest},
    header::{AUTHORIZATION, CONTENT_TYPE, HOST},
};
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    task::JoinSet,
    time::timeout,
};

use crate::{credentials, endpoint::Endpoint, quote::quoted, tls};

/// The time allowed for one request, including any connection that it has to open.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest answer that is read. A page of grants with the longest names fits.
const MAX_ANSWER_BYTES: usize = 512 * 1024;
const MAX_HEAD_BYTES: usize = 16 * 1024;

#[derive(Deserialize)]
struct Refusal {
    message: String,
}

/// The cause of an error if the ledger itself has refused a request, for another reason than its token.
#[derive(Debug)]
pub struct Refused {
    pub status: u16,
    message: String,
}

impl fmt::Display for Refused {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the ledger refuses ({}): {}", self.status, quoted(&self.message))
    }
}

/// A few requests over one connection. It reads the token and the certificates as it starts,
/// so new ones need no restart.
pub struct Session<'a> {
    endpoint: &'a Endpoint,
    authorization: String,
    sender: Option<SendRequest<Full<Bytes>>>,
    /// The task that drives the connection. Dropping it closes the connection.
    connection: JoinSet<hyper::Result<()>>,
}

impl<'a> Session<'a> {
    pub fn new(endpoint: &'a Endpoint) -> Result<Self> {
        let authorization = format!("Bearer {}", credentials::token(endpoint)?);
        Ok(Self { endpoint, authorization, sender: None, connection: JoinSet::new() })
    }

    pub async fn get<T: DeserializeOwned>(&mut self, path: &str) -> Result<T> {
        self.ask(Method::GET, path, Vec::new()).await
    }

    pub async fn post<T: DeserializeOwned>(&mut self, path: &str, body: &impl Serialize) -> Result<T> {
        self.ask(Method::POST, path, serde_json::to_vec(body)?).await
    }

    async fn ask<T: DeserializeOwned>(&mut self, method: Method, path: &str, body: Vec<u8>) -> Result<T> {
        let (status, body) = timeout(REQUEST_TIMEOUT, self.exchange(method, path, body))
            .await
            .map_err(|_| anyhow!("the ledger did not answer within {} s", REQUEST_TIMEOUT.as_secs()))??;
        if !(200..300).contains(&status) {
            match serde_json::from_slice::<Refusal>(&body) {
                _ if status == 401 => {
                    bail!("the ledger does not take the token in {}", self.endpoint.token_file.display())
                }
                Ok(Refusal { message }) => bail!(Refused { status, message }),
                Err(_) => bail!("{} answers with status {status}", self.endpoint.url),
            }
        }
        serde_json::from_slice(&body)
            .map_err(|error| anyhow!("the ledger's answer makes no sense: {}", quoted(&error.to_string())))
    }

    async fn exchange(&mut self, method: Method, path: &str, body: Vec<u8>) -> Result<(u16, Bytes)> {
        let url = &self.endpoint.url;
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", url.prefix))
            .header(HOST, &url.authority)
            .header(AUTHORIZATION, &self.authorization);
        if !body.is_empty() {
            request = request.header(CONTENT_TYPE, "application/json");
        }
        let mut open = self.sender.take();
        if let Some(sender) = &mut open
            && sender.ready().await.is_err()
        {
            open = None;
        }
        let mut sender = match open {
            Some(sender) => sender,
            None => self.connect().await?,
        };
        let response = sender
            .send_request(request.body(body.into())?)
            .await
            .context("the ledger gave no proper answer")?;
        let status = response.status().as_u16();
        let body = Limited::new(response.into_body(), MAX_ANSWER_BYTES).collect().await;
        let body = body.map_err(|error| anyhow!("cannot read the ledger's answer: {error}"))?;
        self.sender = Some(sender);
        Ok((status, body.to_bytes()))
    }

    async fn connect(&mut self) -> Result<SendRequest<Full<Bytes>>> {
        let url = &self.endpoint.url;
        let stream = TcpStream::connect((url.host.as_str(), url.port))
            .await
            .with_context(|| format!("cannot reach the ledger at {url}"))?;
        stream.set_nodelay(true)?;
        match url.is_secure {
            true => self.handshake(tls::secure(stream, self.endpoint).await?).await,
            false => self.handshake(stream).await,
        }
    }

    async fn handshake(
        &mut self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> Result<SendRequest<Full<Bytes>>> {
        let (sender, connection) =
            http1::Builder::new().max_buf_size(MAX_HEAD_BYTES).handshake(TokioIo::new(stream)).await?;
        self.connection = JoinSet::new();
        self.connection.spawn(connection);
        Ok(sender)
    }
}
