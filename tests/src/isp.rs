//! The real ledger and enforcer, on the ISP's router.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::TempDir;

use crate::{
    host::{Host, Process},
    network::WAN,
};

const PORT: u16 = 9_471;

pub struct Isp<'a> {
    /// Setting the ledger or the enforcer to `None` kills that process.
    pub ledger: Option<Process>,
    pub enforcer: Option<Process>,
    router: &'a Host,
    binary: PathBuf,
    folder: TempDir,
}

impl<'a> Isp<'a> {
    pub const SEGMENT: &'static str = "street";

    /// Runs the ledger that lies beside `ownband`, with one segment of these options. It is
    /// always peak time there.
    pub fn start(router: &'a Host, ownband: &Path, segment: &str) -> Result<Self> {
        let binary = std::path::absolute(ownband.with_file_name("ownband-ledger"))?;
        ensure!(binary.exists(), "{} is not built; `cargo xtask` builds it", binary.display());
        let mut isp = Self { ledger: None, enforcer: None, router, binary, folder: TempDir::new()? };
        isp.run(&format!("segment add {} --peak-hours 00:00-24:00 {segment}", Self::SEGMENT))?;
        fs::write(isp.file("read.token"), isp.run("read-token")?)?;
        isp.serve().map(|()| isp)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn url() -> String {
        format!("https://{}:{PORT}", WAN.router().v4)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .current_dir(self.folder.path())
            .env_remove("OWNBAND_LEDGER_DATABASE")
            .args(arguments.split_whitespace());
        command
    }

    /// Runs `ownband-ledger` with these arguments, and returns what it prints.
    pub fn run(&self, arguments: &str) -> Result<String> {
        let output = self.router.output(&mut self.command(arguments))?;
        let [out, error] =
            [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
        ensure!(output.status.success(), "{out}{error}");
        Ok(out)
    }

    /// Starts `ownband-ledger` in the background. What it logs goes to [`Self::log`].
    pub fn spawn(&self, arguments: &str) -> Result<Process> {
        let log = File::options().create(true).append(true).open(self.file("log"))?;
        self.router.spawn(self.command(arguments).stderr(log))
    }

    pub fn serve(&mut self) -> Result<()> {
        let address = WAN.router().v4;
        self.ledger =
            Some(self.spawn(&format!("serve --listen {address}:{PORT} --name {address} --rate-limit 600"))?);
        self.router.await_listener(PORT).with_context(|| self.log())
    }

    /// The start of an `enforce` command.
    pub fn enforce_arguments() -> String {
        format!(
            "enforce --url {} --token-file read.token --ca-file ledger-cert.pem --segment {}",
            Self::url(),
            Self::SEGMENT
        )
    }

    pub fn enforce(&mut self, interface: &str, homes: &str) -> Result<()> {
        fs::write(self.file("homes.csv"), homes)?;
        self.enforcer = Some(
            self.spawn(&format!("{} --interface {interface} --homes homes.csv", Self::enforce_arguments()))?,
        );
        Ok(())
    }

    /// Adds a gateway. Returns the end of its config, which more keys of `ledger` may follow.
    pub fn join(&self, name: &str) -> Result<String> {
        let files = [format!("{name}.token"), format!("{name}.state"), "ledger-cert.pem".to_owned()];
        let [token, state, certificate] = files.map(|name| self.file(&name).display().to_string());
        fs::write(&token, self.run(&format!("gateway add {} {name}", Self::SEGMENT))?)?;
        let url = Self::url();
        Ok(format!(
            "state_dir: {state}\nledger:\n  url: {url}\n  token_file: {token}\n  ca_file: {certificate}\n"
        ))
    }

    /// Calls the ledger's API with this gateway's token; the name `read` takes the read token. With a body,
    /// it posts.
    pub fn ask(&self, name: &str, path: &str, body: Option<&Value>) -> Result<Value> {
        let token = fs::read_to_string(self.file(&format!("{name}.token")))?;
        let mut curl = Command::new("curl");
        curl.args([
            "--disable",
            "--silent",
            "--show-error",
            "--fail-with-body",
            "--noproxy",
            "*",
            "--max-time",
            "10",
        ]);
        curl.args(["--capath", "/dev/null", "--cacert"]).arg(self.file("ledger-cert.pem"));
        curl.args(["--oauth2-bearer", token.trim(), &(Self::url() + path)]);
        curl.args(body.iter().flat_map(|body| ["--data".to_owned(), body.to_string()]));
        let output = self.router.output(&mut curl)?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
        );
        Ok(serde_json::from_slice(&output.stdout)?)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.file("log")).unwrap_or_default()
    }
}

impl Drop for Isp<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the ISP's log:\n{}", self.log());
        }
    }
}
