//! Decides who may use the web page and the API: it checks passwords, login links and tokens, and keeps the login sessions.

mod client;
mod links;
pub mod origin;
pub mod secrets;
mod throttle;

use std::{
    collections::HashMap,
    path::PathBuf,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use anyhow::{Context, Result};

pub use self::client::{Client, Scheme};
use self::{links::Links, secrets::Fingerprint, throttle::Throttle};
use crate::clock;

/// A login lasts this long, or until the daemon ends or the password changes. A month is a judgement: less would
/// ask the household for the password more often, and more would leave a lost phone logged in for longer.
pub const SESSION_LIFE: Duration = Duration::from_secs(30 * 86_400);
/// The most login sessions that are kept; a further login ends the oldest. This bounds their memory, and is more
/// than a household has browsers.
const MAX_SESSIONS: usize = 64;

/// What a browser logs in with.
pub enum Credential {
    Password(String),
    /// The secret of a one-time login link.
    Link(String),
}

pub enum Login {
    /// The credential was right. This holds the new session's secret, for the cookie.
    Accepted(String),
    Refused,
    Throttled(Duration),
}

struct Session {
    end: Duration,
    /// The fingerprint of the password that was stored when the session was opened.
    password: Fingerprint,
    /// The session holds only for this scheme, so that one overheard on plain HTTP is no use once that is off.
    scheme: Scheme,
}

#[derive(Default)]
struct State {
    folder: PathBuf,
    hostnames: Vec<String>,
    is_https_required: bool,
    /// The sessions, by the fingerprints of their secrets.
    sessions: HashMap<Fingerprint, Session>,
    links: Links,
    throttle: Throttle,
}

/// The checks of passwords, sessions and tokens. The password and the token are read from their files each time, so
/// a new one takes effect at once.
#[derive(Default)]
pub struct Access(Mutex<State>);

impl Access {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn configure(&self, folder: PathBuf, hostnames: Vec<String>, is_https_required: bool) {
        let mut state = self.state();
        (state.folder, state.hostnames, state.is_https_required) = (folder, hostnames, is_https_required);
    }

    pub fn is_https_required(&self) -> bool {
        self.state().is_https_required
    }

    pub fn is_own_host(&self, host: &str) -> bool {
        origin::is_own_host(host, &self.state().hostnames)
    }

    /// Returns the secret of a new one-time login link.
    pub fn issue_link(&self) -> Result<String> {
        let (secret, mut state) = (secrets::random("")?, self.state());
        let password = secrets::fingerprint(&secrets::stored_password(&state.folder)?);
        state.links.add(&secret, password, clock::now());
        Ok(secret)
    }

    pub async fn log_in(&self, client: Client, credential: Credential) -> Result<Login> {
        if let Err(wait) = self.state().throttle.attempt(client.address, clock::now()) {
            return Ok(Login::Throttled(wait));
        }
        let stored = secrets::stored_password(&self.state().folder)?;
        let opened_by = secrets::fingerprint(&stored);
        let is_right = match credential {
            Credential::Link(secret) => self.state().links.redeem(&secret, &opened_by, clock::now()),
            Credential::Password(password) => {
                let check = tokio::task::spawn_blocking(move || secrets::is_password(&stored, &password));
                check.await.context("cannot check the password")??
            }
        };
        if !is_right {
            return Ok(Login::Refused);
        }
        let (secret, mut state) = (secrets::random("")?, self.state());
        state.throttle.forgive(client.address);
        if state.sessions.len() >= MAX_SESSIONS {
            let oldest = state.sessions.values().map(|session| session.end).min();
            state.sessions.retain(|_, session| Some(session.end) != oldest);
        }
        let session =
            Session { end: clock::now() + SESSION_LIFE, password: opened_by, scheme: client.scheme };
        state.sessions.insert(secrets::fingerprint(&secret), session);
        Ok(Login::Accepted(secret))
    }

    pub fn log_out(&self, session: &str) {
        self.state().sessions.remove(&secrets::fingerprint(session));
    }

    pub fn has_session(&self, secret: &str, scheme: Scheme) -> bool {
        let state = self.state();
        state.sessions.get(&secrets::fingerprint(secret)).is_some_and(|session| {
            let password = secrets::stored_password(&state.folder);
            clock::now() < session.end
                && session.scheme == scheme
                && password.is_ok_and(|password| secrets::fingerprint(&password) == session.password)
        })
    }

    pub fn has_token(&self, token: &str) -> bool {
        secrets::is_token(&self.state().folder, token)
    }
}
