//! Runs the asynchronous driver on the calling thread, so that each call blocks.

use std::{future::poll_fn, pin::pin, task::Poll, time::Duration};

use anyhow::{Context, Result, anyhow};
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::{
    AsyncMessage, Client, Connection, Error,
    error::{DbError, Severity},
};

use super::{
    login::{Login, log_in},
    settings::{Host, Settings},
    socket::Address,
    startup::Watched,
};

/// How long a connection that is dropped may take to say goodbye, which keeps a complaint out of the server's log.
const GOODBYE_TIMEOUT: Duration = Duration::from_millis(100);

pub struct Driver {
    /// This is `None` once the connection is lost.
    client: Option<Client>,
    connection: Connection<Watched, Watched>,
    runtime: Runtime,
    /// The process that the server claimed to be when we logged in.
    pub process: Option<i32>,
    /// The server's warning during the last call, if it gave one.
    pub warning: Option<DbError>,
}

impl Driver {
    pub fn connect(settings: &Settings, host: &Host, address: &Address) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let Login { client, connection, process } =
            runtime.block_on(within(settings.connect_timeout, log_in(settings, host, address)))??;
        Ok(Self { client: Some(client), connection, runtime, process, warning: None })
    }

    pub fn is_open(&self) -> bool {
        self.client.is_some()
    }

    /// The last value that the server has reported for a setting.
    pub fn reported(&self, setting: &str) -> Option<&str> {
        self.connection.parameter(setting)
    }

    /// Makes a call, and waits for it. If it outlasts the limit, the connection counts as lost.
    pub fn run<T>(
        &mut self,
        limit: Option<Duration>,
        call: impl AsyncFnOnce(&Client) -> Result<T, Error>,
    ) -> Result<T> {
        let client = self.client.take().context("the connection to PostgreSQL is lost")?;
        let (connection, warning, mut is_lost) = (&mut self.connection, &mut self.warning, false);
        *warning = None;
        let result = {
            let mut call = pin!(call(&client));
            let step = poll_fn(|cx| {
                // All notices are taken before the call is polled, so none comes after the call's result.
                let cause = loop {
                    match connection.poll_message(cx) {
                        Poll::Pending => return call.as_mut().poll(cx).map_err(Into::into),
                        Poll::Ready(Some(Ok(AsyncMessage::Notice(notice))))
                            if notice.parsed_severity() == Some(Severity::Warning) =>
                        {
                            *warning = Some(notice);
                        }
                        Poll::Ready(Some(Ok(_))) => {}
                        Poll::Ready(Some(Err(error))) => break error.into(),
                        Poll::Ready(None) => break anyhow!("the server closed the connection"),
                    }
                };
                is_lost = true;
                // The server's last words say more than the broken socket does.
                Poll::Ready(match call.as_mut().poll(cx) {
                    Poll::Ready(Err(error)) if error.as_db_error().is_some() => Err(error.into()),
                    _ => Err(cause),
                })
            });
            self.runtime.block_on(within(limit, step))?
        };
        let severity = result.as_ref().err().and_then(server_error).and_then(DbError::parsed_severity);
        if !is_lost && !matches!(severity, Some(Severity::Fatal | Severity::Panic)) {
            self.client = Some(client);
        }
        result
    }
}

/// The server's own message, if the error is one.
pub fn server_error(error: &anyhow::Error) -> Option<&DbError> {
    error.downcast_ref::<Error>()?.as_db_error()
}

async fn within<T>(limit: Option<Duration>, work: impl Future<Output = T>) -> Result<T> {
    let Some(limit) = limit else { return Ok(work.await) };
    tokio::time::timeout(limit, work).await.map_err(|_| anyhow!("the server gave no answer in {limit:?}"))
}

impl Drop for Driver {
    fn drop(&mut self) {
        // Without its client, the connection says goodbye and ends.
        if self.client.take().is_some() {
            let _ = self.runtime.block_on(within(Some(GOODBYE_TIMEOUT), &mut self.connection));
        }
    }
}
