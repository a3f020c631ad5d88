//! Limits the handshakes that are under way, so that one device's SYN flood cannot lock out the others. It also
//! reserves a file descriptor for each, so that a client whose SYN was answered can always be accepted.

use std::{collections::HashMap, io, os::fd::OwnedFd};

use gateway_common::maps::DeviceKey;

use crate::incident::Incident;

/// However low `max_connections` is, one device may have this many handshakes under way. Fewer would send part of a
/// browser's burst of connections around the proxy, and more would let a SYN flood hold more sockets.
const LEAST_OF_A_DEVICE: usize = 128;

#[derive(Default)]
pub struct Handshakes {
    by_device: HashMap<DeviceKey, usize>,
    total: usize,
    /// A spare descriptor for each handshake. One is closed when `accept` fails for lack of descriptors.
    reserves: Vec<OwnedFd>,
}

/// Whether an error means that the process or the kernel is out of descriptors, or of memory for a socket. If so,
/// this reports an incident.
pub fn is_shortage(error: &io::Error) -> bool {
    let is_short =
        matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::ENOBUFS));
    if is_short {
        Incident::OpenFiles.report(format_args!(
            "no socket can be opened, so new connections take the kernel path: {error}"
        ));
    }
    is_short
}

impl Handshakes {
    /// Counts a new handshake and reserves its descriptor, or returns `false` if that is not possible. A device may
    /// have an eighth of `max_connections` under way, and all devices together twice as many as one.
    pub fn begin(
        &mut self,
        device: DeviceKey,
        max_connections: u32,
        reserve: impl Fn() -> io::Result<OwnedFd>,
    ) -> bool {
        let most = (max_connections as usize / 8).max(LEAST_OF_A_DEVICE);
        if self.total >= 2 * most || self.by_device.get(&device).is_some_and(|count| *count >= most) {
            Incident::Unanswered.report(format_args!(
                "{} connections wait for an answer, as in a SYN flood; more take the kernel path",
                self.total
            ));
            return false;
        }
        while self.reserves.len() <= self.total {
            let Ok(spare) = reserve().inspect_err(|error| _ = is_shortage(error)) else { return false };
            self.reserves.push(spare);
        }
        *self.by_device.entry(device).or_default() += 1;
        self.total += 1;
        true
    }

    pub fn end(&mut self, device: DeviceKey) {
        self.total -= 1;
        if let Some(count @ 2..) = self.by_device.remove(&device) {
            self.by_device.insert(device, count - 1);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }

    /// Closes a spare descriptor so that `accept` can succeed, and returns whether there was one.
    pub fn spend_reserve(&mut self) -> bool {
        self.reserves.pop().is_some()
    }

    /// Closes the reserves that no handshake needs.
    pub fn trim(&mut self) {
        self.reserves.truncate(self.total);
    }
}

#[cfg(test)]
mod tests {
    use gateway_common::maps::Address;

    use super::*;

    #[test]
    fn one_device_cannot_take_all_the_room_and_room_comes_back() {
        let [first, second, third] = [1, 2, 3].map(|number| DeviceKey::new([number; 6], Address::default()));
        let mut handshakes = Handshakes::default();
        let admitted = |handshakes: &mut Handshakes, device| {
            let reserve = || Ok(std::fs::File::open("/dev/null")?.into());
            (0..300).filter(|_| handshakes.begin(device, 1_200, reserve)).count()
        };
        assert_eq!([first, second, third].map(|device| admitted(&mut handshakes, device)), [150, 150, 0]);
        (0..150).for_each(|_| handshakes.end(first));
        handshakes.trim();
        assert_eq!((handshakes.reserves.len(), handshakes.by_device.len()), (150, 1));
        assert_eq!(admitted(&mut handshakes, third), 150);
    }
}
