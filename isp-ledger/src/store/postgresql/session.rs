//! Runs the store's transactions on one connection, be it direct or through a pooler such as PgBouncer.
//!
//! A pooler may give each transaction another server process, and share that with other clients. So through a
//! pooler nothing may outlive a transaction: no setting and no prepared statement.

use std::{collections::HashMap, error::Error, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use bytes::BytesMut;
use tokio_postgres::{
    Client, SimpleQueryMessage, Statement,
    error::SqlState,
    types::{IsNull, ToSql, Type, to_sql_checked},
};

use super::{
    copy,
    driver::{Driver, server_error},
    settings::{Host, Settings},
    socket::Address,
};
use crate::store::{
    connection::{Access, Connection},
    value::{Row, Value},
};

/// How long `BEGIN` may take before the server counts as hung, and another is sought.
const BEGIN_TIMEOUT: Duration = Duration::from_secs(30);
/// From this many rows on, `COPY` saves more than its extra round trips cost.
const MIN_COPY_ROWS: usize = 1_024;

/// The timeouts keep a replica that hangs from holding a segment's lock. Sequential scans are off so that a plan
/// made for an empty table does not scan it once it is large. A commit must be able to warn us.
const SETTINGS: [&str; 5] = [
    "lock_timeout = '30s'",
    "idle_in_transaction_session_timeout = '20s'",
    "enable_seqscan = off",
    "jit = off",
    "client_min_messages = warning",
];
/// The two columns from which [`Role::of`] reads the server's role.
const ROLE: &str = "pg_is_in_recovery(), current_setting('default_transaction_read_only')";
/// Pins `synchronous_commit` for one transaction, at the operator's value unless that is `off`. A reload of the
/// server's configuration could otherwise turn it off at any time.
const DURABLE: &str = "set_config('synchronous_commit', coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), true)";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Writable,
    /// A primary whose transactions are read-only by default.
    ReadOnly,
    Standby,
}

impl Role {
    fn of(row: &[String]) -> Result<Self> {
        match row {
            [recovering, ..] if recovering == "t" => Ok(Self::Standby),
            [_, read_only, ..] => Ok(if read_only == "on" { Self::ReadOnly } else { Self::Writable }),
            _ => bail!("the server did not say whether it takes writes"),
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Writable => "the server is a writable primary",
            Self::ReadOnly => "the server is read-only",
            Self::Standby => "the server is a read-only standby",
        }
    }
}

pub struct Session {
    driver: Driver,
    /// The server's role when the connection was made.
    pub role: Role,
    is_pooled: bool,
    /// Whether the server has turned out to take no writes, so that another should be sought.
    is_demoted: bool,
    /// Whether the server refused the last statement. It would then answer `COMMIT` by silently rolling back.
    is_aborted: bool,
    /// The prepared statements, by their SQL. The code has a fixed set of them, so this needs no bound.
    prepared: HashMap<String, Statement>,
}

impl Session {
    pub fn open(settings: &Settings, host: &Host, address: &Address) -> Result<Self> {
        let mut driver = Driver::connect(settings, host, address)?;
        let probe = format!("SELECT {ROLE}, pg_backend_pid()");
        let row = driver.run(settings.connect_timeout, async |client| first_row(client, &probe).await)?;
        // A pooler has no process to name at login, so it makes a number up.
        let is_pooled = driver.process.is_none_or(|process| row.last() != Some(&process.to_string()));
        if !is_pooled {
            let script = set_all("SESSION");
            driver.run(settings.connect_timeout, async |client| client.batch_execute(&script).await)?;
        }
        let role = Role::of(&row)?;
        Ok(Self { driver, role, is_pooled, is_demoted: false, is_aborted: false, prepared: HashMap::new() })
    }

    fn run<T>(
        &mut self,
        limit: Option<Duration>,
        call: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let result = self.driver.run(limit, call);
        self.note(result)
    }

    /// Keeps what a statement's outcome says about the transaction and the server.
    fn note<T>(&mut self, result: Result<T>) -> Result<T> {
        let refusal = result.as_ref().err().and_then(server_error);
        self.is_aborted = refusal.is_some() || (self.is_aborted && result.is_err());
        // From version 14 on, the server reports this setting whenever it changes. A pooler may replay an
        // old report.
        let is_read_only =
            !self.is_pooled && self.driver.reported("default_transaction_read_only") == Some("on");
        self.is_demoted |= (self.role == Role::Writable && is_read_only)
            || refusal.is_some_and(|refusal| *refusal.code() == SqlState::READ_ONLY_SQL_TRANSACTION);
        result
    }

    fn check_not_demoted(&self) -> Result<()> {
        ensure!(!self.is_demoted, "the server has become read-only");
        Ok(())
    }
}

impl Connection for Session {
    fn begin(&mut self, access: Access) -> Result<()> {
        let settings = if self.is_pooled { set_all("LOCAL") } else { String::new() };
        let script = match access {
            Access::Write => {
                format!("BEGIN ISOLATION LEVEL READ COMMITTED; {settings} SELECT {ROLE}, {DURABLE}")
            }
            Access::Read if self.is_pooled => {
                format!("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {settings} SELECT {ROLE}")
            }
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(),
        };
        let row = self.run(Some(BEGIN_TIMEOUT), async |client| first_row(client, &script).await)?;
        if access == Access::Write || (self.is_pooled && self.role == Role::Writable) {
            let role = Role::of(&row)?;
            self.is_demoted |= role != Role::Writable;
            ensure!(role == Role::Writable, "{}", role.describe());
        }
        self.check_not_demoted()
    }

    fn commit(&mut self) -> Result<()> {
        ensure!(!self.is_aborted, "a statement of the transaction failed");
        // This waits for as long as the server waits for a synchronous standby. Giving up would leave the
        // server's process waiting all the same, and such processes would pile up.
        let result = self.script("COMMIT");
        // If the wait for a synchronous standby is cut short, the server only warns, and reports success.
        match self.driver.warning.take() {
            Some(warning) => Err(warning).context("the commit may not have reached the standby"),
            None => result,
        }
    }

    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        let rows = if self.is_pooled {
            let typed: Vec<_> = values.iter().map(|value| (value as _, type_of(value))).collect();
            self.run(None, async |client| client.query_typed(sql, &typed).await)?
        } else {
            if !self.prepared.contains_key(sql) {
                let statement = self.run(None, async |client| client.prepare(sql).await)?;
                self.prepared.insert(sql.to_owned(), statement);
            }
            let (statement, values) =
                (&self.prepared[sql], values.iter().map(|it| it as _).collect::<Vec<_>>());
            let result = self.driver.run(None, async |client| client.query(statement, &values).await);
            self.note(result)?
        };
        let cell = |row: &tokio_postgres::Row, column: usize| {
            Ok(match *row.columns()[column].type_() {
                Type::INT8 => row.try_get::<_, Option<i64>>(column)?.map_or(Value::Null, Value::Int),
                _ => row.try_get::<_, Option<String>>(column)?.map_or(Value::Null, Value::Text),
            })
        };
        rows.iter()
            .map(|row| (0..row.len()).map(|column| cell(row, column)).collect::<Result<_>>().map(Row))
            .collect()
    }

    fn query_alone(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        if !self.is_pooled {
            let rows = self.query(sql, values)?;
            return self.check_not_demoted().map(|()| rows);
        }
        // Through a pooler, only a transaction can carry the settings.
        self.begin(Access::Read)?;
        let rows = self.query(sql, values);
        self.script("ROLLBACK").and(rows)
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.run(None, async |client| client.batch_execute(sql).await)
    }

    fn load(&mut self, table: &str, values: &[Value], columns: usize) -> Result<bool> {
        // The driver's `COPY` needs a named prepared statement, which a pooler's other clients could see.
        if self.is_pooled || values.len() < MIN_COPY_ROWS * columns {
            return Ok(false);
        }
        self.run(None, async |client| copy::insert(client, table, values.chunks(columns)).await)
            .map(|()| true)
    }

    fn is_reusable(&self) -> bool {
        self.driver.is_open() && !self.is_demoted
    }
}

fn set_all(scope: &str) -> String {
    SETTINGS.map(|setting| format!("SET {scope} {setting};")).concat()
}

/// Runs a script in one round trip. Returns its first row as text, which is empty if there is none.
async fn first_row(client: &Client, script: &str) -> Result<Vec<String>, tokio_postgres::Error> {
    let row = client.simple_query(script).await?.into_iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|column| row.get(column).unwrap_or_default().to_owned()).collect())
        }
        _ => None,
    });
    Ok(row.unwrap_or_default())
}

/// The server infers the type of a null from where it stands.
fn type_of(value: &Value) -> Type {
    match value {
        Value::Null => Type::UNKNOWN,
        Value::Int(_) => Type::INT8,
        Value::Text(_) => Type::TEXT,
    }
}

impl ToSql for Value {
    fn to_sql(&self, wanted: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Int(number) => number.to_sql_checked(wanted, out),
            Self::Text(text) => text.to_sql_checked(wanted, out),
        }
    }

    /// A null suits any type. The other values check theirs as they are written.
    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
