//! Gives the same settings to the ledger and to `psql`, and asks the server's log how each logged in.

use std::{fs, os::unix::fs::PermissionsExt, process::Command};

use ledger_lab::{Database, Engine};

use crate::rig::program;

/// Every password in these tests holds this, and no output may.
pub const SECRET: &str = "hunter";

pub type Variables<'a> = &'a [(&'a str, &'a str)];

/// A server whose folder is also the clients' home. In settings, `$DIR` stands for it and `$PORT` for the port.
pub struct Server(pub Database);

impl Server {
    /// `rules` are lines of `pg_hba.conf`. The user `ledger` needs no password.
    pub fn new(rules: &str) -> Self {
        let database = Database::new(Engine::Postgres).unwrap();
        database.install("pg_hba.conf", format!("host all ledger 127.0.0.1/32 trust\n{rules}\n")).unwrap();
        let mut server = Self(database);
        server.restart(&[]);
        server
    }

    pub fn restart(&mut self, flags: &[&str]) {
        let sockets = self.expand("$DIR,@$DIR");
        self.0.crash();
        self.0.start(&[&["-c", "log_connections=on", "-k", &sockets], flags].concat()).unwrap();
    }

    pub fn expand(&self, text: &str) -> String {
        let folder = self.0.folder().to_str().unwrap();
        text.replace("$PORT", &self.0.port().to_string())
            .replace("$DIR", folder)
            .replace("$ENCODED_DIR", &folder.replace('/', "%2F"))
    }

    pub fn write(&self, name: &str, mode: u32, text: &str) {
        let path = self.0.folder().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, self.expand(text)).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    }

    /// Returns the user, the database and any `TLS` of the login, or else what the client said.
    fn observe(&self, mut client: Command, variables: Variables<'_>) -> Result<String, String> {
        // These defaults keep a client that misreads its settings away from any other server.
        let defaults =
            [("HOME", "$DIR"), ("PGSYSCONFDIR", "$DIR/etc"), ("PGHOST", "$DIR/none"), ("PGPORT", "$PORT")];
        client
            .env_clear()
            .envs(defaults.iter().chain(variables).map(|(name, value)| (name, self.expand(value))));
        let before = self.0.log().unwrap().len();
        let done = client.output().unwrap();
        let said = String::from_utf8(done.stderr).unwrap();
        if !done.status.success() {
            return Err(said);
        }
        let log = self.0.log().unwrap();
        let (_, login) = log[before..].rsplit_once("connection authorized: user=").unwrap();
        let (who, how) = login.lines().next().unwrap().split_once(" application_name=").unwrap();
        Ok(who.replace(" database=", " ") + if how.contains("SSL enabled") { " TLS" } else { "" })
    }

    pub fn ledger(&self, settings: &str, variables: Variables<'_>) -> Result<String, String> {
        let command = program(self.0.folder(), &["--database", &self.expand(settings), "admin-token"]);
        self.observe(command, variables).inspect_err(|said| assert!(!said.contains(SECRET), "{said}"))
    }

    pub fn psql(&self, settings: &str, variables: Variables<'_>) -> Result<String, String> {
        let mut psql = self.0.psql().unwrap();
        psql.args(["--dbname", &self.expand(settings), "--command", "SELECT 1"]);
        self.observe(psql, variables)
    }

    #[track_caller]
    pub fn both_connect(&self, settings: &str, variables: Variables<'_>, login: &str) {
        assert_eq!(self.psql(settings, variables).as_deref(), Ok(login), "psql: {settings}");
        assert_eq!(self.ledger(settings, variables).as_deref(), Ok(login), "{settings}");
    }

    #[track_caller]
    pub fn both_fail(&self, settings: &str, variables: Variables<'_>, message: &str) {
        assert!(self.psql(settings, variables).is_err(), "psql connects: {settings}");
        self.ledger_fails(settings, variables, message);
    }

    #[track_caller]
    pub fn ledger_fails(&self, settings: &str, variables: Variables<'_>, message: &str) {
        let outcome = self.ledger(settings, variables);
        assert!(outcome.as_ref().is_err_and(|said| said.contains(message)), "{settings}: {outcome:?}");
    }
}
