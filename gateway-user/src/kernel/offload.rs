//! Detects flow offloading. Offloaded packets skip the LAN's hooks, so no new connection is proxied while it is on,
//! and [`ports`](super::ports) hands back what the kernel offloads in software.

use std::{io, time::Duration};

use nix::sys::{
    socket::{setsockopt, sockopt::ReceiveTimeout},
    time::TimeVal,
};
use rtnetlink::{
    packet_core::{DecodeError, NLMSG_ALIGNTO, NetlinkBuffer, NlasIterator, parse_u32_be},
    sys::{Socket, protocols::NETLINK_NETFILTER},
};

use super::fast_paths;
use gateway_core::coverage::{Gap, Offloading};

const HARDWARE_FIX: &str = "offload in software only (on OpenWrt, set `flow_offloading_hw` to 0 in \
    /etc/config/firewall; elsewhere, take `flags offload` out of the nftables flowtable)";

const NEW_FLOWTABLE: u16 = (libc::NFNL_SUBSYS_NFTABLES as u16) << 8 | 22;
const GET_FLOWTABLE: u16 = NEW_FLOWTABLE + 1;
/// The kernel's `NFTA_FLOWTABLE_FLAGS` attribute, and its bit `NFT_FLOWTABLE_HW_OFFLOAD`.
const FLAGS: u16 = 7;
const HW_OFFLOAD: u32 = 1;
/// The length of netfilter's own header, which comes before a message's attributes.
const NETFILTER_HEADER: usize = 4;
/// The longest wait for the kernel's reply. The kernel answers at once, so this only keeps a lost reply from
/// blocking the daemon's main loop until its queues' 3 s lease has run out.
const TIMEOUT: Duration = Duration::from_secs(1);

/// What a dump of nftables' flowtables has shown so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Flowtables {
    has_any: bool,
    has_hardware: bool,
    is_complete: bool,
}

/// Returns the flow offloading that is known to be on, if any. The outer `None` means that the kernel cannot be
/// asked just now.
pub fn offloading() -> Option<Option<Offloading>> {
    let beyond_reach = |setting, fix| Some(Some(Offloading::BeyondReach(Gap::offloading(setting, fix))));
    if let Some(path) = fast_paths::loaded().into_iter().find(|path| path.is_on == Some(true)) {
        return beyond_reach(path.module, path.fix);
    }
    match Flowtables::ask() {
        Ok(found) if found.has_hardware => beyond_reach("hardware flowtable", HARDWARE_FIX),
        Ok(found) => Some(found.has_any.then_some(Offloading::Software)),
        // A kernel without netfilter's netlink has no flowtable.
        Err(error) => (error.raw_os_error() == Some(libc::EPROTONOSUPPORT)).then_some(None),
    }
}

impl Flowtables {
    fn ask() -> io::Result<Self> {
        // A netlink header, then netfilter's four bytes: zeros for "any family".
        let mut request = [0; 20];
        request[..4].copy_from_slice(&20_u32.to_ne_bytes());
        request[4..6].copy_from_slice(&GET_FLOWTABLE.to_ne_bytes());
        request[6..8].copy_from_slice(&((libc::NLM_F_REQUEST | libc::NLM_F_DUMP) as u16).to_ne_bytes());

        let socket = Socket::new(NETLINK_NETFILTER)?;
        setsockopt(&socket, ReceiveTimeout, &TimeVal::new(TIMEOUT.as_secs() as _, 0))?;
        socket.send(&request, 0)?;
        let mut found = Self::default();
        while !found.is_complete {
            found.read(&socket.recv_from_full()?.0).map_err(io::Error::other)?;
        }
        Ok(found)
    }

    /// Takes in one datagram of the reply, which may hold several messages.
    fn read(&mut self, mut datagram: &[u8]) -> Result<(), DecodeError> {
        loop {
            let message = NetlinkBuffer::new_checked(datagram)?;
            // The dump ends with `NLMSG_DONE`. A kernel without nftables sends an error in its place.
            if message.message_type() != NEW_FLOWTABLE {
                self.is_complete = true;
                return Ok(());
            }
            self.has_any = true;
            let attributes = message.payload().get(NETFILTER_HEADER..).ok_or("a flowtable has no header")?;
            for attribute in NlasIterator::new(attributes) {
                let attribute = attribute?;
                if attribute.kind() == FLAGS {
                    self.has_hardware |= parse_u32_be(attribute.value())? & HW_OFFLOAD != 0;
                }
            }
            match datagram.get((message.length() as usize).next_multiple_of(NLMSG_ALIGNTO.into())..) {
                None | Some([]) => return Ok(()),
                Some(rest) => datagram = rest,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};
    use rtnetlink::packet_core::{DefaultNla, Emitable, NLMSG_DONE, NLMSG_ERROR};

    use super::*;

    fn message(kind: u16, payload: &[u8]) -> Vec<u8> {
        let len = 16 + payload.len() as u32;
        [&len.to_ne_bytes()[..], &kind.to_ne_bytes(), &[0; 10], payload].concat()
    }

    /// A flowtable's message: its name, its count of users, which looks like the hardware flag, and its flags.
    fn flowtable(name: &[u8], flags: u32) -> Vec<u8> {
        let attributes = [(2, name), (4, &1_u32.to_be_bytes()), (FLAGS, &flags.to_be_bytes())]
            .map(|(kind, value)| DefaultNla::new(kind, value.to_vec()));
        let mut payload = vec![0; NETFILTER_HEADER + attributes.as_slice().buffer_len()];
        attributes.as_slice().emit(&mut payload[NETFILTER_HEADER..]);
        message(NEW_FLOWTABLE, &payload)
    }

    #[test]
    fn a_kernel_without_nftables_has_no_flowtable() {
        let mut found = Flowtables::default();
        found.read(&message(NLMSG_ERROR, &(-libc::EINVAL).to_ne_bytes())).unwrap();
        assert_eq!(found, Flowtables { is_complete: true, ..Flowtables::default() });
    }

    proptest! {
        #[test]
        fn the_hardware_flag_is_found_on_any_flowtable_however_the_dump_is_split(
            tables in vec((vec(any::<u8>(), 1..20), 0..4_u32), 0..5),
            per_datagram in 1..7_usize,
        ) {
            let mut messages: Vec<_> = tables.iter().map(|(name, flags)| flowtable(name, *flags)).collect();
            messages.push(message(NLMSG_DONE, &[0; 4]));
            let mut found = Flowtables::default();
            for datagram in messages.chunks(per_datagram) {
                prop_assert!(!found.is_complete);
                found.read(&datagram.concat()).unwrap();
            }
            let has_hardware = tables.iter().any(|(_, flags)| flags % 2 == 1);
            prop_assert_eq!(found, Flowtables { has_any: !tables.is_empty(), has_hardware, is_complete: true });
        }

        #[test]
        fn a_message_that_is_cut_short_is_an_error(name in vec(any::<u8>(), 1..20), cut: prop::sample::Index) {
            let whole = flowtable(&name, HW_OFFLOAD);
            prop_assert!(Flowtables::default().read(&whole[..cut.index(whole.len())]).is_err());
        }

        #[test]
        fn no_payload_ends_the_dump_or_panics(payload in vec(0..12_u8, 0..40)) {
            let mut found = Flowtables::default();
            let _ = found.read(&message(NEW_FLOWTABLE, &payload));
            prop_assert!(found.has_any && !found.is_complete);
        }
    }
}
