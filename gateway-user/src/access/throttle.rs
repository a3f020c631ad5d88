//! Limits the rate of login attempts, with a token bucket for each address and one for all addresses together. The
//! caller passes the time in.

use std::{collections::HashMap, net::IpAddr, time::Duration};

/// A token bucket's settings: how many attempts may come at once, and the time in which one more is earned.
type Allowance = (u32, Duration);

/// The limit for one address. It forgives a few typing errors, and then allows only 60 guesses an hour.
const EACH_ADDRESS: Allowance = (5, Duration::from_secs(60));
/// The limit for all addresses together, since a device can take any number of them. It is looser than
/// `EACH_ADDRESS`, so that one address cannot lock out the others. It also bounds the table to about 120 addresses,
/// as each stays there for at most five minutes.
const ALL_TOGETHER: Allowance = (20, Duration::from_secs(3));

/// The token buckets. Each is stored as the time at which it will be full again.
#[derive(Debug, Default)]
pub struct Throttle {
    addresses: HashMap<IpAddr, Duration>,
    all: Duration,
}

fn charge(paid_at: Duration, (burst, interval): Allowance, now: Duration) -> Result<Duration, Duration> {
    let then = paid_at.max(now) + interval;
    Some((then - now).saturating_sub(interval * burst)).filter(|wait| !wait.is_zero()).map_or(Ok(then), Err)
}

impl Throttle {
    /// Counts a login attempt, or refuses it with the time that the client must wait.
    pub fn attempt(&mut self, address: IpAddr, now: Duration) -> Result<(), Duration> {
        self.addresses.retain(|_, paid_at| *paid_at > now);
        let own = charge(self.addresses.get(&address).copied().unwrap_or_default(), EACH_ADDRESS, now)?;
        self.all = charge(self.all, ALL_TOGETHER, now)?;
        self.addresses.insert(address, own);
        Ok(())
    }

    /// Refills an address's token bucket, after it has given the right password.
    pub fn forgive(&mut self, address: IpAddr) {
        self.addresses.remove(&address);
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    fn attempts_in_an_hour(address: impl Fn(u32) -> u32) -> (usize, Throttle) {
        let mut throttle = Throttle::default();
        let attempt = |tenth: &u32| {
            throttle
                .attempt(Ipv4Addr::from(address(*tenth)).into(), Duration::from_millis(100) * *tenth)
                .is_ok()
        };
        ((0..36_000).filter(attempt).count(), throttle)
    }

    #[test]
    fn one_address_locks_out_only_itself_and_many_gain_little() {
        let (attempts, mut throttle) = attempts_in_an_hour(|_| 1);
        assert_eq!(attempts, 5 + 59);
        assert_eq!(throttle.attempt(Ipv4Addr::from(2).into(), Duration::from_secs(3_600)), Ok(()));
        let (attempts, throttle) = attempts_in_an_hour(|tenth| tenth);
        assert_eq!(attempts, 20 + 1_199);
        assert!(throttle.addresses.len() <= 120);
    }
}
