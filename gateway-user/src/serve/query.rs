//! The questions that the control socket and the HTTP server put to the daemon's main loop.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use gateway_core::{
    credits::{CreditReport, OverrideRequest},
    report::{DeviceReport, FlowReport, Status},
};
use tokio::sync::{mpsc, oneshot};

use super::{api, link::LoginLink};

/// The longest that one request may take, from accepting it to the last byte. A login or a write to flash on a slow
/// router must fit in it, but an idle client holds its connection for as long.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause after a failed `accept`. That usually means that descriptors have run out, and retrying at once would
/// only spin.
pub const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub enum Query {
    Api(api::Call, oneshot::Sender<Result<api::Answer, api::Refusal>>),
    StateDir(oneshot::Sender<PathBuf>),
    Link(oneshot::Sender<Result<LoginLink, String>>),
    Status(oneshot::Sender<Status>),
    Flows(oneshot::Sender<Vec<FlowReport>>),
    Devices(oneshot::Sender<Vec<DeviceReport>>),
    Override(OverrideRequest, oneshot::Sender<Result<CreditReport, String>>),
}

/// Puts queries to the daemon's main loop.
#[derive(Clone)]
pub struct Asker(mpsc::Sender<Query>);

impl Asker {
    pub fn channel() -> (Self, mpsc::Receiver<Query>) {
        let (sender, receiver) = mpsc::channel(8);
        (Self(sender), receiver)
    }

    pub(super) async fn ask<T>(&self, query: impl FnOnce(oneshot::Sender<T>) -> Query) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send(query(reply)).await;
        answer.await.context("the daemon is stopping")
    }
}
