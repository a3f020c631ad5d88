//! The short key of a paced connection, and its hash.

use std::{
    collections::HashSet,
    net::{IpAddr, Ipv6Addr},
};

use gateway_common::{maps::FlowKey, pacing::PacingKey};

#[test]
fn the_hosts_of_neighbouring_networks_have_keys_of_their_own() {
    let server =
        |number: u16| Ipv6Addr::new(0x2001, 0xdb8, number >> 4 & 15, number >> 8, 0, 0, 0, number & 15);
    let key =
        |number| PacingKey::of(&FlowKey { server: IpAddr::V6(server(number)).into(), ..FlowKey::default() });
    assert_eq!((0..4_096).map(key).collect::<HashSet<_>>().len(), 4_096);
}

#[test]
fn flows_that_differ_in_one_field_spread_over_the_queues() {
    let base = FlowKey::new(FlowKey::TCP, ([192, 0, 2, 1], 40_000).into(), ([198, 51, 100, 1], 443).into());
    let changes: [fn(&mut FlowKey, u16); 4] = [
        |key, step| key.client_port += 2 * step,
        |key, step| key.server_port += step,
        |key, step| key.client.0[3] ^= u32::from(step).to_be(),
        |key, step| key.server.0[3] ^= u32::from(step).to_be(),
    ];
    for change in changes {
        let used = (0..128).fold(0_u128, |used, step| {
            let mut key = base;
            change(&mut key, step);
            used | 1 << (PacingKey::of(&key).quick_hash() >> 25)
        });
        // Chance would fill 81 of the 128.
        assert!(used.count_ones() >= 70, "{}", used.count_ones());
    }
}
