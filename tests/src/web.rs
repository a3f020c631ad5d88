//! nginx and ngtcp2 on the server, and curl as a client.

use std::{
    fs::{self, File},
    io::Read,
    path::PathBuf,
    process::{Command, Stdio},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread,
};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::{
    host::{Host, Process},
    load::Way,
    network::{Family, SERVER},
    wait::wait_for,
};

/// A file that no download gets to the end of.
pub const ENDLESS: &str = "endless";
/// No curl runs longer than this many seconds.
const MAX_TIME: &str = "180";

const CONFIG: &str = "
daemon off;
master_process off;
pid nginx.pid;
worker_rlimit_nofile 16384;
events { worker_connections 8192; }
http {
    access_log off;
    sendfile on;
    default_type text/html;
    client_max_body_size 0;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    server {
        listen [::]:80 ipv6only=off backlog=4096;
        listen [::]:443 ipv6only=off ssl;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        root files;
        dav_methods PUT;
    }
}";

/// Serves any host name, over HTTP and HTTPS, and takes uploads by PUT.
pub struct Web {
    _nginx: Process,
    folder: TempDir,
}

impl Web {
    pub fn start(server: &Host) -> Result<Self> {
        let folder = TempDir::new()?;
        let path = folder.path();
        fs::write(path.join("nginx.conf"), CONFIG)?;
        fs::create_dir(path.join("files"))?;
        File::create(path.join("files").join(ENDLESS))?.set_len(1 << 40)?;
        server.sh(&format!(
            "cd '{}'; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=lab \
             -keyout key.pem -out cert.pem",
            path.display()
        ))?;
        let nginx =
            server.spawn(Command::new("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(path))?;
        server.await_listener(443)?;
        Ok(Self { _nginx: nginx, folder })
    }

    /// Serves the same files over HTTP/3, after a Retry if `retries`.
    pub fn serve_quic(&self, server: &Host, port: u16, retries: bool) -> Result<Vec<Process>> {
        let start = |family| {
            let mut quic = Command::new("gtlsserver");
            quic.current_dir(self.folder.path())
                .args(["--quiet", "--htdocs=files"])
                .args(retries.then_some("--validate-addr"))
                .stderr(Stdio::null());
            let address = SERVER.port(family, port);
            let process = server.spawn(quic.args([
                &address.ip().to_string(),
                &port.to_string(),
                "key.pem",
                "cert.pem",
            ]))?;
            wait_for("the QUIC server", || {
                server.sh(&format!("ss -Hlun src {address}")).ok().filter(|sockets| !sockets.is_empty())
            })?;
            Ok(process)
        };
        Family::BOTH.into_iter().map(start).collect()
    }

    /// Where the file of this name is kept.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join("files").join(name)
    }

    /// A curl that goes to the lab's server whatever host `url` names, and so
    /// cannot check its certificate.
    pub fn curl(family: Family, url: &str) -> Command {
        let address = match family {
            Family::V4 => SERVER.v4.to_string(),
            Family::V6 => format!("[{}]", SERVER.v6),
        };
        let mut curl = Command::new("curl");
        curl.args(["--disable", "--silent", "--show-error", "--fail", "--insecure", "--noproxy", "*"])
            // Without these, curl would parse every system certificate for each connection.
            .args(["--cacert", "/dev/null", "--capath", "/dev/null"])
            .args(["--max-time", MAX_TIME, "--connect-to", &format!("::{address}:"), url]);
        curl
    }
}

/// Downloads that run until dropped, and a count of what they have received.
#[derive(Default)]
pub struct Downloads {
    curls: Vec<Process>,
    received: Arc<AtomicU64>,
}

impl Downloads {
    /// Opens `count` HTTPS connections to `host_name` for the endless file.
    pub fn start(client: &Host, family: Family, host_name: &str, count: usize) -> Result<Self> {
        let mut downloads = Self::default();
        for _ in 0..count {
            downloads.add(client, &mut Web::curl(family, &format!("https://{host_name}/{ENDLESS}")))?;
        }
        Ok(downloads)
    }

    pub fn add(&mut self, client: &Host, curl: &mut Command) -> Result<()> {
        let mut curl = client.spawn(curl.arg("--no-buffer").stdout(Stdio::piped()))?;
        let (mut body, received) =
            (curl.0.stdout.take().context("curl has no output")?, self.received.clone());
        thread::spawn(move || {
            let mut buffer = vec![0; 65_536];
            while let Ok(len @ 1..) = body.read(&mut buffer) {
                received.fetch_add(len as u64, Ordering::Relaxed);
            }
        });
        self.curls.push(curl);
        Ok(())
    }

    pub fn received(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    /// Counts the downloads that have not ended.
    pub fn running(&mut self) -> usize {
        self.curls.retain_mut(|curl| matches!(curl.0.try_wait(), Ok(None)));
        self.curls.len()
    }
}

/// ngtcp2's client, fetching the endless file until dropped.
pub struct QuicDownload {
    _client: Process,
    folder: TempDir,
}

impl QuicDownload {
    /// Starts the download from a port that [`Web::serve_quic`] serves.
    pub fn start(client: &Host, family: Family, port: u16) -> Result<Self> {
        let (folder, address) = (TempDir::new()?, SERVER.port(family, port));
        let mut quic = Command::new("gtlsclient");
        quic.current_dir(folder.path()).args(["--quiet", "--download=."]);
        quic.args([address.ip().to_string(), port.to_string(), format!("https://{address}/{ENDLESS}")]);
        Ok(Self { _client: client.spawn(&mut quic)?, folder })
    }

    pub fn received(&self) -> u64 {
        fs::metadata(self.folder.path().join(ENDLESS)).map_or(0, |file| file.len())
    }
}

/// Several of ngtcp2's clients, each fetching or sending without end until dropped. They keep nothing.
pub struct QuicLoad {
    _clients: Vec<Process>,
    _folder: TempDir,
}

impl QuicLoad {
    /// Starts the transfers over IPv4, with a port that [`Web::serve_quic`] serves.
    pub fn start(client: &Host, port: u16, way: Way, count: usize) -> Result<Self> {
        let (folder, address) = (TempDir::new()?, SERVER.port(Family::V4, port));
        File::create(folder.path().join("body"))?.set_len(1 << 33)?;
        let start = |_| {
            let mut quic = Command::new("gtlsclient");
            quic.current_dir(folder.path()).arg("--quiet");
            quic.args((way == Way::Up).then_some(["--http-method=PUT", "--data=body"]).into_iter().flatten());
            let file = if way == Way::Up { "nowhere" } else { ENDLESS };
            client.spawn(quic.args([
                address.ip().to_string(),
                port.to_string(),
                format!("https://{address}/{file}"),
            ]))
        };
        Ok(Self { _clients: (0..count).map(start).collect::<Result<_>>()?, _folder: folder })
    }
}
