//! Prometheus metrics. They need no token, so they hold no name and no amount.

use anyhow::Result;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
    core::Collector,
};

use crate::store::Tx;

const GAUGES: [(&str, &str); 4] = [
    ("segments", "Segments in the ledger."),
    ("gateways", "Gateways in the ledger."),
    ("settled_slots", "Slots that were settled, by any replica."),
    ("closing_lag_seconds", "How long the most overdue slot has waited to be closed."),
];

pub struct Metrics {
    registry: Registry,
    pub responses: IntCounterVec,
    pub spends: IntCounter,
    pub closing_failures: IntCounter,
    pub pruning_failing: IntGauge,
    pub commit_seconds: Histogram,
    pub settle_seconds: Histogram,
}

fn registered<T: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<T>,
) -> Result<T> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}

fn registry() -> Result<Registry> {
    Ok(Registry::new_custom(Some("ownband_ledger".to_owned()), None)?)
}

impl Metrics {
    pub fn new() -> Result<Self> {
        let registry = registry()?;
        let counter = |name: &str, help: &str| registered(&registry, IntCounter::new(name, help));
        let histogram = |name: &str, help: &str| {
            registered(&registry, Histogram::with_opts(HistogramOpts::new(name, help)))
        };
        Ok(Self {
            responses: registered(
                &registry,
                IntCounterVec::new(Opts::new("responses_total", "Responses, by status."), &["status"]),
            )?,
            spends: counter("spends_total", "New spends that this replica recorded.")?,
            closing_failures: counter("closing_failures_total", "Attempts to close a slot that failed.")?,
            pruning_failing: registered(
                &registry,
                IntGauge::new("pruning_failing", "Whether this replica's last pruning met a fault."),
            )?,
            commit_seconds: histogram("commit_seconds", "The time to record one group of spends.")?,
            settle_seconds: histogram(
                "settle_seconds",
                "The time to settle one segment's slot on the clock.",
            )?,
            registry,
        })
    }
}

/// Reads the ledger-wide figures from the database, in the order of [`GAUGES`].
pub fn figures(tx: &mut Tx<'_>) -> Result<[i64; 4]> {
    let now = tx.now()?;
    let sql = "SELECT count(*) FILTER (WHERE removed = 0), CAST(coalesce(sum(gateways), 0) AS BIGINT),
                   CAST(coalesce(sum(rounds), 0) AS BIGINT), coalesce(min(open_start) FILTER (WHERE removed = 0), $1)
               FROM segments";
    let row = tx.one(sql, &[now.into()])?;
    Ok([row.int(0)?, row.int(1)?, row.int(2)?, (now - row.int(3)?).max(0)])
}

pub fn render(metrics: &Metrics, figures: Option<[i64; 4]>, can_write: bool) -> Result<String> {
    let state = registry()?;
    registered(&state, IntGauge::new("database_up", "Whether the database answers."))?
        .set(figures.is_some().into());
    registered(&state, IntGauge::new("writable", "Whether this replica can write to the database."))?
        .set(can_write.into());
    for ((name, help), figure) in GAUGES.into_iter().zip(figures.into_iter().flatten()) {
        registered(&state, IntGauge::new(name, help))?.set(figure);
    }
    Ok(TextEncoder::new().encode_to_string(&[metrics.registry.gather(), state.gather()].concat())?)
}
