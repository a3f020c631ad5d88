//! Reads the kernel's sample of bulk transfers: whose they are, what they lose, and how long uploads wait.

use std::{collections::HashMap, time::Duration};

use gateway_common::maps::{Address, Direction, PerDirection, Transfer, Transfers};

/// The most servers whose shortest round trip is kept. Further ones are not timed until a place is free.
const MAX_SERVERS: usize = 64;
/// A server's shortest round trip is forgotten once it has taken no upload for this long.
const SERVER_LIFE: Duration = Duration::from_secs(30);
/// An upload is timed once a round trip, which behind a full buffer takes this long. Its last time holds meanwhile.
const ROUND_TRIP_LIFE: Duration = Duration::from_millis(700);
/// A round trip has grown only if this many timings in a row show it. A server delays some acknowledgements by 40 ms.
const TIMINGS: usize = 3;

/// What the sampled transfers of one direction did since the last reading.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bulk {
    pub bytes: u64,
    pub losses: u32,
    /// Their server, if they all have the same.
    pub lone_server: Option<Address>,
}

#[derive(Clone, Copy, Debug)]
struct RoundTrips {
    shortest: Duration,
    /// The least of each of the latest readings that timed any, the newest first, and when that one was.
    latest: [Duration; TIMINGS],
    timed_at: Duration,
}

impl RoundTrips {
    fn lasting(&self) -> Duration {
        self.latest.into_iter().fold(Duration::MAX, Duration::min)
    }
}

#[derive(Clone, Debug, Default)]
pub struct TransferWatch {
    last: Option<Box<Transfers>>,
    servers: HashMap<Address, RoundTrips>,
}

impl TransferWatch {
    pub fn read(&mut self, transfers: Box<Transfers>, now: Duration) -> PerDirection<Bulk> {
        self.servers.retain(|_, server| now < server.timed_at + SERVER_LIFE);
        let last = self.last.take().unwrap_or_default();
        let pairs =
            |direction: Direction| transfers.0[direction as usize].iter().zip(&last.0[direction as usize]);
        for (upload, _) in pairs(Direction::Up).filter(|(new, old)| new.round_trips != old.round_trips) {
            self.note_round_trip(upload, now);
        }
        let bulk = PerDirection::from_fn(|direction| {
            let mut bulk = Bulk::default();
            for (new, old) in pairs(direction).filter(|(new, old)| new.bytes != old.bytes) {
                let is_lone = bulk.bytes == 0 || bulk.lone_server == Some(new.server);
                bulk.lone_server = is_lone.then_some(new.server);
                bulk.bytes += u64::from(new.bytes.wrapping_sub(old.bytes));
                bulk.losses = bulk.losses.saturating_add(new.losses.wrapping_sub(old.losses));
            }
            bulk
        });
        self.last = Some(transfers);
        bulk
    }

    fn note_round_trip(&mut self, upload: &Transfer, now: Duration) {
        if self.servers.len() < MAX_SERVERS || self.servers.contains_key(&upload.server) {
            // The kernel's microseconds are 1,024 nanoseconds long.
            let time = Duration::from_nanos(u64::from(upload.round_trip) << 10);
            let first = RoundTrips { shortest: time, latest: [time; TIMINGS], timed_at: now };
            let server = self.servers.entry(upload.server).or_insert(first);
            let mut latest = server.latest;
            if server.timed_at != now {
                latest.rotate_right(1);
                latest[0] = time;
            }
            latest[0] = latest[0].min(time);
            *server = RoundTrips { shortest: server.shortest.min(time), latest, timed_at: now };
        }
    }

    /// The least that any server's round trip has grown by, with that server if it is the only one.
    pub fn added_round_trip(&self, now: Duration) -> Option<(Duration, Option<Address>)> {
        let timed = || self.servers.iter().filter(|(_, server)| now < server.timed_at + ROUND_TRIP_LIFE);
        let (added, server) = timed()
            .map(|(address, server)| (server.lasting().saturating_sub(server.shortest), *address))
            .min_by_key(|each| each.0)?;
        Some((added, (timed().count() == 1).then_some(server)))
    }

    /// Takes the present round trips for the shortest, since what they have grown by is not on the home's line.
    pub fn dismiss(&mut self) {
        self.servers.values_mut().for_each(|server| server.shortest = server.lasting());
    }
}
