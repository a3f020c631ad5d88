//! Rate limits by the generic cell rate algorithm (GCRA), in one replica's memory. A minute's requests may
//! come at once. The `governor` crate is not used because its keyed limiter has one quota for all keys, and
//! no hard bound on how many it remembers.

use std::{
    net::IpAddr,
    time::{Duration, Instant},
};

use hashlink::LruCache;

use crate::books::gateways::Caller;

/// The most clients that are remembered, so that many addresses cannot fill the memory. Beyond it, the one
/// that was quiet longest is forgotten.
const MAX_CLIENTS: usize = 200_000;
const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Client {
    Gateway(Caller),
    Admin,
    /// A token on the routes that only read, known by its fingerprint.
    Reader(u64),
    /// A client without a valid token, known by its address.
    Unauthenticated(IpAddr),
}

/// Holds, for each client, the time at which its allowance will be full again.
pub struct Limiter(LruCache<Client, Instant>);

impl Default for Limiter {
    fn default() -> Self {
        Self(LruCache::new(MAX_CLIENTS))
    }
}

impl Limiter {
    pub fn admit(&mut self, client: Client, per_minute: u32, now: Instant) -> bool {
        let refilled_at = self.0.get(&client).map_or(now, |time| now.max(*time)) + MINUTE / per_minute;
        let is_within = refilled_at <= now + MINUTE;
        if is_within {
            self.0.insert(client, refilled_at);
        }
        is_within
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_followed_by_the_steady_rate_and_quiet_saves_only_one_burst() {
        let (mut limiter, start) = (Limiter::default(), Instant::now());
        let mut admitted = |second| {
            (0..100).filter(|_| limiter.admit(Client::Admin, 30, start + Duration::from_secs(second))).count()
        };
        assert_eq!([0, 1, 2, 10, 1_000].map(&mut admitted), [30, 0, 1, 4, 30]);
    }
}
