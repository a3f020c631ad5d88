//! An empty database in a folder of its own. PostgreSQL runs with its default settings.

use std::{
    env, fs,
    net::TcpListener,
    os::unix::{
        fs::{PermissionsExt, chown},
        process::CommandExt,
    },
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
            hand_over(database.folder())?;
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
            database.start_on_free_port()?;
        }
        Ok(database)
    }

    fn start_on_free_port(&mut self) -> Result<()> {
        self.port = free_port()?;
        self.place = format!("postgres://ledger@127.0.0.1:{}/postgres", self.port);
        self.start(&[])
    }

    /// Starts a standby of this PostgreSQL. From then on, each commit here waits for it.
    pub fn synchronous_standby(&self) -> Result<Self> {
        let mut standby = Self::new(Engine::Sqlite)?;
        hand_over(standby.folder())?;
        let flags = ["--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--dbname"];
        let made = standby.program("pg_basebackup")?.args(flags).arg(&self.place).output()?;
        ensure!(made.status.success(), "pg_basebackup failed: {}", String::from_utf8_lossy(&made.stderr));
        standby.start_on_free_port()?;
        self.set("synchronous_standby_names", "*")?;
        wait_until("the standby", || Ok(self.sql("SELECT sync_state FROM pg_stat_replication")? == "sync"))?;
        Ok(standby)
    }

    /// Changes a setting of the running PostgreSQL.
    pub fn set(&self, setting: &str, value: &str) -> Result<()> {
        self.sql(&format!("ALTER SYSTEM SET {setting} = '{value}'"))?;
        self.sql("SELECT pg_reload_conf()")?;
        wait_until(setting, || Ok(self.sql(&format!("SHOW {setting}"))? == value))
    }

    /// The real `psql`, with no variables set, that prints bare values and never prompts.
    pub fn psql(&self) -> Result<Command> {
        let mut psql = Command::new(programs()?.join("psql"));
        psql.env_clear().env("HOME", self.folder()).current_dir(self.folder());
        psql.args(["--no-psqlrc", "--no-password", "--no-align", "--tuples-only"]);
        Ok(psql)
    }

    /// Runs a statement with `psql`, and returns what it prints.
    pub fn sql(&self, sql: &str) -> Result<String> {
        self.sql_at(&format!("postgres://ledger@127.0.0.1:{}/postgres", self.port), sql)
    }

    pub fn sql_at(&self, place: &str, sql: &str) -> Result<String> {
        let done = self.psql()?.args(["--dbname", place, "--command", sql]).output()?;
        ensure!(done.status.success(), "{sql}: {}", String::from_utf8_lossy(&done.stderr));
        Ok(String::from_utf8(done.stdout)?.trim().to_owned())
    }

    /// Writes a file that only PostgreSQL can read into its data folder.
    pub fn install(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.folder().join("data").join(name);
        fs::write(&path, contents)?;
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600))?;
        hand_over(&path)
    }

    /// What PostgreSQL has logged since it last started.
    pub fn log(&self) -> Result<String> {
        Ok(fs::read_to_string(self.folder().join("postgres.log"))?)
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn program(&self, name: &str) -> Result<Command> {
        Ok(unprivileged(&programs()?.join(name), self.folder()))
    }

    /// Starts PostgreSQL, with more of its flags.
    pub fn start(&mut self, flags: &[&str]) -> Result<()> {
        let (port, log) = (self.port.to_string(), self.folder().join("postgres.log"));
        let mut server = self.program("postgres")?;
        server.args(["-D", "data", "-h", "127.0.0.1", "-p", &port, "-k", ""]).args(flags);
        self.server = Some(server.stdout(Stdio::null()).stderr(fs::File::create(&log)?).spawn()?);
        wait_until("PostgreSQL to start", || Ok(self.log()?.contains("ready to accept")))
            .with_context(|| self.log().unwrap_or_default())
    }

    /// Stops PostgreSQL as a crash would, without a checkpoint.
    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            let _ = (kill(Pid::from_raw(server.id() as i32), Signal::SIGQUIT), server.wait());
        }
    }
}

/// The folder of PostgreSQL's programs.
fn programs() -> Result<PathBuf> {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = versions.map(|version| version.path().join("bin")).chain(env::split_paths(&path));
    let folder = folders.find(|folder| folder.join("initdb").exists());
    folder.context("PostgreSQL is not installed; `cargo xtask test` installs it")
}

/// A server's program, to be run in a folder and not as root.
pub(crate) fn unprivileged(program: &Path, folder: &Path) -> Command {
    let mut command = Command::new(program);
    if Uid::effective().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(folder);
    command
}

/// Gives a file or folder to the user that the servers run as.
fn hand_over(path: &Path) -> Result<()> {
    if Uid::effective().is_root() {
        chown(path, Some(NOBODY), Some(NOBODY))?;
    }
    Ok(())
}

pub(crate) fn free_port() -> Result<u16> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.port())
}

pub(crate) fn wait_until(what: &str, mut is_so: impl FnMut() -> Result<bool>) -> Result<()> {
    for _ in 0..600 {
        if is_so()? {
            return Ok(());
        }
        thread::sleep(Duration::from_millis(50));
    }
    bail!("gave up waiting for {what}")
}

impl Drop for Database {
    fn drop(&mut self) {
        self.crash();
    }
}
