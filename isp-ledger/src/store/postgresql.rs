//! PostgreSQL, for several replicas.

use std::{collections::HashMap, time::Duration};

use anyhow::{Context, Result};
use postgres::{
    Client, Config, NoTls, Statement,
    config::SslMode,
    types::{ToSql, Type},
};
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    connection::Connection,
    value::{Row, Value},
};
use crate::crypto;

const NETWORK_TIMEOUT: Duration = Duration::from_secs(10);
/// The settings of each connection. The timeouts keep a replica that hangs from holding a segment's lock.
/// Sequential scans are off so that a plan made for an empty table does not scan it once it is large.
const SESSION: &str = "
    SET lock_timeout = '30s'; SET idle_in_transaction_session_timeout = '20s';
    SET enable_seqscan = off; SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

struct Postgres {
    client: Client,
    /// The prepared statements, by their SQL. The code has a fixed set of them, so this needs no bound.
    prepared: HashMap<String, Statement>,
}

pub fn connect(url: &str) -> Result<Box<dyn Connection>> {
    let mut config: Config = url.parse().context("cannot read the PostgreSQL URL")?;
    config
        .connect_timeout(NETWORK_TIMEOUT)
        .tcp_user_timeout(3 * NETWORK_TIMEOUT)
        .keepalives_idle(NETWORK_TIMEOUT)
        .application_name("ownband-ledger");
    let mut client = if config.get_ssl_mode() == SslMode::Require {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let tls =
            ClientConfig::builder_with_provider(crypto::provider()).with_safe_default_protocol_versions()?;
        config.connect(MakeRustlsConnect::new(tls.with_root_certificates(roots).with_no_client_auth()))?
    } else {
        config.connect(NoTls)?
    };
    client.batch_execute(SESSION)?;
    Ok(Box::new(Postgres { client, prepared: HashMap::new() }))
}

impl Connection for Postgres {
    fn query(&mut self, sql: &str, values: &[Value]) -> Result<Vec<Row>> {
        if !self.prepared.contains_key(sql) {
            self.prepared.insert(sql.to_owned(), self.client.prepare(sql)?);
        }
        let values =
            values.iter().zip(self.prepared[sql].params()).map(|(value, kind)| -> &(dyn ToSql + Sync) {
                match value {
                    Value::Null if *kind == Type::INT8 => &None::<i64>,
                    Value::Null => &None::<&str>,
                    Value::Int(number) => number,
                    Value::Text(text) => text,
                }
            });
        let cell = |row: &postgres::Row, column: usize| {
            Ok(match *row.columns()[column].type_() {
                Type::INT8 => row.try_get::<_, Option<i64>>(column)?.map_or(Value::Null, Value::Int),
                _ => row.try_get::<_, Option<String>>(column)?.map_or(Value::Null, Value::Text),
            })
        };
        let rows = self.client.query(&self.prepared[sql], &values.collect::<Vec<_>>())?;
        rows.iter()
            .map(|row| (0..row.len()).map(|column| cell(row, column)).collect::<Result<_>>().map(Row))
            .collect()
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.client.batch_execute(sql)?)
    }

    fn is_reusable(&self) -> bool {
        !self.client.is_closed()
    }
}
