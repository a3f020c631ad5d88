//! Logs in at one address, with TLS or without as `sslmode` says.

use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow, bail};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_postgres::{
    Client, Config,
    config::{self, SslNegotiation},
    tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    settings::{Host, Settings, SslMode},
    socket::{self, Address, Stream},
    startup::{Established, Seen, Watched},
    tls,
};

/// The protocol's SSLRequest: its length of 8, and the code 1234, 5679.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

pub struct Login {
    pub client: Client,
    pub connection: tokio_postgres::Connection<Watched, Watched>,
    /// The process that the server claimed to be.
    pub process: Option<i32>,
}

pub async fn log_in(settings: &Settings, host: &Host, address: &Address) -> Result<Login> {
    let open = || socket::open(address, settings);
    let plain = |stream| authenticate(settings, host, stream, ChannelBinding::none());
    // TLS is never used on a Unix socket, whatever the mode.
    if settings.ssl_mode == SslMode::Disable || host.is_socket() {
        return plain(open().await?).await;
    }
    tls::check_named_roots(settings)?;
    let mut stream = open().await?;
    match settings.ssl_mode {
        SslMode::Allow => match plain(stream).await {
            Ok(login) => Ok(login),
            Err(first) => {
                let second = async { with_required_tls(settings, host, open().await?).await };
                second.await.map_err(|second| both(&second, &first))
            }
        },
        SslMode::Prefer if !offers_tls(&mut stream).await? => plain(stream).await,
        SslMode::Prefer => match with_tls(settings, host, stream).await {
            Ok(login) => Ok(login),
            Err(first) => {
                let login =
                    async { plain(open().await?).await }.await.map_err(|second| both(&first, &second))?;
                tracing::warn!("connected to PostgreSQL without TLS, as `sslmode=prefer` allows: {first:#}");
                Ok(login)
            }
        },
        _ => with_required_tls(settings, host, stream).await,
    }
}

fn both(with_tls: &Error, without: &Error) -> Error {
    anyhow!("with TLS: {with_tls:#}; without TLS: {without:#}")
}

/// Asks the server for TLS. This reads one byte and no more, so that nothing sent in plain text can pass for
/// a part of the encrypted session.
async fn offers_tls(stream: &mut Box<dyn Stream>) -> Result<bool> {
    stream.write_all(&SSL_REQUEST).await?;
    match stream.read_u8().await.context("the server closed the connection")? {
        b'S' => Ok(true),
        b'N' => Ok(false),
        _ => {
            bail!("the server is overloaded, or is not PostgreSQL: it gave no answer to the request for TLS")
        }
    }
}

async fn with_required_tls(settings: &Settings, host: &Host, mut stream: Box<dyn Stream>) -> Result<Login> {
    if !settings.is_tls_direct && !offers_tls(&mut stream).await? {
        bail!("the server does not offer TLS");
    }
    with_tls(settings, host, stream).await
}

async fn with_tls(settings: &Settings, host: &Host, stream: Box<dyn Stream>) -> Result<Login> {
    // This name serves only for SNI. An address takes the place of one that SNI cannot carry, and turns SNI off.
    let name = if ServerName::try_from(&*host.name).is_ok() { &host.name } else { "0.0.0.0" };
    let mut maker = MakeRustlsConnect::new(tls::configure(settings, host)?);
    let connector = MakeTlsConnect::<Box<dyn Stream>>::make_tls_connect(&mut maker, name)?;
    let stream = connector.connect(stream).await.context("the TLS handshake failed")?;
    let binding = stream.channel_binding();
    authenticate(settings, host, Box::new(stream), binding).await
}

async fn authenticate(
    settings: &Settings,
    host: &Host,
    stream: Box<dyn Stream>,
    binding: ChannelBinding,
) -> Result<Login> {
    let given = |keyword| settings.parameters.get(keyword);
    let mut config = Config::new();
    config
        .user(&settings.user)
        .dbname(&settings.dbname)
        .application_name(
            given("application_name").or(given("fallback_application_name")).unwrap_or("ownband-ledger"),
        )
        .channel_binding(settings.channel_binding)
        // These two make the driver hand the stream to `Established`, and negotiate nothing itself.
        .ssl_mode(config::SslMode::Require)
        .ssl_negotiation(SslNegotiation::Direct);
    if let Some(options) = given("options") {
        config.options(options);
    }
    // A fault in the password file matters only if the server asks for a password.
    let password = settings.password(host);
    if let Ok(Some(password)) = &password {
        config.password(password);
    }
    let seen = Arc::new(Seen::default());
    let stream = Watched::new(stream, binding, settings.methods.clone(), seen.clone());
    match (config.connect_raw(stream, Established).await, password) {
        (Ok((client, connection)), _) => {
            Ok(Login { client, connection, process: seen.process.get().copied() })
        }
        (Err(_), Err(fault)) if seen.was_asked_for_password() => {
            Err(fault.context("the server wants a password"))
        }
        (Err(_), Ok(None)) if seen.was_asked_for_password() => {
            bail!("the server wants a password; give it in PGPASSWORD or a password file")
        }
        (Err(error), _) => Err(error.into()),
    }
}
