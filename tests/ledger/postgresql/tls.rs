//! The TLS modes, beside `psql`, with certificates that `openssl` makes.

use std::{fs, io::Read, net::TcpListener, process::Command, sync::Arc, thread};

use isp_ledger::serve::tls::self_sign;
use rustls::{
    ServerConfig, ServerConnection, Stream,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
    version::{TLS12, TLS13},
};

use super::peer::Server;
use crate::rig::succeed;

const PLAIN: &str = "ledger postgres";
const TLS: &str = "ledger postgres TLS";
const HOST: &str = "db.example";
const AUTHORITY: &str = "basicConstraints=critical,CA:TRUE";

/// Settings that reach the server on loopback, and take it for `host`.
fn at(host: &str, more: &str) -> String {
    format!("hostaddr=127.0.0.1 host={host} user=ledger dbname=postgres {more}")
}

fn full(host: &str, root: &str) -> String {
    at(host, &format!("sslmode=verify-full sslrootcert={root}.crt"))
}

impl Server {
    fn openssl(&self, line: &str) {
        let mut openssl = Command::new("openssl");
        openssl.current_dir(self.0.folder()).args(line.split_whitespace());
        succeed(openssl);
    }

    /// Makes `file.crt` and `file.key`. Without an issuer it is self-signed. Without extensions, OpenSSL 3.0
    /// gives it version 1.
    fn issue(&self, file: &str, name: &str, issuer: Option<&str>, extensions: &str) {
        self.issue_for(30, file, name, issuer, extensions);
    }

    fn issue_for(&self, days: i32, file: &str, name: &str, issuer: Option<&str>, extensions: &str) {
        let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
        self.openssl(&format!("req -new {key} -keyout {file}.key -out request -subj /CN={name}"));
        self.write("extensions", 0o644, extensions);
        let signer =
            issuer.map_or(format!("-signkey {file}.key"), |it| format!("-CA {it}.crt -CAkey {it}.key"));
        let more = if extensions.is_empty() { "" } else { "-extfile extensions" };
        self.openssl(&format!(
            "x509 -req -in request -days {days} -set_serial 7 {signer} {more} -out {file}.crt"
        ));
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.folder().join(name)).unwrap()
    }

    /// Restarts with a chain of certificates, of which the first is the server's own.
    fn show(&mut self, chain: &[&str], flags: &[&str]) {
        let certificates: String = chain.iter().map(|file| self.read(&format!("{file}.crt"))).collect();
        self.0.install("server.crt", certificates).unwrap();
        self.0.install("server.key", self.read(&format!("{}.key", chain[0]))).unwrap();
        self.restart(&[&["-c", "ssl=on"], flags].concat());
    }
}

#[test]
fn each_mode_uses_tls_when_psql_does() {
    let mut server =
        Server::new("hostssl all sealed 127.0.0.1/32 trust\nhostnossl all open 127.0.0.1/32 trust");
    server.0.sql("CREATE ROLE sealed SUPERUSER LOGIN; CREATE ROLE open SUPERUSER LOGIN").unwrap();
    server.both_connect(&at(HOST, "sslmode=prefer"), &[], PLAIN);
    server.both_fail(&at(HOST, "sslmode=require"), &[], "does not offer TLS");

    server.openssl(&format!("req -new -x509 -nodes -text -keyout own.key -out own.crt -subj /CN={HOST}"));
    server.issue("other", HOST, None, AUTHORITY);
    server.show(&["own"], &[]);
    for (more, login) in [
        ("", TLS),
        ("sslmode=disable", PLAIN),
        ("sslmode=allow", PLAIN),
        ("sslmode=allow user=sealed", "sealed postgres TLS"),
        ("sslmode=prefer", TLS),
        ("sslmode=prefer user=open", "open postgres"),
        ("sslmode=prefer sslrootcert=other.crt", PLAIN),
        ("sslmode=require", TLS),
        ("sslmode=require sslcert=none.crt", TLS),
        ("sslmode=require host='' ssl_max_protocol_version=TLSv1.2", TLS),
        ("sslmode=verify-ca sslrootcert=own.crt host=other.example", TLS),
        ("sslmode=verify-full sslrootcert=own.crt host=DB.example sslsni=0", TLS),
    ] {
        server.both_connect(&at(HOST, more), &[], login);
    }
    for (more, message) in [
        ("sslmode=disable user=sealed", "no pg_hba.conf entry"),
        ("sslmode=require user=open", "no pg_hba.conf entry"),
        ("sslmode=require sslrootcert=other.crt", "UnknownIssuer"),
        ("sslmode=verify-ca sslrootcert=other.crt", "UnknownIssuer"),
        ("sslmode=verify-ca", "there is no ~/.postgresql/root.crt"),
        ("sslmode=verify-ca sslrootcert=own.key", "holds no certificate"),
        ("sslmode=verify-full sslrootcert=own.crt host=other.example", "not valid for name"),
        ("sslmode=verify-full sslrootcert=own.crt host=''", "needs `host`"),
    ] {
        server.both_fail(&at(HOST, more), &[], message);
    }
    server.both_connect(&at(HOST, ""), &[("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", "own.crt")], TLS);
    server.both_fail(
        &at(HOST, ""),
        &[("PGSSLMODE", "require"), ("PGSSLROOTCERT", "other.crt")],
        "UnknownIssuer",
    );
    server.ledger_fails(&at(HOST, "sslmode=require sslrootcert=typo.crt"), &[], "cannot read typo.crt");
    server.write(".postgresql/root.crt", 0o644, &server.read("other.crt"));
    server.both_fail(&at(HOST, "sslmode=require"), &[], "UnknownIssuer");
    server.write(".postgresql/root.crt", 0o644, &server.read("own.crt"));
    server.both_connect(&at(HOST, "sslmode=verify-full"), &[], TLS);
    server.write(".postgresql/root.crl", 0o644, "");
    server.ledger_fails(&at(HOST, "sslmode=verify-full"), &[], "root.crl is not supported");

    server.show(&["own"], &["-c", "ssl_max_protocol_version=TLSv1.2"]);
    let newest = "sslmode=require ssl_min_protocol_version=TLSv1.3";
    fs::remove_dir_all(server.0.folder().join(".postgresql")).unwrap();
    server.both_fail(&at(HOST, newest), &[], "handshake failed");
}

#[test]
fn certificates_are_trusted_when_psql_trusts_them() {
    let mut server = Server::new("");
    server.openssl("req -new -x509 -nodes -keyout root.key -out root.crt -subj /CN=root");
    server.issue("twin", "root", None, AUTHORITY);
    server.issue("middle", "middle", Some("root"), AUTHORITY);
    let named = "subjectAltName=DNS:db.example";
    let wide = "subjectAltName=DNS:*.pool.example,IP:127.0.0.1";
    let snakeoil = "basicConstraints=CA:FALSE\nsubjectAltName=DNS:db.example";

    for (name, issuer, extensions, good, bad) in [
        (HOST, Some("root"), "", HOST, "other.example"),
        (HOST, Some("middle"), "", HOST, "a.db.example"),
        (HOST, Some("middle"), AUTHORITY, HOST, "127.0.0.1"),
        ("127.0.0.1", Some("root"), named, "127.0.0.1", "127.0.0.2"),
        ("other.example", Some("middle"), named, HOST, "other.example"),
        ("127.0.0.2", Some("root"), wide, "127.0.0.1", "127.0.0.2"),
        (HOST, Some("root"), wide, "a.pool.example", "a.b.pool.example"),
        (HOST, None, snakeoil, HOST, "other.example"),
    ] {
        server.issue("own", name, issuer, extensions);
        server.show(if issuer == Some("middle") { &["own", "middle"] } else { &["own"] }, &[]);
        let root = if issuer.is_some() { "root" } else { "own" };
        server.both_connect(&full(good, root), &[], TLS);
        server.both_connect(&(full(good, root) + " ssl_max_protocol_version=TLSv1.2"), &[], TLS);
        server.both_fail(&full(bad, root), &[], "not valid for name");
        server.both_fail(&full(good, "twin"), &[], "invalid peer certificate");
    }
}

#[test]
fn faulty_chains_are_refused_as_psql_refuses_them() {
    let mut server = Server::new("");
    let authority = |more: &str| format!("{AUTHORITY}{more}");
    server.issue("root", "root", None, AUTHORITY);
    server.issue("plain", "plain", Some("root"), "basicConstraints=CA:FALSE");
    server.issue("old", "old", Some("root"), "");
    server.issue("signer", "signer", Some("root"), &authority("\nkeyUsage=digitalSignature"));
    server.issue(
        "confined",
        "confined",
        Some("root"),
        &authority("\nnameConstraints=permitted;DNS:other.example"),
    );
    server.issue("last", "last", Some("root"), &authority(",pathlen:0"));
    server.issue("deep", "deep", Some("last"), AUTHORITY);
    server.issue_for(-1, "stale", "stale", Some("root"), AUTHORITY);
    server.issue_for(-1, "retired", "retired", None, AUTHORITY);
    server.write("roots.crt", 0o644, &(server.read("root.crt") + &server.read("retired.crt")));

    let named = "subjectAltName=DNS:db.example";
    for (days, issuers, extensions) in [
        (-1, &["root"][..], ""),
        (30, &["root"], "extendedKeyUsage=clientAuth"),
        (30, &["root"], "1.2.3.4=critical,ASN1:NULL"),
        (30, &["plain"], ""),
        (30, &["plain"], named),
        (30, &["old"], ""),
        (30, &["signer"], ""),
        (30, &["confined"], "basicConstraints=CA:FALSE"),
        (30, &["confined"], named),
        (30, &["deep", "last"], ""),
        (30, &["stale"], ""),
        (30, &["retired"], ""),
        (30, &["retired"], named),
    ] {
        println!("issued by {issuers:?} with {extensions}");
        server.issue_for(days, "own", HOST, Some(issuers[0]), extensions);
        server.show(&[&["own"], issuers].concat(), &[]);
        server.both_fail(&full(HOST, "roots"), &[], "invalid peer certificate");
    }
    server.issue("own", "other.example", Some("confined"), "subjectAltName=DNS:other.example");
    server.show(&["own", "confined"], &[]);
    server.both_connect(&full("other.example", "roots"), &[], TLS);
}

#[test]
fn a_client_logs_in_with_a_certificate_or_a_bound_password() {
    let mut server =
        Server::new("hostssl all ann 127.0.0.1/32 cert\nhostssl all bob 127.0.0.1/32 scram-sha-256");
    server
        .0
        .sql("CREATE ROLE ann SUPERUSER LOGIN; CREATE ROLE bob SUPERUSER LOGIN PASSWORD 'hunter2'")
        .unwrap();
    server.issue("root", "root", None, AUTHORITY);
    server.issue("own", HOST, Some("root"), "");
    server.issue("ann", "ann", Some("root"), "");
    server.0.install("root.crt", server.read("root.crt")).unwrap();
    server.show(&["own"], &["-c", "ssl_ca_file=root.crt"]);
    let (ann, login) = (|more: &str| format!("{} user=ann {more}", full(HOST, "root")), "ann postgres TLS");

    server.both_connect(&ann("user=bob password=hunter2 channel_binding=require"), &[], "bob postgres TLS");
    server.both_fail(&ann(""), &[], "valid client certificate");
    server.both_connect(&ann("sslcert=ann.crt sslkey=ann.key"), &[], login);
    server.both_connect(&ann(""), &[("PGSSLCERT", "ann.crt"), ("PGSSLKEY", "ann.key")], login);
    server.both_fail(&ann("sslcert=ann.crt sslkey=own.key"), &[], "own.key is not the key of ann.crt");
    server.openssl("pkey -in ann.key -aes128 -passout pass:hunter2 -out locked.key");
    server.ledger_fails(&ann("sslcert=ann.crt sslkey=locked.key"), &[], "must not be encrypted");
    server.write(".postgresql/postgresql.crt", 0o644, &server.read("ann.crt"));
    server.write(".postgresql/postgresql.key", 0o644, &server.read("ann.key"));
    server.both_fail(&ann(""), &[], "give it mode 0600");
    server.write(".postgresql/postgresql.key", 0o600, &server.read("ann.key"));
    server.both_connect(&ann(""), &[], login);
    server.ledger_fails(&ann("sslcertmode=disable"), &[], "valid client certificate");
}

/// PostgreSQL refuses to start with the wrong key, and version 15 has no direct TLS, so this uses a mock.
#[test]
fn a_server_must_hold_the_key_of_its_certificate() {
    let server = Server::new("");
    server.issue("own", HOST, None, "");
    server.issue("other", HOST, None, "");
    #[expect(deprecated, reason = "the ledger has only ring")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    for (version, key) in
        [(&TLS12, "own.key"), (&TLS12, "other.key"), (&TLS13, "own.key"), (&TLS13, "other.key")]
    {
        let is_own = key == "own.key";
        let chain = vec![CertificateDer::from_pem_slice(server.read("own.crt").as_bytes()).unwrap()];
        let key = PrivateKeyDer::from_pem_slice(server.read(key).as_bytes()).unwrap();
        let identity = CertifiedKey::new(chain, provider.key_provider.load_private_key(key).unwrap());
        let builder =
            ServerConfig::builder_with_provider(provider.clone()).with_protocol_versions(&[version]);
        let mut config = builder
            .unwrap()
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let mock = thread::spawn(move || {
            let mut tls = ServerConnection::new(Arc::new(config)).unwrap();
            let got_login =
                Stream::new(&mut tls, &mut listener.accept().unwrap().0).read_exact(&mut [0; 8]).is_ok();
            got_login && tls.alpn_protocol().is_some() && tls.server_name() == Some(HOST)
        });
        let settings = format!("{} port={port} sslnegotiation=direct", full(HOST, "own"));
        let said = server.ledger(&settings, &[]).unwrap_err();
        assert_eq!(said.contains("BadSignature"), !is_own, "{said}");
        assert_eq!(mock.join().unwrap(), is_own);
    }
}

/// The `psql` of PostgreSQL 15 does not know `sslrootcert=system`.
#[test]
fn postgres_over_tls_must_show_a_trusted_certificate() {
    let mut server = Server::new("");
    self_sign(&server.0.folder().join("own.crt"), &server.0.folder().join("own.key"), &[]).unwrap();
    server.show(&["own"], &[]);
    let (url, trusting) = (server.0.place.clone(), [("SSL_CERT_FILE", "own.crt")]);
    server.ledger_fails(&format!("{url}?sslrootcert=system"), &[], "certificate");
    assert_eq!(server.ledger(&format!("{url}?sslrootcert=system"), &trusting).as_deref(), Ok(TLS));
    server.ledger_fails(&at(HOST, "sslrootcert=system"), &trusting, "not valid for name");

    // Under `require`, a server that the system trusts is taken even if `psql`'s own roots are for another.
    server.issue("other", HOST, None, AUTHORITY);
    assert_eq!(server.ledger(&format!("{url}?sslmode=require"), &trusting).as_deref(), Ok(TLS));
    server.write(".postgresql/root.crt", 0o644, &server.read("other.crt"));
    assert_eq!(server.ledger(&format!("{url}?sslmode=require"), &trusting).as_deref(), Ok(TLS));
    server.ledger_fails(&format!("{url}?sslmode=require"), &[], "certificate");
}
