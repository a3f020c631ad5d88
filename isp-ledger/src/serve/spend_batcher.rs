//! Group commit for spends: all that arrive during one commit share the next, and so one sync of the disk.

use std::{
    sync::{
        Arc,
        mpsc::{Receiver, SyncSender, sync_channel},
    },
    thread::{self, JoinHandle},
};

use anyhow::Result;
use credit_core::wire::Spend;
use tokio::sync::oneshot;

use super::{answer::Failed, health::Health, metrics::Metrics};
use crate::{
    books::{
        gateways::Caller,
        spends::{self, Taken},
    },
    refusal::{Code, Refusal},
    store::Store,
};

/// The most spends that wait for a commit. Further ones get a 503.
const MAX_WAITING: usize = 8_192;
/// The most spends in one transaction, which is as many rows as the store inserts with one statement.
const MAX_GROUP: usize = 256;

type Waiting = ((Caller, Spend), oneshot::Sender<Result<Taken, Refusal>>);

/// The handle of the thread that commits spends. The thread ends when the handle is dropped.
pub struct SpendBatcher(SyncSender<Waiting>);

impl SpendBatcher {
    pub fn start(
        store: Arc<Store>,
        metrics: Arc<Metrics>,
        health: Arc<Health>,
    ) -> Result<(Self, JoinHandle<()>)> {
        let (sender, receiver) = sync_channel(MAX_WAITING);
        Ok((
            Self(sender),
            thread::Builder::new()
                .name("spend-batcher".to_owned())
                .spawn(move || run(&store, &metrics, &health, &receiver))?,
        ))
    }

    /// Submits a spend, and returns once it is on disk or refused.
    pub async fn post(&self, caller: Caller, spend: Spend) -> Result<Taken, Refusal> {
        let busy = || Code::Unavailable.because("the ledger is busy; send the same spend again");
        let (sender, verdict) = oneshot::channel();
        self.0.try_send(((caller, spend), sender)).map_err(|_| busy())?;
        verdict.await.map_err(|_| busy())?
    }
}

fn run(store: &Store, metrics: &Metrics, health: &Health, waiting: &Receiver<Waiting>) {
    while let Ok(first) = waiting.recv() {
        let (group, senders): (Vec<_>, Vec<_>) =
            [first].into_iter().chain(waiting.try_iter()).take(MAX_GROUP).unzip();
        let timer = metrics.commit_seconds.start_timer();
        let verdicts = store.write(|tx| spends::post(tx, &group));
        timer.observe_duration();
        let verdicts = verdicts.unwrap_or_else(|error| {
            health.note_spends(Some(&error));
            vec![Err(Failed::from(error.context("cannot record spends")).0); group.len()]
        });
        let new = verdicts.iter().filter(|verdict| matches!(verdict, Ok(Taken::New))).count();
        if new > 0 {
            metrics.spends.inc_by(new as u64);
            health.note_spends(None);
        }
        for (sender, verdict) in senders.into_iter().zip(verdicts) {
            let _ = sender.send(verdict);
        }
    }
}
