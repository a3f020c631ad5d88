//! Answers one HTTP request: checks who sends it, and finds its route.

use bytes::Bytes;
use gateway_core::config::Mode;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{
    HeaderMap, Method, Request, StatusCode,
    body::Incoming,
    header::{self, HeaderName, HeaderValue},
    http::{request::Parts, uri::Authority},
};
use serde::Deserialize;
use serde_json::json;

use super::{
    api::{self, Answer, Refusal},
    metrics,
    query::{Asker, Query},
};
use crate::access::{Access, Client, Credential, Login, SESSION_LIFE, Scheme, origin::is_own_origin};

type Response = hyper::Response<Full<Bytes>>;

/// The largest request body. The API takes only small JSON objects, and a login's body is read before its sender is
/// known, so the limit is low.
const MAX_BODY_BYTES: usize = 16 * 1024;
const TEXT: &str = "text/plain; charset=utf-8";
/// The security headers on every response. The page runs only its own script, loads nothing from elsewhere, and
/// cannot be framed or cached.
const GUARDS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

/// A file of the page: its path, its type, and its gzipped bytes.
type Asset = (&'static str, &'static str, &'static [u8]);

macro_rules! asset {
    ($path:literal, $file:literal, $kind:literal) => {
        (
            $path,
            concat!($kind, "; charset=utf-8"),
            include_bytes!(concat!(env!("OUT_DIR"), "/page/", $file, ".gz")),
        )
    };
}

const ASSETS: [Asset; 3] = [
    asset!("/", "index.html", "text/html"),
    asset!("/app.js", "app.js", "text/javascript"),
    asset!("/app.css", "app.css", "text/css"),
];

/// Unpacks a file of the page, for the rare client that takes no gzip. A plain copy would cost 40 kB of flash.
fn gunzip(packed: &[u8]) -> Vec<u8> {
    const HEADER_LEN: usize = 10;
    miniz_oxide::inflate::decompress_to_vec(&packed[HEADER_LEN..]).unwrap_or_default()
}

fn reply(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().extend(GUARDS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn with(mut response: Response, name: HeaderName, value: &str) -> Response {
    response.headers_mut().extend(HeaderValue::from_str(value).ok().map(|value| (name, value)));
    response
}

fn refuse(Refusal { status, message }: Refusal) -> Response {
    let response = reply(status, api::JSON, json!({"message": message}).to_string());
    if status == StatusCode::UNAUTHORIZED {
        with(response, header::WWW_AUTHENTICATE, "Bearer")
    } else {
        response
    }
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("unreadable.invalid"))
}

pub async fn respond(
    request: Request<Incoming>,
    client: Client,
    daemon: &Asker,
    access: &Access,
) -> Response {
    let (head, body) = request.into_parts();
    let (path, host) = (head.uri.path(), text(&head.headers, header::HOST).unwrap_or_default());
    if path != "/healthz" && !access.is_own_host(host) {
        let why = "Ownband does not know this name as its own. Use the router's address, or add the name to `hostnames` in the config.\n";
        return reply(StatusCode::FORBIDDEN, TEXT, why);
    }
    // A monitor on the router itself sends no secret, and nobody can overhear it.
    let is_local_monitor = client.address.is_loopback() && matches!(path, "/metrics" | "/healthz");
    if client.scheme == Scheme::Http && access.is_https_required() && !is_local_monitor {
        return send_to_https(&head, host, access);
    }
    if let Some(route) = path.strip_prefix("/api/v1/") {
        return call_api(&head, route, body, client, daemon, access).await.unwrap_or_else(refuse);
    }
    let asset = ASSETS.iter().find(|asset| asset.0 == path);
    if asset.is_none() && !matches!(path, "/metrics" | "/healthz") {
        return reply(StatusCode::NOT_FOUND, TEXT, "Ownband serves /, /api/v1/, /metrics and /healthz\n");
    }
    if !matches!(head.method, Method::GET | Method::HEAD) {
        return with(reply(StatusCode::METHOD_NOT_ALLOWED, TEXT, "use GET\n"), header::ALLOW, "GET, HEAD");
    }
    if let Some((_, kind, packed)) = asset {
        return match text(&head.headers, header::ACCEPT_ENCODING).is_some_and(|kinds| kinds.contains("gzip"))
        {
            true => with(reply(StatusCode::OK, kind, *packed), header::CONTENT_ENCODING, "gzip"),
            false => reply(StatusCode::OK, kind, gunzip(packed)),
        };
    }
    let Ok(status) = daemon.ask(Query::Status).await else {
        return reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "stopping\n");
    };
    match path {
        "/healthz" if status.shaping => reply(StatusCode::OK, TEXT, "ok\n"),
        "/healthz" if status.mode == Mode::Watch => {
            reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "not shaping; Ownband is only watching\n")
        }
        "/healthz" => {
            reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, "not shaping; `ownband status` says why\n")
        }
        _ => match metrics::render(&status) {
            Ok(page) => reply(StatusCode::OK, metrics::CONTENT_TYPE, page),
            Err(error) => reply(StatusCode::INTERNAL_SERVER_ERROR, TEXT, format!("{error:#}\n")),
        },
    }
}

/// Redirects a plain request that only reads, and refuses any other before its body is read. The redirect is a
/// temporary one, so that browsers forget it when plain HTTP is allowed again.
fn send_to_https(head: &Parts, host: &str, access: &Access) -> Response {
    let why = "plain HTTP is turned off; use https:// with the same port";
    let is_reading = matches!(head.method, Method::GET | Method::HEAD);
    match host.parse::<Authority>().ok().filter(|host| is_reading && access.is_own_host(host.host())) {
        Some(host) => {
            let target = head.uri.path_and_query().map(|target| target.as_str());
            let target = target.filter(|target| target.starts_with('/')).unwrap_or("/");
            let location = format!("https://{}:{}{target}", host.host(), host.port_u16().unwrap_or(80));
            with(reply(StatusCode::TEMPORARY_REDIRECT, TEXT, format!("{why}\n")), header::LOCATION, &location)
        }
        None => refuse(Refusal::new(StatusCode::FORBIDDEN, why)),
    }
}

/// Returns the name of the session's cookie, and its last attributes. Each scheme has its own cookie, since a
/// browser lets no plain page replace a secure one.
fn cookie(scheme: Scheme) -> (&'static str, &'static str) {
    match scheme {
        Scheme::Http => ("ownband_session", "HttpOnly; SameSite=Strict"),
        Scheme::Https => ("__Secure-ownband_session", "Secure; HttpOnly; SameSite=Strict"),
    }
}

fn sessions(headers: &HeaderMap, scheme: Scheme) -> impl Iterator<Item = &str> {
    let cookies =
        headers.get_all(header::COOKIE).iter().flat_map(|value| value.as_bytes().split(|byte| *byte == b';'));
    let (name, _) = cookie(scheme);
    cookies
        .filter_map(move |cookie| str::from_utf8(cookie).ok()?.trim().strip_prefix(name)?.strip_prefix('='))
}

fn with_session(secret: &str, seconds: u64, scheme: Scheme) -> Response {
    let (name, attributes) = cookie(scheme);
    let cookie = format!("{name}={secret}; Max-Age={seconds}; Path=/api/v1; {attributes}");
    with(reply(StatusCode::NO_CONTENT, TEXT, ""), header::SET_COOKIE, &cookie)
}

async fn read(body: Incoming) -> Result<Bytes, Refusal> {
    match Limited::new(body, MAX_BODY_BYTES).collect().await {
        Ok(body) => Ok(body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(Refusal::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a body has at most {MAX_BODY_BYTES} bytes"),
        )),
        Err(_) => Err(Refusal::wrong("the body broke off")),
    }
}

async fn log_in(body: &[u8], client: Client, access: &Access) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct Credentials {
        password: Option<String>,
        link: Option<String>,
    }
    let (credential, if_wrong) = match api::parse(body)? {
        Credentials { password: Some(password), link: None } => {
            (Credential::Password(password), "that is not the password")
        }
        Credentials { password: None, link: Some(secret) } => {
            (Credential::Link(secret), "that link has expired, or was used before")
        }
        _ => return Err(Refusal::wrong("give either `password` or `link`")),
    };
    match access.log_in(client, credential).await? {
        Login::Accepted(secret) => Ok(with_session(&secret, SESSION_LIFE.as_secs(), client.scheme)),
        Login::Refused => Err(Refusal::new(StatusCode::UNAUTHORIZED, if_wrong)),
        Login::Throttled(wait) => {
            let seconds = wait.as_secs() + 1;
            let refusal = Refusal::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("too many tries; wait {seconds} seconds"),
            );
            Ok(with(refuse(refusal), header::RETRY_AFTER, &seconds.to_string()))
        }
    }
}

async fn call_api(
    head: &Parts,
    route: &str,
    body: Incoming,
    client: Client,
    daemon: &Asker,
    access: &Access,
) -> Result<Response, Refusal> {
    let (headers, scheme) = (&head.headers, client.scheme);
    if !is_own_origin(text(headers, header::ORIGIN), scheme, text(headers, header::HOST).unwrap_or_default())
    {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "another site's page may not use this API"));
    }
    if (&head.method, route) == (&Method::POST, "session") {
        return log_in(&read(body).await?, client, access).await;
    }
    if (&head.method, route) == (&Method::GET, "me") {
        return ask(daemon, api::Call::Visitor(client.address.to_canonical())).await;
    }
    let token = text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let has_token = token.is_some_and(|(scheme, token)| {
        scheme.eq_ignore_ascii_case("bearer") && access.has_token(token.trim())
    });
    if !has_token && !sessions(headers, scheme).any(|session| access.has_session(session, scheme)) {
        let how = "log in, or send the token from `ownband token` as `Authorization: Bearer …`";
        return Err(Refusal::new(StatusCode::UNAUTHORIZED, how));
    }
    match (&head.method, route) {
        (&Method::GET, "openapi.yaml") => {
            return Ok(reply(StatusCode::OK, "application/yaml", include_str!("../../openapi.yaml")));
        }
        (&Method::DELETE, "session") => {
            sessions(headers, scheme).for_each(|session| access.log_out(session));
            return Ok(with_session("", 0, scheme));
        }
        _ => {}
    }
    let call = api::route(&head.method, route, head.uri.query().unwrap_or_default(), &read(body).await?)?;
    ask(daemon, call).await
}

async fn ask(daemon: &Asker, call: api::Call) -> Result<Response, Refusal> {
    match daemon.ask(|reply| Query::Api(call, reply)).await?? {
        Answer::Json(body) => Ok(reply(StatusCode::OK, api::JSON, body)),
        Answer::Csv(body) => {
            let attachment = "attachment; filename=\"ownband-history.csv\"";
            Ok(with(
                reply(StatusCode::OK, "text/csv; charset=utf-8", body),
                header::CONTENT_DISPOSITION,
                attachment,
            ))
        }
        Answer::Pending(outcome) => outcome.await.map(|()| reply(StatusCode::NO_CONTENT, TEXT, "")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_without_gzip_gets_each_file_as_it_was_built() {
        let built = |file| std::fs::read(format!("{}/page/{file}", env!("OUT_DIR"))).unwrap();
        assert!(ASSETS.map(|(.., packed)| gunzip(packed)) == ["index.html", "app.js", "app.css"].map(built));
    }
}
