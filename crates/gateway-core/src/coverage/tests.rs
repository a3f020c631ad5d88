//! Tests the search for unshaped traffic in virtual time. Each kind of traffic moves the counters that it moves on
//! a real router.

use super::*;

const UP: Direction = Direction::Up;
const DOWN: Direction = Direction::Down;
/// A second's bytes at 20 Mbit/s, which is the limit too.
const FULL: u64 = 2_500_000;

fn names(list: &str) -> Vec<String> {
    list.split_whitespace().map(str::to_owned).collect()
}

fn layout() -> Layout {
    Layout {
        lans: names("br-lan"),
        ports: names("lan1 lan2 wifi"),
        others: names("br-guest"),
        uplinks: names("wan"),
        ..Layout::default()
    }
}

struct Router {
    coverage: Coverage,
    counters: Counters,
    now: Duration,
}

/// Counts `bytes` that come in by the interfaces `from` and leave by `to`, and acknowledgements that go the other
/// way.
fn pass(counters: &mut Counters, from: &str, to: &str, bytes: u64) {
    let (data, acknowledgements) = (bytes + bytes / 20, bytes / 40);
    for (list, received, sent) in [(from, data, acknowledgements), (to, acknowledgements, data)] {
        for name in names(list) {
            let counts = counters.interfaces.get_mut(&name).unwrap();
            counts.received += received;
            counts.sent += sent;
        }
    }
}

fn forward(counters: &mut Counters, from: &str, to: &str, bytes: u64) {
    pass(counters, from, to, bytes);
    *counters.forwarded_packets.get_or_insert(0) += bytes / 1_000;
}

fn hook(counters: &mut Counters, way: Direction, bytes: u64) {
    counters.hooked[way] += bytes;
    counters.hooked[way.opposite()] += bytes / 40;
}

fn download_by(counters: &mut Counters, line: &str, bytes: u64) {
    forward(counters, line, "br-lan lan1", bytes);
    hook(counters, DOWN, bytes);
    counters.shaped[DOWN] += bytes;
    counters.shaped[UP] += bytes / 50;
}

fn download(counters: &mut Counters) {
    download_by(counters, "wan", FULL);
}

fn guest(counters: &mut Counters) {
    forward(counters, "wan", "br-guest", FULL);
}

fn offloaded(counters: &mut Counters) {
    pass(counters, "wan", "lan1", FULL);
}

/// An offloaded download that the programs on the ports hand back to the hooks.
fn handed_back(counters: &mut Counters) {
    download(counters);
    counters.handed_back += FULL;
}

fn own_download(counters: &mut Counters) {
    pass(counters, "wan", "", FULL);
}

impl Router {
    fn new(layout: &Layout) -> Self {
        let all = names("br-lan lan1 lan2 wifi br-guest wan dsl wg0 lan1.90");
        let interfaces = all.into_iter().map(|name| (name, InterfaceBytes::default())).collect();
        let counters = Counters { interfaces, forwarded_packets: Some(0), ..Counters::default() };
        let mut router = Self { coverage: Coverage::default(), counters, now: Duration::ZERO };
        router.coverage.set_layout(layout);
        router.run(2, |_| {});
        router
    }

    /// Polls every two seconds, as the daemon does. Returns whether there was a gap at any time.
    fn run(&mut self, seconds: u64, mut each_second: impl FnMut(&mut Counters)) -> bool {
        let mut had_gap = false;
        for _ in 0..seconds {
            each_second(&mut self.counters);
            self.now += Duration::from_secs(1);
            if self.now.as_secs().is_multiple_of(2) && self.coverage.is_due(self.now) {
                self.coverage.observe(
                    self.counters.clone(),
                    PerDirection::from_fn(|_| Rate::from_bytes(FULL)),
                    self.now,
                );
            }
            had_gap |= !self.coverage.gaps().is_empty();
        }
        had_gap
    }

    /// Runs as [`Self::run`] does, while each poll finds a software flowtable.
    fn run_with_flowtable(&mut self, seconds: u64, each_second: fn(&mut Counters)) -> bool {
        (0..seconds / 2).fold(false, |had_gap, _| {
            self.coverage.set_offloading(Some(Offloading::Software), self.now);
            had_gap | self.run(2, each_second)
        })
    }

    fn gaps(&self) -> Vec<String> {
        let line =
            |gap: Gap| format!("{} {}{}", gap.cause, gap.subject, if gap.is_total { " total" } else { "" });
        self.coverage.gaps().into_iter().map(line).collect()
    }
}

#[test]
fn no_mix_of_innocent_traffic_raises_an_alarm() {
    let innocent: [fn(&mut Counters); 10] = [
        download,
        own_download,
        // The router uploads a backup.
        |counters| pass(counters, "", "wan", FULL),
        // The router serves a file to the LAN.
        |counters| {
            pass(counters, "", "br-lan lan2", 9 * FULL);
            hook(counters, DOWN, 9 * FULL);
        },
        // The LAN sends to the guests' network, and the other way.
        |counters| {
            forward(counters, "lan2 br-lan", "br-guest", 9 * FULL);
            hook(counters, UP, 9 * FULL);
        },
        |counters| {
            forward(counters, "br-guest", "br-lan lan2", 9 * FULL);
            hook(counters, DOWN, 9 * FULL);
        },
        // The bridge passes a copy between two ports, and floods a multicast stream.
        |counters| pass(counters, "lan2", "wifi", 20 * FULL),
        |counters| pass(counters, "lan2", "lan1 wifi", 3 * FULL),
        // Our queues drop nine tenths of a flood, each way.
        |counters| {
            download(counters);
            forward(counters, "wan", "", 9 * FULL);
            counters.shaped[DOWN] += 9 * FULL;
        },
        |counters| {
            forward(counters, "lan1 br-lan", "", 9 * FULL);
            forward(counters, "lan1 br-lan", "wan", FULL);
            hook(counters, UP, 10 * FULL);
            counters.shaped[UP] += 10 * FULL;
        },
    ];
    for mix in 0..1_u32 << innocent.len() {
        let mut router = Router::new(&layout());
        let chosen = || innocent.iter().enumerate().filter(|(place, _)| mix >> place & 1 == 1);
        let had_gap = router.run(20, |counters| chosen().for_each(|(_, traffic)| traffic(counters)));
        assert!(!had_gap, "{mix:#b}: {:?}", router.gaps());
    }
}

#[test]
fn a_router_that_fetches_one_thing_and_serves_its_guests_another_raises_no_alarm() {
    assert!(!Router::new(&layout()).run(60, |counters| {
        own_download(counters);
        pass(counters, "", "br-guest", FULL);
    }));
}

#[test]
fn bytes_that_two_interfaces_count_raise_no_alarm() {
    // The interface beneath PPPoE has an address, to reach the modem. A VPN runs over both.
    let tunnelled = Layout {
        uplinks: names("wan wg0"),
        tunnels: names("wan wg0"),
        others: names("dsl br-guest"),
        ..layout()
    };
    let mut router = Router::new(&tunnelled);
    assert!(!router.run(60, |counters| download_by(counters, "dsl wan wg0", FULL)));
    assert!(!router.run(60, |counters| {
        download_by(counters, "dsl wan", FULL / 10);
        pass(counters, "dsl wan", "dsl wan", FULL);
    }));
    router.run(12, |counters| forward(counters, "dsl wan wg0", "br-guest", FULL));
    assert_eq!(router.gaps(), ["interface br-guest total"]);

    // Television is bridged from the WAN to a VLAN on a port of the LAN.
    let mut router = Router::new(&Layout { siblings: names("lan1.90"), ..layout() });
    assert!(!router.run(60, |counters| pass(counters, "wan", "lan1.90 lan1", FULL)));
}

#[test]
fn counters_that_come_late_or_start_anew_raise_no_alarm() {
    for period in 2..=5 {
        let (mut router, mut second, mut waiting) = (Router::new(&layout()), 0, 0);
        assert!(!router.run(600, |counters| {
            second += 1;
            let bytes = if second % 37 < 11 { FULL } else { 0 };
            hook(counters, DOWN, bytes);
            counters.shaped[DOWN] += bytes;
            waiting += bytes;
            if second % period == 0 {
                pass(counters, "wan", "lan1", std::mem::take(&mut waiting));
            }
        }));
    }
    let mut router = Router::new(&layout());
    router.run(20, download);
    router.counters.interfaces.insert("lan1".to_owned(), InterfaceBytes::default());
    assert!(!router.run(20, download));
}

#[test]
fn a_network_outside_lan_is_named_until_it_is_added_or_long_quiet() {
    let mut router = Router::new(&layout());
    assert!(!router.run(60, |counters| forward(counters, "wan", "br-guest", FULL / 30)));
    router.run(12, guest);
    assert_eq!(router.gaps(), ["interface br-guest total"]);
    router.run(12, |counters| {
        guest(counters);
        download(counters);
    });
    router.run(600, |_| {});
    assert_eq!(router.gaps(), ["interface br-guest"]);
    assert!(!router.coverage.is_offloading());
    router.run(320, |_| {});
    assert_eq!(router.gaps(), [""; 0]);

    router.run(12, |counters| forward(counters, "br-guest", "wan", FULL));
    assert_eq!(router.gaps(), ["interface br-guest total"]);
    router.coverage.set_layout(&Layout { lans: names("br-lan br-guest"), others: Vec::new(), ..layout() });
    assert_eq!(router.gaps(), [""; 0]);
}

#[test]
fn a_vlan_that_holds_the_home_is_named_at_once_and_only_once() {
    let trunks = vec![("br-lan".to_owned(), "br-guest".to_owned())];
    let mut router = Router::new(&Layout { trunks, ..layout() });
    assert_eq!(router.gaps(), ["vlan br-guest total"]);
    router.run(20, guest);
    assert_eq!(router.gaps(), ["vlan br-guest total"]);
}

#[test]
fn a_one_armed_device_is_not_healthy_until_downloads_pass_through_it() {
    let mut router =
        Router::new(&Layout { is_one_armed: true, uplinks: names("br-lan"), others: Vec::new(), ..layout() });
    router.run(60, |counters| pass(counters, "lan1", "wifi", FULL));
    assert_eq!(router.gaps(), ["not_routed br-lan total"]);
    router.run(12, |counters| counters.one_way_packets += FULL / 3_000);
    router.run(120, |_| {});
    assert_eq!(router.gaps(), ["side_router br-lan total"]);
    router.run(12, |counters| {
        download_by(counters, "lan1 br-lan", FULL);
        hook(counters, UP, FULL);
    });
    assert_eq!(router.gaps(), [""; 0]);
}

#[test]
fn an_unknown_fast_path_pauses_the_proxy_and_each_relapse_for_longer() {
    let mut router = Router::new(&layout());
    let mut busy_seconds_to_clear = Vec::new();
    for _ in 0..3 {
        router.run(18, offloaded);
        assert_eq!(router.gaps(), ["fast_path br-lan total"]);
        // A night without traffic does not show that the fast path is off.
        router.run(8 * 3_600, |_| {});
        let mut seconds = 0;
        while router.coverage.is_offloading() && seconds < 1_000 {
            router.run(6, download);
            seconds += 6;
        }
        busy_seconds_to_clear.push(seconds);
    }
    assert_eq!((busy_seconds_to_clear, router.gaps()), (vec![18, 36, 72], Vec::new()));
}

#[test]
fn a_fast_path_shows_beside_shaped_traffic_beneath_pppoe_and_in_uploads() {
    let scenes: [fn(&mut Counters); 3] = [
        |counters| {
            offloaded(counters);
            download(counters);
        },
        |counters| pass(counters, "dsl", "lan1", FULL),
        |counters| pass(counters, "wifi", "wan", FULL),
    ];
    for scene in scenes {
        let mut router = Router::new(&Layout { bare: names("dsl"), ..layout() });
        router.run(18, scene);
        assert!(router.coverage.is_offloading());
    }
}

#[test]
fn a_known_setting_is_named_alone_and_outlasts_a_reload_of_the_firewall() {
    let mut router = Router::new(&layout());
    for is_on in [true, true, false, true, false, false, true].repeat(3) {
        let setting = is_on.then(|| Offloading::BeyondReach(Gap::offloading("ecm", "")));
        router.coverage.set_offloading(setting, router.now);
        router.run(2, offloaded);
        assert_eq!(router.gaps(), ["offloading ecm total"]);
    }
    router.run(4, |_| {});
    router.coverage.set_offloading(None, router.now);
    assert!(!router.run(60, download) && !router.coverage.is_offloading());
}

#[test]
fn a_software_flowtable_is_no_gap_whenever_in_a_window_it_appears() {
    for seconds_before in [0, 2, 4] {
        let mut router = Router::new(&layout());
        router.run(seconds_before, download);
        // The daemon may take two polls to notice the flowtable.
        assert!(!router.run(4, offloaded) && !router.run_with_flowtable(60, handed_back));
        assert!(router.coverage.is_offloading());
        router.run(6, download);
        router.coverage.set_offloading(None, router.now);
        assert!(!router.run(60, download) && !router.coverage.is_offloading());
    }
}

#[test]
fn the_counters_still_show_what_passes_the_hooks_under_a_software_flowtable() {
    let mut router = Router::new(&layout());
    router.run_with_flowtable(18, offloaded);
    assert_eq!(router.gaps(), ["fast_path br-lan total"]);
    assert!(router.coverage.gaps()[0].fix.contains("flow offloading"));
    router.run_with_flowtable(30, handed_back);
    assert_eq!(router.gaps(), [""; 0]);
}

#[test]
fn an_unknown_fast_path_counts_as_on_while_the_ports_hand_its_packets_back() {
    let mut router = Router::new(&layout());
    router.run(18, offloaded);
    router.run(600, handed_back);
    assert_eq!(router.gaps(), ["fast_path br-lan total"]);
    router.run(30, download);
    assert!(!router.coverage.is_offloading());
}
