//! A real PgBouncer in transaction mode, in front of a [`Database`].

use std::{
    fs,
    path::Path,
    process::{Child, Stdio},
};

use anyhow::{Context, Result};

use crate::database::{Database, free_port, unprivileged, wait_until};

pub struct PgBouncer {
    /// The value for the ledger's `--database` option.
    pub place: String,
    process: Child,
}

impl PgBouncer {
    /// Starts a pool of so many connections to the server, which its clients get in turn.
    pub fn start(database: &Database, pool_size: usize) -> Result<Self> {
        let (folder, port) = (database.folder(), free_port()?);
        let settings = [
            "[databases]",
            &format!("postgres = host=127.0.0.1 port={}", database.port()),
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            &format!("listen_port = {port}"),
            "unix_socket_dir =",
            "auth_type = trust",
            "auth_file = pgbouncer.users",
            "pool_mode = transaction",
            &format!("default_pool_size = {pool_size}"),
            "server_round_robin = 1\n",
        ];
        fs::write(folder.join("pgbouncer.ini"), settings.join("\n"))?;
        fs::write(folder.join("pgbouncer.users"), "\"ledger\" \"\"\n")?;
        // Debian puts it in a folder that is only on root's `PATH`.
        let program = Some(Path::new("/usr/sbin/pgbouncer")).filter(|path| path.exists());
        let log = folder.join("pgbouncer.log");
        let process = unprivileged(program.unwrap_or(Path::new("pgbouncer")), folder)
            .arg("pgbouncer.ini")
            .stdout(Stdio::null())
            .stderr(fs::File::create(&log)?)
            .spawn()
            .context("cannot run PgBouncer; `cargo xtask test` installs it")?;
        let pooler = Self { place: format!("postgres://ledger@127.0.0.1:{port}/postgres"), process };
        wait_until("PgBouncer to start", || Ok(fs::read_to_string(&log)?.contains("process up")))
            .with_context(|| fs::read_to_string(&log).unwrap_or_default())?;
        Ok(pooler)
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}
