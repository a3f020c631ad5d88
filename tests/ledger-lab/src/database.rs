//! An empty database in a folder of its own. PostgreSQL runs with its default settings.

use std::{
    env, fs,
    net::TcpListener,
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use nix::{
    sys::signal::{Signal, kill},
    unistd::{Pid, Uid},
};
use tempfile::TempDir;

/// PostgreSQL refuses to run as root, so it runs as this user.
const NOBODY: u32 = 65_534;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Sqlite,
    Postgres,
}

pub struct Database {
    /// The value for the ledger's `--database` option.
    pub place: String,
    port: u16,
    server: Option<Child>,
    folder: TempDir,
}

impl Database {
    pub fn new(engine: Engine) -> Result<Self> {
        Self::new_in(engine, &env::temp_dir())
    }

    pub fn new_in(engine: Engine, parent: &Path) -> Result<Self> {
        let folder = TempDir::new_in(parent)?;
        let mut database = Self {
            place: folder.path().join("ledger.db").display().to_string(),
            port: 0,
            server: None,
            folder,
        };
        if engine == Engine::Postgres {
            if Uid::effective().is_root() {
                chown(database.folder(), Some(NOBODY), Some(NOBODY))?;
            }
            let flags = [
                "--pgdata=data",
                "--username=ledger",
                "--auth=trust",
                "--encoding=UTF8",
                "--no-locale",
                "--no-sync",
            ];
            let made = database.program("initdb")?.args(flags).output()?;
            ensure!(made.status.success(), "initdb failed: {}", String::from_utf8_lossy(&made.stderr));
            database.port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
            database.place = format!("postgres://ledger@127.0.0.1:{}/postgres", database.port);
            database.start(&[])?;
        }
        Ok(database)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn program(&self, name: &str) -> Result<Command> {
        let debian = fs::read_dir("/usr/lib/postgresql")
            .into_iter()
            .flatten()
            .flatten()
            .map(|version| version.path().join("bin"));
        let folders: Vec<PathBuf> =
            debian.chain(env::split_paths(&env::var_os("PATH").unwrap_or_default())).collect();
        let folder = folders.iter().find(|folder| folder.join("initdb").exists());
        let mut command = Command::new(
            folder.context("PostgreSQL is not installed; `cargo xtask test` installs it")?.join(name),
        );
        if Uid::effective().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(self.folder());
        Ok(command)
    }

    /// Starts PostgreSQL, with more of its flags.
    pub fn start(&mut self, flags: &[&str]) -> Result<()> {
        let (port, log) = (self.port.to_string(), self.folder().join("postgres.log"));
        let mut server = self.program("postgres")?;
        server.args(["-D", "data", "-h", "127.0.0.1", "-p", &port, "-k", ""]).args(flags);
        self.server = Some(server.stdout(Stdio::null()).stderr(fs::File::create(&log)?).spawn()?);
        for _ in 0..600 {
            if fs::read_to_string(&log)?.contains("ready to accept connections") {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(50));
        }
        bail!("PostgreSQL did not start: {}", fs::read_to_string(&log)?)
    }

    /// Stops PostgreSQL as a crash would, without a checkpoint.
    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            let _ = (kill(Pid::from_raw(server.id() as i32), Signal::SIGQUIT), server.wait());
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.crash();
    }
}
