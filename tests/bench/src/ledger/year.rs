//! The size of a ledger through a year of evenings in virtual time, with retention on.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use anyhow::{Context, Result, ensure};
use credit_core::{Credits, wire::Spend};
use isp_ledger::{
    books::{
        audit::audit,
        closing,
        gateways::{self, Caller},
        retention::{Retention, prune},
        segments::{self, Segment},
        spends,
    },
    settings::Settings,
    store::{IfMissing, Store},
};
use ledger_lab::{Database, Engine};

use crate::sample::table;

const GATEWAYS: u32 = 100;
/// The default peak hours have so many.
const SLOTS_A_DAY: u32 = 12;
const KEPT_DAYS: i64 = 90;
const SHOWN_DAYS: [u32; 6] = [30, 90, 120, 180, 270, 365];

pub fn run() -> Result<()> {
    let days = SHOWN_DAYS.map(|day| format!("Day {day}, MB")).join(" | ");
    table(&format!("{GATEWAYS} gateways, {KEPT_DAYS} days kept | {days}"));
    for engine in [Engine::Sqlite, Engine::Postgres] {
        let sizes: Vec<String> =
            year(engine)?.iter().map(|bytes| format!("{:.1}", *bytes as f64 / 1e6)).collect();
        println!("| {engine:?} | {} |", sizes.join(" | "));
    }
    Ok(())
}

fn add_segment(store: &Store) -> Result<Vec<Caller>> {
    let names: Vec<String> = (0..GATEWAYS).map(|home| format!("home {home}")).collect();
    store.write(|tx| {
        let capacity_mbit = Credits::nearest(10.0 * f64::from(GATEWAYS));
        segments::put(tx, "street", Settings { capacity_mbit, homes: GATEWAYS, ..Settings::default() })?;
        gateways::add_missing(tx, "street", &names.iter().map(String::as_str).collect::<Vec<_>>())
    })?;
    let hashes = store.query("SELECT token_hash FROM gateways", &[])?;
    hashes.iter().map(|row| gateways::holder(store, row.text(0)?)?.context("a gateway is gone")).collect()
}

/// Returns the bytes that the ledger's tables and indexes take on each of [`SHOWN_DAYS`].
fn year(engine: Engine) -> Result<Vec<i64>> {
    let (database, clock) = (Database::new(engine)?, Arc::new(AtomicI64::new(1_800_000_000)));
    let store = Store::open(&database.place, IfMissing::Create)?.with_clock(clock.clone());
    let (callers, mut sizes) = (add_segment(&store)?, Vec::new());
    for day in 1..=365 {
        for _ in 0..SLOTS_A_DAY {
            store.write(|tx| {
                let mut segment = Segment::lock(tx, callers[0].segment)?;
                let spend = Spend { slot: segment.open.start, amount: Credits::nearest(2.5) };
                spends::post(tx, &callers.iter().map(|caller| (*caller, spend)).collect::<Vec<_>>())?;
                clock.store(spend.slot, Ordering::Relaxed);
                closing::advance(tx, &mut segment)
            })?;
        }
        let pruned = prune(&store, Retention { seconds: KEPT_DAYS * 86_400 }, &|| false)?;
        ensure!(pruned.faults.is_empty(), "{pruned:?}");
        let size = if engine == Engine::Postgres {
            // Autovacuum goes by real time, so it would not keep up with this year.
            store.query("VACUUM segments, entries, spends, slots, balances, checkpoints", &[])?;
            "SELECT CAST(sum(pg_total_relation_size(relid)) AS BIGINT) FROM pg_stat_user_tables"
        } else {
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        };
        if SHOWN_DAYS.contains(&day) {
            sizes.push(store.read(|tx| tx.one(size, &[]))?.int(0)?);
        }
    }
    let (report, posted) = (audit(&store, |_, _| ())?, u64::from(365 * SLOTS_A_DAY * GATEWAYS));
    ensure!(report.faults.is_empty() && report.spends + report.pruned_spends == posted, "{report:?}");
    Ok(sizes)
}
