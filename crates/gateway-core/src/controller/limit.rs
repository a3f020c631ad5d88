//! The download limit: the range that the config and the grant allow, and where in it autorate puts it.

use std::time::Duration;

use ownband_units::Rate;

use super::event::LineReading;
use crate::{
    autorate::{Autorate, TICK},
    config::{Config, Framing, Range},
    credits::GrantState,
};

/// To spare an idle router's CPU, the line is read less often once it has been nearly idle for this long. A shorter
/// time would slow autorate down in the pauses of ordinary use.
const QUIET: Duration = Duration::from_secs(3);
/// The time between readings of an idle line. The kernel's queue of timestamps holds half a second's worth, so none
/// is lost.
const QUIET_TICK: Duration = Duration::from_millis(400);
/// The limit in force follows autorate's only once they differ by one part in this many, since each change of the
/// queues takes several system calls. A coarser step would hide autorate's slow rise.
const LEAST_MOVE: u64 = 100;

#[derive(Clone, Debug)]
pub struct Limit {
    /// The limit in force. It follows autorate's in steps of over 1%, or to a bound of the range.
    pub rate: Rate,
    /// The bufferbloat that the last reading showed, if any server could tell.
    pub queue_delay: Option<Duration>,
    /// When the line is next read, or `None` if the limit is fixed.
    pub next_reading: Option<Duration>,
    autorate: Autorate,
    last: LineReading,
    last_at: Duration,
    busy_at: Duration,
}

/// Returns the bounds of the download limit under this config and grant.
pub fn range(config: &Config, grant: GrantState) -> Range {
    match (&config.ledger, grant) {
        (Some(ledger), GrantState::Granted(granted)) => {
            let min = Rate::from_bits(granted.units()).clamp(ledger.floor, config.download.max);
            Range { min, max: if ledger.is_strict { min } else { config.download.max } }
        }
        (Some(ledger), GrantState::Fallback) => ledger.fallback,
        _ => config.download,
    }
}

impl Limit {
    /// Starts the limit at the bottom of its range, which cannot cause bufferbloat.
    pub fn new(range: Range, now: Duration) -> Self {
        Self {
            rate: range.min,
            queue_delay: None,
            next_reading: None,
            autorate: Autorate::new(range),
            last: LineReading::default(),
            last_at: now,
            busy_at: Duration::ZERO,
        }
    }

    pub fn range(&self) -> Range {
        self.autorate.range()
    }

    /// Sets the limit's bounds. `reads_line` is whether autorate can move the limit under any grant, and so needs
    /// readings.
    pub fn set_range(&mut self, range: Range, reads_line: bool, now: Duration) {
        self.autorate.set_range(range);
        self.rate = self.autorate.limit();
        self.next_reading = reads_line.then(|| self.next_reading.unwrap_or(now));
        self.queue_delay = self.queue_delay.filter(|_| reads_line);
    }

    /// Passes a reading to autorate, and moves the limit.
    pub fn read_line(&mut self, mut reading: LineReading, framing: Framing, now: Duration) {
        let bytes = reading.bytes.saturating_sub(self.last.bytes);
        let packets = reading.packets.saturating_sub(self.last.packets);
        std::mem::take(&mut reading.arrivals)
            .into_iter()
            .for_each(|arrival| self.autorate.add_arrival(arrival));
        self.queue_delay = self.autorate.observe(framing.of_packets(bytes, packets), now - self.last_at, now);
        (self.last, self.last_at) = (reading, now);

        let (wanted, range) = (self.autorate.limit(), self.range());
        if bytes > range.min.bytes_in(TICK) / 4 {
            self.busy_at = now;
        }
        let wait = if now < self.busy_at + QUIET { TICK } else { QUIET_TICK };
        self.next_reading = self.next_reading.map(|_| now + wait);
        let is_at_bound = wanted == range.min || wanted == range.max;
        if is_at_bound || wanted.bits().abs_diff(self.rate.bits()) > self.rate.bits() / LEAST_MOVE {
            self.rate = wanted;
        }
    }
}

#[cfg(test)]
mod tests {
    use credit_core::Credits;

    use super::*;
    use crate::config::Overrides;

    #[test]
    fn the_range_follows_the_grant_and_is_never_zero() {
        let granted = |credits| GrantState::Granted(Credits::nearest(credits));
        for (keys, standing, expected) in [
            ("", granted(12.5), "12.5 Mbit/s to 50 Mbit/s"),
            ("", granted(0.0), "1 Mbit/s to 50 Mbit/s"),
            ("", granted(900.0), "50 Mbit/s"),
            ("", GrantState::Ordinary, "50 Mbit/s"),
            ("", GrantState::Fallback, "1 Mbit/s to 50 Mbit/s"),
            ("fallback: 7mbit", GrantState::Fallback, "7 Mbit/s"),
            ("strict: true", granted(12.5), "12.5 Mbit/s"),
            ("strict: true, floor: 2mbit", granted(0.0), "2 Mbit/s"),
            ("strict: true", GrantState::Fallback, "50 Mbit/s"),
        ] {
            let text = format!(
                "lan: a\ndownload: 50mbit\nledger: {{url: 'https://a.example', token_file: t, {keys}}}"
            );
            let config = Config::parse(text.as_bytes(), &Overrides::default()).unwrap();
            let range = range(&config, standing);
            assert_eq!(range.to_string(), expected, "{keys} {standing:?}");
            assert!(range.min >= config.least_download());
        }
    }
}
