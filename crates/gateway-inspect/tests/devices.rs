//! What DHCP, the lease file and a device's traffic say of it.

use std::{
    net::{IpAddr, Ipv4Addr},
    time::Duration,
};

use gateway_common::{
    maps::{Address, DeviceKey, capacity},
    mark::Os,
};
use gateway_inspect::devices::{Clue, Devices, Kind, dhcp::Request, leases};
use lab::payloads::dhcp;
use proptest::{prelude::*, sample::Index};

const MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];
const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 168, 1, 2));
const DAY: Duration = Duration::from_secs(86_400);

fn key() -> DeviceKey {
    DeviceKey::new(MAC, Address::default())
}

fn one_device() -> Devices {
    let mut devices = Devices::default();
    devices.saw(key(), ADDRESS, Duration::ZERO);
    devices
}

#[test]
fn dhcp_shows_the_system_and_the_kind() {
    let case = |options: &[(u8, &[u8])]| {
        let mut devices = one_device();
        devices.learn_from_dhcp(key(), Request::parse_v4(&dhcp::request(MAC, options)).unwrap());
        (devices.os(key()), devices.kind(key()))
    };
    let apple: &[u8] = &[1, 121, 3, 6, 15, 108, 114, 119, 252];
    assert_eq!(case(&[(60, b"android-dhcp-15")]), (Os::Android, Some(Kind::Mobile)));
    assert_eq!(case(&[(60, b"android-dhcp-12"), (12, b"BRAVIA-4K")]), (Os::Android, Some(Kind::Tv)));
    assert_eq!(case(&[(60, b"MSFT 5.0")]), (Os::Windows, Some(Kind::Computer)));
    assert_eq!(case(&[(60, b"MSFT 5.0 XBOX")]), (Os::Xbox, Some(Kind::Console)));
    assert_eq!(case(&[(60, b"dhcpcd-10.0:Linux-6.6:aarch64")]), (Os::Linux, None));
    assert_eq!(case(&[(55, apple), (12, b"iPad")]), (Os::Ios, Some(Kind::Tablet)));
    assert_eq!(case(&[(55, apple), (12, b"Apple-TV")]), (Os::TvOs, Some(Kind::Tv)));
    assert_eq!(case(&[(55, &[apple, &[95, 44, 46]].concat())]), (Os::MacOs, Some(Kind::Computer)));
    assert_eq!(case(&[(55, &[1, 3, 6]), (12, b"HP-LaserJet")]), (Os::Unknown, Some(Kind::Printer)));

    let request = Request::parse_v6(&dhcp::solicit("study", "MSFT 5.0")).unwrap();
    assert_eq!((request.name.as_deref(), request.clue.unwrap().os), (Some("study"), Os::Windows));
    let request = Request::parse_v4(&dhcp::request(MAC, &[(81, b"\x04\0\0\x05study\x03lan\0")])).unwrap();
    assert_eq!(request.name.as_deref(), Some("study"));
}

#[test]
fn clues_are_weighed_alike_in_either_order() {
    let (visit, agent) = (Clue::from_visit, Clue::from_user_agent);
    let windows = Request::parse_v4(&dhcp::request(MAC, &[(60, b"MSFT 5.0")])).unwrap().clue;
    let cases = [
        // Android's own check poses as desktop Linux, and desktop Chrome uses its host.
        (
            [
                visit("connectivitycheck.gstatic.com"),
                agent("Mozilla/5.0 (X11; Linux x86_64) Chrome/60.0.3112.32 Safari/537.36"),
            ],
            Os::Android,
            Kind::Mobile,
        ),
        (
            [visit("connectivitycheck.gstatic.com"), agent("Mozilla/5.0 (X11; Linux x86_64)")],
            Os::Linux,
            Kind::Computer,
        ),
        (
            [visit("captive.apple.com"), agent("Mozilla/5.0 (iPhone; CPU iPhone OS 18_1)")],
            Os::Ios,
            Kind::Phone,
        ),
        (
            [visit("captive.apple.com"), agent("Dalvik/2.1.0 (Linux; Android 11; AFTKA)")],
            Os::Android,
            Kind::Tv,
        ),
        (
            [agent("Mail/1 CFNetwork/3826 Darwin/24.5.0"), Clue::from_host_name("MacBookAir")],
            Os::MacOs,
            Kind::Computer,
        ),
        ([windows, agent("Emulator (Linux; Android 12)")], Os::Windows, Kind::Computer),
    ];
    for ([a, b], os, kind) in cases {
        for order in [[a, b], [b, a]] {
            let mut devices = one_device();
            order.into_iter().for_each(|clue| devices.learn(key(), Some(clue.unwrap())));
            assert_eq!((devices.os(key()), devices.kind(key())), (os, Some(kind)), "{order:?}");
        }
    }
}

#[test]
fn the_lease_files_name_comes_before_the_devices_own() {
    let mut devices = one_device();
    devices.learn_from_dhcp(key(), Request::parse_v4(&dhcp::request(MAC, &[(12, b"android-1f\0")])).unwrap());
    devices.set_leases(leases::parse(
        b"duid 00:01:00:01\n1 77 fd00::2 six 00:01\n1 02:00:00:00:00:01 192.168.1.2 * *\n",
    ));
    assert_eq!(devices.name(key()), Some("android-1f"));
    devices.set_leases(leases::parse(b"\xff junk\n0 02:00:00:00:00:01 192.168.1.2 kitchen 01:02\r\n1 02:00"));
    assert_eq!(devices.name(key()), Some("kitchen"));
}

#[test]
fn stale_devices_expire_and_a_flood_of_macs_and_addresses_is_bounded() {
    let mut devices = one_device();
    devices.learn(key(), Clue::from_visit("www.msftconnecttest.com"));
    assert_eq!(devices.take_changes(), [(key(), Os::Windows)]);
    (0..100).for_each(|last| devices.saw(key(), [10, 0, 0, last].into(), DAY));
    assert_eq!(devices.iter().next().unwrap().1.addresses.len(), 8);
    devices.expire(8 * DAY);
    assert_eq!(devices.iter().count(), 1);
    devices.expire(9 * DAY);
    assert_eq!((devices.iter().count(), devices.take_changes()), (0, vec![(key(), Os::Unknown)]));

    for [high, low] in (0..5_000_u16).map(u16::to_be_bytes) {
        devices.saw(DeviceKey::new([6, 0, 0, 0, high, low], Address::default()), ADDRESS, DAY);
    }
    assert_eq!(devices.iter().count(), capacity::DEVICES as usize);
}

proptest! {
    #[test]
    fn a_name_is_found_among_any_other_options(
        mac: [u8; 6], name in "[!-~]{1,64}", others in prop::collection::vec((100..255_u8, prop::collection::vec(any::<u8>(), 0..40)), 0..9), place: Index,
    ) {
        let mut options: Vec<(u8, &[u8])> = others.iter().map(|(code, value)| (*code, value.as_slice())).collect();
        options.insert(place.index(options.len() + 1), (12, name.as_bytes()));
        let message = dhcp::request(mac, &options);
        let request = Request::parse_v4(&message).unwrap();
        prop_assert_eq!((request.mac, request.name.as_ref()), (Some(mac), Some(&name)));

        let solicit = dhcp::solicit(&name, "x");
        prop_assert_eq!(Request::parse_v6(&solicit).unwrap().name, Some(name.clone()));
        let cut = [Request::parse_v4(&message[..place.index(message.len())]), Request::parse_v6(&solicit[..place.index(solicit.len())])];
        prop_assert!(cut.into_iter().filter_map(|request| request?.name).all(|found| found == name));
    }

    #[test]
    fn a_lease_is_found_between_any_other_lines(mac: [u8; 6], name in "[a-z0-9-]{1,63}", junk in prop::collection::vec(any::<u8>(), 0..200)) {
        let line = format!("\n1800000000 {} 192.168.1.2 {name} *\n", mac.map(|byte| format!("{byte:02x}")).join(":"));
        prop_assert_eq!(leases::parse(&[&junk, line.as_bytes(), &junk].concat()), [(mac, name)].into());
    }
}
