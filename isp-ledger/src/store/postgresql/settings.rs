//! Checks the connection parameters, and applies their defaults.

use std::{fmt, net::IpAddr, path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use tokio_postgres::config::ChannelBinding;

use super::{
    conninfo::{self, Parameters},
    environment::{self, Variables},
    files,
    keywords::label,
    methods::Methods,
    passfile,
};

/// Where the packages of Debian and Red Hat put the server's socket.
const SOCKET_FOLDER: &str = "/var/run/postgresql";
const PORT: u16 = 5432;
/// The most hosts in a list. Each may cost a `connect_timeout` before a request fails.
const MAX_HOSTS: usize = 32;

/// What libpq can do and the ledger cannot: a keyword, the values that ask for nothing, and the reason.
const UNSUPPORTED: &[(&str, &[&str], &str)] = &[
    ("gssencmode", &["disable", "prefer"], "the ledger has no GSSAPI"),
    ("min_protocol_version", &["3.0"], "the ledger speaks protocol 3.0"),
    ("oauth_client_id", &[], "the ledger has no OAuth"),
    ("oauth_client_secret", &[], "the ledger has no OAuth"),
    ("oauth_issuer", &[], "the ledger has no OAuth"),
    ("oauth_scope", &[], "the ledger has no OAuth"),
    ("replication", &["0", "false", "no", "off"], "the ledger needs an ordinary connection"),
    ("scram_client_key", &[], "give a password"),
    ("scram_server_key", &[], "give a password"),
    ("sslcertmode", &["disable", "allow"], "it can be disable or allow"),
    ("sslcrl", &[], "the ledger checks no revocation lists"),
    ("sslcrldir", &[], "the ledger checks no revocation lists"),
    ("sslkeylogfile", &[], "the ledger logs no keys"),
    ("sslpassword", &[], "the key must not be encrypted"),
];

/// The modes, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// The kind of server to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Writable,
    PreferWritable,
    ReadOnly,
    Standby,
    PreferStandby,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host {
    /// A host name, an address or a socket's folder. It is empty if only `address` was given.
    pub name: String,
    /// The address to connect to, in place of looking the name up.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Host {
    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with(['/', '@'])
    }

    pub(super) fn name_or_address(&self) -> String {
        self.address
            .filter(|_| self.name.is_empty())
            .map_or_else(|| self.name.clone(), |address| address.to_string())
    }
}

impl fmt::Display for Host {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} port {}", self.name_or_address(), self.port)
    }
}

/// The TCP options that notice a server which has vanished. `None` leaves the kernel's default.
#[derive(Debug)]
pub struct Tcp {
    pub has_keepalives: bool,
    pub keepalives_idle: Option<Duration>,
    pub keepalives_interval: Option<Duration>,
    pub keepalives_count: Option<u32>,
    pub user_timeout: Option<Duration>,
}

/// All that is needed to connect. Its `Debug` shows no password.
#[derive(Debug)]
pub struct Settings {
    pub hosts: Vec<Host>,
    pub user: String,
    pub dbname: String,
    pub ssl_mode: SslMode,
    /// The time for connecting to one address and logging in there.
    pub connect_timeout: Option<Duration>,
    pub(super) target: Target,
    pub(super) shuffles_hosts: bool,
    pub(super) tcp: Tcp,
    /// Whether TLS starts at once, without asking the server first.
    pub(super) is_tls_direct: bool,
    pub(super) tls_versions: Vec<&'static rustls::SupportedProtocolVersion>,
    pub(super) channel_binding: ChannelBinding,
    pub(super) methods: Methods,
    pub(super) home: Option<PathBuf>,
    /// The parameters as they were given, for those that need no checking.
    pub(super) parameters: Parameters,
}

impl Settings {
    /// Combines a connection string with its service and the environment. It connects to nothing.
    pub fn resolve(text: &str, variables: Variables<'_>) -> Result<Self> {
        let mut parameters = conninfo::parse(text)?;
        environment::complete(&mut parameters, variables)?;
        for (keyword, harmless, reason) in UNSUPPORTED {
            if parameters
                .bytes(keyword)
                .is_some_and(|value| !harmless.iter().any(|it| it.as_bytes() == value))
            {
                bail!("{} is not supported as given: {reason}", label(keyword));
            }
        }
        let user = parameters.get("user").map(str::to_owned).or_else(|| Some(environment::account()?.name));
        let user = user.with_context(|| format!("this process's user has no name; set {}", label("user")))?;
        let (hosts, ssl_mode) = (hosts(&parameters)?, ssl_mode(&parameters)?);
        let is_tls_direct = choice(&parameters, "sslnegotiation", &[("postgres", false), ("direct", true)])?;
        ensure!(
            is_tls_direct != Some(true) || ssl_mode >= SslMode::Require,
            "`sslnegotiation=direct` needs `sslmode=require` or stronger"
        );
        let bindings = [
            ("disable", ChannelBinding::Disable),
            ("prefer", ChannelBinding::Prefer),
            ("require", ChannelBinding::Require),
        ];
        Ok(Self {
            dbname: parameters.get("dbname").unwrap_or(&user).to_owned(),
            user,
            ssl_mode,
            connect_timeout: positive(&parameters, "connect_timeout", 10)?.map(seconds),
            target: target(&parameters, hosts.len())?,
            hosts,
            shuffles_hosts: choice(
                &parameters,
                "load_balance_hosts",
                &[("disable", false), ("random", true)],
            )?
            .unwrap_or(false),
            tcp: Tcp {
                has_keepalives: positive(&parameters, "keepalives", 1)?.is_some(),
                keepalives_idle: positive(&parameters, "keepalives_idle", 10)?.map(seconds),
                keepalives_interval: positive(&parameters, "keepalives_interval", 5)?.map(seconds),
                keepalives_count: positive(&parameters, "keepalives_count", 0)?,
                user_timeout: positive(&parameters, "tcp_user_timeout", 30_000)?
                    .map(|millis| Duration::from_millis(millis.into())),
            },
            is_tls_direct: is_tls_direct.unwrap_or(false),
            tls_versions: tls_versions(&parameters)?,
            channel_binding: choice(&parameters, "channel_binding", &bindings)?
                .unwrap_or(ChannelBinding::Prefer),
            methods: Methods::parse(parameters.get("require_auth"))?,
            home: environment::home(variables),
            parameters,
        })
    }

    /// The password for a host. The password file is read each time, so a change needs no restart.
    pub fn password(&self, host: &Host) -> Result<Option<Vec<u8>>> {
        if let Some(password) = self.parameters.bytes("password") {
            return Ok(Some(password.to_vec()));
        }
        let Some(path) = self.file("passfile", ".pgpass") else { return Ok(None) };
        let name = if host.name == SOCKET_FOLDER { "localhost".to_owned() } else { host.name_or_address() };
        let wanted = [&*name, &host.port.to_string(), &self.dbname, &self.user];
        Ok(passfile::find(&files::read_private(&path)?, wanted).filter(|password| !password.is_empty()))
    }

    /// The file that a keyword names, or else its default in the home folder if that exists.
    pub(super) fn file(&self, keyword: &str, default: &str) -> Option<PathBuf> {
        let default = || Some(self.home.as_ref()?.join(default)).filter(|path| path.exists());
        self.parameters.get(keyword).map(PathBuf::from).or_else(default)
    }
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

/// Reads a number. Zero or less turns its option off, and gives `None`.
fn positive(parameters: &Parameters, keyword: &str, default: i32) -> Result<Option<u32>> {
    let number = parameters.get(keyword).map_or(Ok(default), |text| text.trim().parse());
    let number = number.ok().with_context(|| format!("{} must be a whole number", label(keyword)))?;
    Ok(u32::try_from(number).ok().filter(|number| *number > 0))
}

fn choice<T: Copy>(parameters: &Parameters, keyword: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
    let Some(value) = parameters.get(keyword) else { return Ok(None) };
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    let names = || choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    found
        .map(|(_, choice)| Some(*choice))
        .with_context(|| format!("{} must be one of: {}", label(keyword), names()))
}

fn hosts(parameters: &Parameters) -> Result<Vec<Host>> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|keyword| {
        parameters.get(keyword).map_or(Vec::new(), |list| list.split(',').map(str::trim).collect())
    });
    let count = names.len().max(addresses.len()).max(1);
    ensure!(count <= MAX_HOSTS, "there are more than {MAX_HOSTS} hosts");
    ensure!(
        names.is_empty() || addresses.is_empty() || names.len() == addresses.len(),
        "`host` and `hostaddr` must be lists of the same length"
    );
    ensure!(
        ports.len() <= 1 || ports.len() == count,
        "{} must hold one port, or one for each host",
        label("port")
    );
    let host = |index: usize| {
        let [name, address, port] =
            [names.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                .map(|item| item.copied().filter(|item| !item.is_empty()));
        let address = address.map(str::parse).transpose().ok();
        let address = address.with_context(|| format!("{} must be an IP address", label("hostaddr")))?;
        let port = port.map_or(Ok(PORT), str::parse).ok().filter(|port| *port > 0);
        let port = port.with_context(|| format!("{} must be a number from 1 to 65535", label("port")))?;
        let name = name.unwrap_or(if address.is_some() { "" } else { SOCKET_FOLDER });
        ensure!(
            name.starts_with(['/', '@']) || !name.contains(['@', ';', '=', '&']),
            "{} must be a host's name, an address or a socket's folder",
            label("host")
        );
        Ok(Host { name: name.to_owned(), address, port })
    };
    (0..count).map(host).collect()
}

fn ssl_mode(parameters: &Parameters) -> Result<SslMode> {
    let modes = [
        ("disable", SslMode::Disable),
        ("allow", SslMode::Allow),
        ("prefer", SslMode::Prefer),
        ("require", SslMode::Require),
        ("verify-ca", SslMode::VerifyCa),
        ("verify-full", SslMode::VerifyFull),
    ];
    // An empty mode is most likely a variable that a script failed to set, so it must not mean `prefer`.
    ensure!(
        !parameters.contains("sslmode") || parameters.get("sslmode").is_some(),
        "{} is empty",
        label("sslmode")
    );
    let mode = choice(parameters, "sslmode", &modes)?;
    if parameters.get("sslrootcert") != Some("system") {
        return Ok(mode.unwrap_or(SslMode::Prefer));
    }
    // Anyone can get a certificate from a public authority, so only the name in it proves anything.
    ensure!(
        mode.is_none_or(|mode| mode == SslMode::VerifyFull),
        "`sslrootcert=system` needs `sslmode=verify-full`"
    );
    Ok(SslMode::VerifyFull)
}

/// The ledger writes, so it never settles for a read-only server from a list unless it is told to. A single
/// host may be a standby, which can be audited.
fn target(parameters: &Parameters, hosts: usize) -> Result<Target> {
    let any = if hosts > 1 { Target::Writable } else { Target::PreferWritable };
    let targets = [
        ("any", any),
        ("read-write", Target::Writable),
        ("primary", Target::Writable),
        ("read-only", Target::ReadOnly),
        ("standby", Target::Standby),
        ("prefer-standby", Target::PreferStandby),
    ];
    Ok(choice(parameters, "target_session_attrs", &targets)?.unwrap_or(any))
}

fn tls_versions(parameters: &Parameters) -> Result<Vec<&'static rustls::SupportedProtocolVersion>> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = choice(parameters, "ssl_min_protocol_version", &minors)?.unwrap_or(2);
    let most = choice(parameters, "ssl_max_protocol_version", &minors)?.unwrap_or(3);
    let known = [(3, &rustls::version::TLS13), (2, &rustls::version::TLS12)].into_iter();
    let versions: Vec<_> =
        known.filter(|(minor, _)| (least..=most).contains(minor)).map(|(_, version)| version).collect();
    ensure!(
        !versions.is_empty(),
        "`ssl_min_protocol_version` and `ssl_max_protocol_version` must allow TLSv1.2 or TLSv1.3"
    );
    Ok(versions)
}
