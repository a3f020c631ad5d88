//! Keeps the one-time login links that `ownband link` has issued. The caller passes the time in.

use std::{collections::VecDeque, time::Duration};

use super::secrets::{Fingerprint, fingerprint};

/// A link works for this long: enough to carry it to a browser and pass a certificate warning, but not to be found
/// in a terminal's history later.
pub const LINK_LIFE: Duration = Duration::from_secs(5 * 60);
/// The most links that wait to be used; a further one ends the oldest. An administrator uses one at a time.
const MAX_LINKS: usize = 8;

struct Link {
    secret: Fingerprint,
    end: Duration,
    /// The fingerprint of the password that was stored when the link was issued. A new password ends the link.
    password: Fingerprint,
}

/// The links that have not been used, oldest first.
#[derive(Default)]
pub struct Links(VecDeque<Link>);

impl Links {
    pub fn add(&mut self, secret: &str, password: Fingerprint, now: Duration) {
        if self.0.len() == MAX_LINKS {
            self.0.pop_front();
        }
        self.0.push_back(Link { secret: fingerprint(secret), end: now + LINK_LIFE, password });
    }

    /// Uses a link up, and returns whether it was valid.
    pub fn redeem(&mut self, secret: &str, password: &Fingerprint, now: Duration) -> bool {
        let secret = fingerprint(secret);
        let found = self.0.iter().position(|link| link.secret == secret);
        found
            .and_then(|index| self.0.remove(index))
            .is_some_and(|link| now < link.end && link.password == *password)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_works_once_until_its_end_under_the_same_password() {
        let (mut links, password, start) = (Links::default(), fingerprint("one"), Duration::from_secs(9));
        ["a", "b", "c"].into_iter().for_each(|secret| links.add(secret, password.clone(), start));
        let last_moment = start + LINK_LIFE - Duration::from_millis(1);
        assert_eq!(
            ["", "a", "a"].map(|secret| links.redeem(secret, &password, last_moment)),
            [false, true, false]
        );
        assert!(!links.redeem("b", &password, start + LINK_LIFE));
        assert!(!links.redeem("c", &fingerprint("another"), start));
    }

    #[test]
    fn one_link_too_many_ends_the_oldest() {
        let (mut links, password, now) = (Links::default(), fingerprint("one"), Duration::ZERO);
        (0..=MAX_LINKS).for_each(|number| links.add(&number.to_string(), password.clone(), now));
        assert!(
            (0..=MAX_LINKS).all(|number| links.redeem(&number.to_string(), &password, now) == (number > 0))
        );
    }
}
