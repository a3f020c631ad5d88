//! The enforcer, on a real kernel, and the whole neighbourhood.

use std::{
    fmt::Write,
    fs,
    net::{IpAddr, UdpSocket},
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
    time::Duration,
};

use lab::{Family, Host, Isp, Line, Load, Neighbourhood, Ownband, Way, mbit_over, slowness, wait_for};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::rig::*;

fn isp<'a>(router: &'a Host, options: &str) -> Isp<'a> {
    Isp::start(router, Path::new(OWNBAND), options).unwrap()
}

/// Posts these spends for one slot, and returns once that has started.
fn buy(isp: &Isp<'_>, spends: &[(&str, f64)]) {
    let open = || isp.ask(spends[0].0, "/v1/account", None).unwrap()["open_slot"]["start"].clone();
    let post = || {
        let slot = open();
        let is_taken = |(name, amount): &(&str, f64)| {
            isp.ask(name, "/v1/spends", Some(&json!({"slot": slot, "amount": amount}))).is_ok()
        };
        spends.iter().all(is_taken).then_some(slot)
    };
    let slot = wait_for("an open slot", post).unwrap();
    wait_for("its start", || (open() != slot).then_some(())).unwrap();
}

/// Each home's class as `rate ceil`, with its packets, in the order of their numbers.
pub fn leaves(router: &Host, interface: &str) -> Vec<(String, u64)> {
    let listing = router.sh(&format!("tc -s class show dev {interface}")).unwrap();
    let mut classes: Vec<Vec<&str>> =
        listing.split("class htb ").skip(1).map(|class| class.split_whitespace().collect()).collect();
    classes.retain(|words| words[1] == "parent");
    classes.sort_by_key(|words| (words[0].len(), words[0]));
    let after = |words: &[&str], word: &str| {
        words[words.iter().position(|each| *each == word).unwrap() + 1].to_owned()
    };
    let leaf = |words: &Vec<&str>| {
        (format!("{} {}", after(words, "rate"), after(words, "ceil")), after(words, "bytes").parse().unwrap())
    };
    classes.iter().map(leaf).collect()
}

#[track_caller]
fn await_rates(router: &Host, interface: &str, expected: &[&str]) {
    let rates = || leaves(router, interface).into_iter().map(|leaf| leaf.0).collect::<Vec<_>>();
    assert!(wait_for("the classes", || (rates() == expected).then_some(())).is_ok(), "{:?}", rates());
}

#[test]
fn the_tree_follows_the_grants_in_place_and_stays_while_the_ledger_or_the_enforcer_is_away() {
    let lab = Neighbourhood::new(&["a", "b"], Line::default()).unwrap();
    let mut isp = isp(&lab.edge, &format!("--capacity 12 --homes 3 --slot {}s", 5 * slowness()));
    lab.homes.iter().for_each(|home| drop(isp.join(&home.name).unwrap()));
    isp.enforce("access", &lab.homes_file("8mbit")).unwrap();
    // Each with the margin of a fortieth.
    let (equal, bought) =
        (["4100Kbit 8200Kbit"; 3], ["4100Kbit 8200Kbit", "6150Kbit 8200Kbit", "2050Kbit 8200Kbit"]);
    await_rates(&lab.edge, "access", &equal);

    let floods = [
        (&lab.neighbour, Family::V4),
        (&lab.homes[0].client, Family::V6),
        (&lab.homes[1].client, Family::V4),
    ];
    let mut ports = 5_001..;
    let mut floods = floods.map(|(client, family)| {
        Load::flood(&lab, client, family, ports.next().unwrap(), Way::Down, 11_000_000).unwrap()
    });
    buy(&isp, &[("a", 4.0), ("b", 0.0)]);
    await_rates(&lab.edge, "access", &bought);
    isp.ledger = None;
    wait_for("a warning", || isp.log().contains("the last state stays").then_some(())).unwrap();

    let before = leaves(&lab.edge, "access");
    isp.enforce("access", &lab.homes_file("8mbit")).unwrap();
    wait_for("another", || (isp.log().matches("the last state stays").count() > 1).then_some(())).unwrap();
    let await_mbit = |floods: &[Load; 3], expected: [f64; 3]| {
        let rates = || mbit_over(Duration::from_secs(1), || floods.each_ref().map(Load::received));
        let is_near = |rates: [f64; 3]| {
            rates.iter().zip(expected).all(|(rate, expected)| (rate - expected).abs() <= 0.1 * expected)
        };
        assert!(wait_for("the rates", || is_near(rates()).then_some(())).is_ok(), "{:?}", rates());
    };
    // The two bidders divide the 4 Mbit/s that they left unsold. Alone, a home has its plan.
    await_mbit(&floods, [4.0, 6.0, 2.0]);
    (floods[0], floods[1]) = Default::default();
    await_mbit(&floods, [0.0, 0.0, 8.0]);
    await_rates(&lab.edge, "access", &bought);

    isp.serve().unwrap();
    await_rates(&lab.edge, "access", &equal);
    let after = leaves(&lab.edge, "access");
    assert!(
        before.iter().zip(&after).all(|(before, after)| 0 < before.1 && before.1 < after.1),
        "{before:?} {after:?}"
    );

    let enforcer = isp.enforcer.as_ref().unwrap();
    fs::write(isp.file("homes.csv"), "name,prefixes,plan\na,198.51.100.10/24,8mbit").unwrap();
    enforcer.signal(Signal::SIGHUP).unwrap();
    wait_for("a refusal", || isp.log().contains("line 2: 198.51.100.10/24 may be one address").then_some(()))
        .unwrap();
    lab.edge.sh("tc qdisc del dev access root").unwrap();
    enforcer.signal(Signal::SIGHUP).unwrap();
    await_rates(&lab.edge, "access", &equal);
    fs::write(isp.file("homes.csv"), "name,prefixes,plan\na,198.51.100.10,2mbit").unwrap();
    enforcer.signal(Signal::SIGHUP).unwrap();
    await_rates(&lab.edge, "access", &["2050Kbit 2050Kbit"]);
    wait_for("a word on the other", || isp.log().contains("no guarantee: 1, such as `b`").then_some(()))
        .unwrap();
    assert_eq!(lab.edge.sh("tc filter show dev access").unwrap().matches("flowid b4d:").count(), 1);
}

#[test]
fn the_homes_of_a_removed_segment_get_equal_shares() {
    let lab = Neighbourhood::new(&["a", "b"], Line::default()).unwrap();
    let mut isp = isp(&lab.edge, &format!("--capacity 12 --homes 3 --slot {}s", 5 * slowness()));
    lab.homes.iter().for_each(|home| drop(isp.join(&home.name).unwrap()));
    isp.enforce("access", &lab.homes_file("8mbit")).unwrap();
    buy(&isp, &[("a", 4.0), ("b", 0.0)]);
    await_rates(&lab.edge, "access", &["4100Kbit 8200Kbit", "6150Kbit 8200Kbit", "2050Kbit 8200Kbit"]);
    isp.run("segment remove street --with-gateways 2").unwrap();
    await_rates(&lab.edge, "access", &["4100Kbit 8200Kbit"; 3]);
    assert!(isp.log().contains("the segment `street` has been removed"), "{}", isp.log());
}

#[test]
fn each_address_meets_the_class_of_its_longest_prefix_among_two_thousand_homes() {
    let lab = lab();
    let isp = isp(&lab.isp, "--capacity 10gbit --homes 5000");
    isp.run("segment add south --capacity 1gbit --homes 100").unwrap();
    lab.isp
        .sh("ip link add sink arp off up type veth peer name drain; ip link set drain up
        ip addr add 10.9.9.9/32 dev sink; ip addr add fd09::9/128 dev sink nodad
        ip route add 100.64.0.0/10 dev sink; ip route add fd00::/16 dev sink")
        .unwrap();
    let odd = [
        ("100.64.0.0/10", "100.127.255.255"),
        ("100.64.0.0/21", "100.64.7.255"),
        ("100.65.0.128/25", "100.65.0.200"),
        ("fd00::/16", "fd00:ffff::1"),
        ("fd00:0:8000::/33", "fd00:0:ffff::1"),
        ("fd00:1::/38", "fd00:1:3ff::1"),
        ("fd00:2::/64", "fd00:2::ffff:1"),
        ("fd00:2::7/128", "fd00:2::7"),
    ];
    let mut file = "name,prefixes,plan,segment\n".to_owned();
    for (number, (prefix, _)) in odd.iter().enumerate() {
        writeln!(file, "odd{number},{prefix},100,south").unwrap();
    }
    for number in 0..2_000 {
        writeln!(
            file,
            "{number},100.64.{}.{} fd00:3:{:x}:{:x}00::/56,100,",
            number / 256,
            number % 256,
            number / 256,
            number % 256
        )
        .unwrap();
    }
    fs::write(isp.file("homes.csv"), file).unwrap();
    isp.run(&format!("{} --interface sink --homes homes.csv --once", Isp::enforce_arguments())).unwrap();

    let mut probes: Vec<(usize, IpAddr)> =
        odd.iter().map(|(_, address)| address.parse().unwrap()).enumerate().collect();
    for number in (0..2_000).step_by(37) {
        let addresses = [
            format!("100.64.{}.{}", number / 256, number % 256),
            format!("fd00:3:{:x}:{:x}ff::1", number / 256, number % 256),
        ];
        probes.extend(addresses.map(|address| (odd.len() + number, address.parse().unwrap())));
    }
    let (socket, mut expected) = (lab.isp.run(|| UdpSocket::bind("[::]:0")).unwrap(), vec![0; 2_008]);
    for (place, (home, address)) in probes.into_iter().enumerate() {
        // A different count for each, so that no two can be swapped unseen.
        (0..=place).for_each(|_| assert_eq!(socket.send_to(&[0], (address, 9)).unwrap(), 1));
        expected[home] += place as u64 + 1;
    }
    let counts = || leaves(&lab.isp, "sink").into_iter().map(|leaf| leaf.1).collect::<Vec<_>>();
    assert!(wait_for("the packets", || (counts() == expected).then_some(())).is_ok(), "{:?}", counts());

    assert!(isp.run("enforce --interface sink --clear").unwrap().contains("Removed"));
    lab.isp.sh("tc qdisc add dev sink root tbf rate 1mbit burst 5000 latency 50ms").unwrap();
    let refusal =
        isp.run(&format!("{} --interface sink --homes homes.csv", Isp::enforce_arguments())).unwrap_err();
    assert!(refusal.to_string().contains("another tool's tbf"), "{refusal}");
    assert!(isp.run("enforce --interface sink --clear").unwrap().contains("no HTB of ours"));
}

#[test]
fn libreqos_gets_the_grants_in_a_new_file_and_a_reload() {
    let lab = lab();
    let mut isp = isp(&lab.isp, "--capacity 40 --homes 4 --slot 5s");
    isp.join("1001").unwrap();
    let file = |minimum: &str| {
        format!(
            "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,Download Min Mbps,Upload Min Mbps,\
             Download Max Mbps,Upload Max Mbps,Comment\r\n\
             1001,\"Flat 2, north\",1,,AP,,\"100.64.0.1, 100.64.0.2\",,{minimum},1,100,20,\r\n1002,,2,,AP,,100.64.0.3,,1,1,100,20,\r\n"
        )
    };
    let path = isp.file("ShapedDevices.csv");
    fs::write(&path, file("1")).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let (old, before) = (fs::File::open(&path).unwrap(), fs::metadata(&path).unwrap());
    let mut enforce = isp.command(&format!("{} --libreqos ShapedDevices.csv", Isp::enforce_arguments()));
    isp.enforcer = Some(lab.isp.spawn(enforce.args(["--reload", "cp ShapedDevices.csv loaded"])).unwrap());
    let await_loaded = |minimum| {
        wait_for(minimum, || {
            fs::read_to_string(isp.file("loaded")).ok().filter(|text| *text == file(minimum))
        })
        .unwrap()
    };
    await_loaded("10");
    isp.join("other").unwrap();
    buy(&isp, &[("1001", 4.5), ("other", 10.0)]);
    await_loaded("7.25");
    assert_eq!(std::io::read_to_string(old).unwrap(), file("1"));
    assert_eq!(fs::metadata(&path).unwrap().mode(), before.mode());
}

#[test]
fn a_neighbourhood_keeps_its_credits_and_its_homes_online_through_crashes_in_mid_slot() {
    let lab =
        Neighbourhood::new(&["a", "b", "c", "d"], Line { bottleneck: Some(10_600_000), ..Line::default() })
            .unwrap();
    let mut isp = isp(&lab.edge, &format!("--capacity 10 --homes 5 --slot {}s", 4 * slowness()));
    let configs: Vec<String> = lab
        .homes
        .iter()
        .map(|home| format!("lan: br-lan\ndownload: 10mbit\n{}", isp.join(&home.name).unwrap()))
        .collect();
    let start =
        |home: usize| Ownband::start(&lab.homes[home].gateway, Path::new(OWNBAND), &configs[home]).unwrap();
    let download = |home: usize| {
        let family = Family::BOTH[home % 2];
        Load::tcp(&lab, &lab.homes[home].client, family, 5_001 + home as u16, Way::Down, 1).unwrap()
    };
    let mut daemons: Vec<Ownband<'_>> = (0..4).map(start).collect();
    isp.enforce("access", &lab.homes_file("10mbit")).unwrap();
    wait_for("the tree", || (leaves(&lab.edge, "access").len() == 5).then_some(())).unwrap();
    let mut loads: Vec<Load> = (0..4).map(download).collect();
    let _flood = Load::flood(&lab, &lab.neighbour, Family::V4, 6_000, Way::Down, 15_000_000).unwrap();

    let assert_online = |loads: &[Load]| {
        for (load, before) in loads.iter().zip(loads.iter().map(Load::received).collect::<Vec<_>>()) {
            wait_for("a download to go on", || (load.received() > before + 100_000).then_some(())).unwrap();
        }
    };
    let await_all = |daemons: &[Ownband<'_>], state: &str| {
        daemons.iter().for_each(|daemon| {
            drop(await_status(daemon, state, |status| status["credits"]["state"] == state))
        });
    };
    wait_for("the ledger", || daemons[1].ask(&["credits", "save", "--for", "4s"]).ok()).unwrap();
    await_all(&daemons, "granted");
    assert_online(&loads);

    isp.ledger = None;
    await_all(&daemons, "fallback");
    assert_online(&loads);
    isp.serve().unwrap();
    await_all(&daemons, "granted");

    // The last gateway dies between its spend and that slot's start.
    let posted =
        await_status(&daemons[3], "a spend", |status| status["credits"]["plan"][0]["is_posted"] == true);
    drop(daemons.pop());
    loads[3] = download(3);
    assert_online(&loads[3..]);
    daemons.push(start(3));
    await_all(&daemons, "granted");
    assert_online(&loads);
    assert!(daemons[..3].iter().all(|daemon| daemon.count("/connections_total").unwrap() == 1));

    // The grant that it found after its restart may still be that of the slot before.
    let posted = &posted["credits"]["plan"][0];
    let open = || isp.ask("d", "/v1/account", None).unwrap()["open_slot"].take();
    wait_for("its slot's start", || (open() != posted["slot"]).then_some(())).unwrap();

    drop(daemons);
    let history = isp.ask("d", "/v1/history", None).unwrap();
    let records: Vec<&Value> = history["slots"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|record| record["slot"] == posted["slot"])
        .collect();
    assert_eq!(
        records.iter().map(|record| &record["granted"]).collect::<Vec<_>>(),
        [&posted["spend"]],
        "{history}"
    );
    assert!(isp.run("audit").unwrap().starts_with("The books are right"));
    let budgets = isp.run("gateway list street").unwrap();
    let units = budgets
        .lines()
        .skip(1)
        .map(|line| (line.split(',').nth(1).unwrap().parse::<f64>().unwrap() * 1e6).round() as u64);
    assert_eq!(units.sum::<u64>(), 8_000_000, "{budgets}");
}
