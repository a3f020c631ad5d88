//! The ledger with one large segment: spends over TLS, and their settlement. Then a year of retention.

mod year;

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow, ensure};
use credit_core::{Credits, market::Allocation};
use isp_ledger::{
    books::{
        audit::audit,
        closing,
        gateways::{self, Issued},
        segments,
    },
    serve::{self, Server, tls},
    settings::Settings,
    store::{IfMissing, Store, Tx},
};
use ledger_lab::{Client, Database, Engine};

use crate::{
    options::Options,
    sample::{interleave, table},
};

const CLIENTS: usize = 64;
/// So many gateways connect anew for their spend; the rest share open connections.
const NEWCOMERS: usize = 2_000;
const BARE_COMMITS: i64 = 1_000;
/// The plans of a proportional segment's homes, in turn. An equal share is 10, so the first two limit a grant.
const PLANS_MBIT: [f64; 4] = [5.0, 10.0, 100.0, 1_000.0];

struct Ledger {
    server: Server,
    store: Store,
    clock: Arc<AtomicI64>,
    gateways: Vec<Issued>,
    allocation: Allocation,
    database: Database,
}

pub fn run(options: &Options) -> Result<()> {
    table(
        "Database | Gateways | Allocation | Bare commits a second | Spends a second | With a handshake each | Settlement, s | Audit, s a slot | Bytes a gateway and slot",
    );
    for engine in [Engine::Sqlite, Engine::Postgres] {
        let ledgers = [
            Ledger::new(engine, 10_000, Allocation::Fixed)?,
            Ledger::new(engine, 100_000, Allocation::Fixed)?,
            Ledger::new(engine, 100_000, Allocation::Proportional)?,
        ];
        let samples = interleave(options.runs, ledgers.each_ref(), |ledger, _| ledger.play())?;
        for (ledger, [bare, spends, handshakes, settlement, audit, bytes]) in ledgers.iter().zip(samples) {
            let figures = [
                bare.show(0),
                spends.show(0),
                handshakes.show(0),
                settlement.show(2),
                audit.show(2),
                format!("{:.0}", bytes.median()),
            ];
            println!(
                "| {engine:?} | {} | {:?} | {} |",
                ledger.gateways.len(),
                ledger.allocation,
                figures.join(" | ")
            );
        }
    }
    year::run()
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    work().map(|result| (result, start.elapsed().as_secs_f64()))
}

fn size(tx: &mut Tx<'_>) -> Result<i64> {
    let sql = match tx.is_postgres() {
        true => "SELECT pg_database_size(current_database())",
        false => "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
    };
    tx.one(sql, &[])?.int(0)
}

impl Ledger {
    fn new(engine: Engine, homes: u32, allocation: Allocation) -> Result<Self> {
        let (database, clock) = (Database::new(engine)?, Arc::new(AtomicI64::new(1_800_000_000)));
        let open =
            || Store::open(&database.place, IfMissing::Create).map(|store| store.with_clock(clock.clone()));
        let (store, names) = (open()?, (0..homes).map(|home| format!("home {home}")).collect::<Vec<_>>());
        let gateways = store.write(|tx| {
            tx.script("CREATE TABLE bare (number BIGINT)")?;
            segments::put(
                tx,
                "city",
                Settings {
                    capacity_mbit: Credits::nearest(10.0 * f64::from(homes)),
                    homes,
                    allocation,
                    ..Settings::default()
                },
            )?;
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            let issued = gateways::add_missing(tx, "city", &names)?;
            if allocation == Allocation::Proportional {
                let plans = PLANS_MBIT.into_iter().map(Credits::nearest).map(Some).cycle();
                gateways::set_plans(tx, "city", &names.into_iter().zip(plans).collect::<Vec<_>>())?;
            }
            Ok(issued)
        })?;
        let [chain, key] = ["cert.pem", "key.pem"].map(|name| database.folder().join(name));
        tls::self_sign(&chain, &key, &[])?;
        let options = serve::Options {
            listen: "127.0.0.1:0".parse()?,
            tls: Some(Arc::new(tls::Tls::open(chain, key)?)),
            rate_limit: 60,
            retain: None,
        };
        Ok(Self { server: Server::start(open()?, options)?, store, clock, gateways, allocation, database })
    }

    /// Posts a spend for each of these gateways, and returns how many were taken a second.
    fn post(&self, gateways: &[Issued], slot: i64, per_connection: usize) -> Result<f64> {
        let post = |gateways: &[Issued]| {
            for group in gateways.chunks(per_connection) {
                let client = Client::new(self.server.address, &self.database.folder().join("cert.pem"))?;
                for gateway in group {
                    let reply =
                        client.spend(&gateway.token, slot, f64::from(gateway.token.as_bytes()[10]) / 64.0)?;
                    ensure!(reply.status == 201, "a spend failed: {reply:?}");
                }
            }
            Ok(())
        };
        let ((), seconds) = timed(|| {
            thread::scope(|scope| {
                let clients: Vec<_> = gateways
                    .chunks(gateways.len().div_ceil(CLIENTS))
                    .map(|part| scope.spawn(move || post(part)))
                    .collect();
                clients
                    .into_iter()
                    .try_for_each(|client| client.join().map_err(|_| anyhow!("a client panicked"))?)
            })
        })?;
        Ok(gateways.len() as f64 / seconds)
    }

    /// Measures one slot, in which every gateway spends.
    fn play(&self) -> Result<[f64; 6]> {
        let commit = |number: i64| self.store.write(|tx| tx.insert("bare", &[[number.into()]]));
        let ((), bare) = timed(|| (0..BARE_COMMITS).try_for_each(commit))?;
        let (slot, before) = (self.store.read(segments::all)?[0].open.start, self.store.read(size)?);
        let (newcomers, others) = self.gateways.split_at(NEWCOMERS);
        let (handshakes, spends) = (self.post(newcomers, slot, 1)?, self.post(others, slot, usize::MAX)?);

        // This settles the slot as the service's clock would, but without its wait of up to 100 ms.
        let ((), settlement) = timed(|| {
            self.store.write(|tx| {
                let mut segment = segments::Segment::lock(tx, 1)?;
                self.clock.store(slot, Ordering::Relaxed);
                closing::advance(tx, &mut segment).map(drop)
            })
        })?;
        thread::sleep(Duration::from_millis(200));
        let (report, audit) = timed(|| audit(&self.store, |_, _| ()))?;
        ensure!(
            report.faults.is_empty() && report.spends == report.slots * self.gateways.len() as u64,
            "{report:?}"
        );
        let bytes = (self.store.read(size)? - before) as f64 / self.gateways.len() as f64;
        Ok([BARE_COMMITS as f64 / bare, spends, handshakes, settlement, audit / report.slots as f64, bytes])
    }
}
