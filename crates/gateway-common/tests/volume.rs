//! Demotion by volume, in virtual time.

use gateway_common::{
    maps::{Direction, Flow, FlowKey},
    mark::{AppId, Category, Evidence, Mark},
    parse::{fingerprint::Protocol, packet::Packet},
    track::Allowance,
};

fn marked(category: Category) -> Flow {
    Flow { mark: Mark::new(AppId(7), category, Evidence::Name), ..Flow::default() }
}

/// Carries `kbit` a second each way, and returns the category afterwards.
fn run(flow: &mut Flow, protocol: u32, kbit: u32, seconds: u32) -> Category {
    let mut packet = Packet::default();
    (packet.key.protocol, packet.ip_len) = (protocol, kbit / 2);
    for _ in 0..seconds * 250 {
        let now = flow.last_seen + 4_000_000;
        flow.count(&packet, Direction::Down, now);
        flow.count(&packet, Direction::Up, now);
    }
    flow.class().category()
}

#[test]
fn an_unknown_flow_is_demoted_by_a_download_and_never_by_a_game() {
    assert_eq!(run(&mut Flow::default(), FlowKey::UDP, 200, 3_600), Category::Other);
    let mut flow = Flow::default();
    assert_eq!(run(&mut flow, FlowKey::TCP, 8_000, 3), Category::Other);
    assert_eq!(run(&mut flow, FlowKey::TCP, 8_000, 2), Category::Download);
    assert_eq!(flow.class().evidence(), Evidence::Volume);
}

#[test]
fn a_call_stays_realtime_and_a_download_posing_as_one_does_not() {
    for (protocol, call, download) in [(FlowKey::UDP, 8_000, 20_000), (FlowKey::TCP, 2_500, 6_000)] {
        let mut flow = marked(Category::Realtime);
        assert_eq!(run(&mut flow, protocol, call, 1_800), Category::Realtime);
        assert_eq!(run(&mut flow, protocol, download, 12), Category::Download);
        assert_eq!(flow.class().app, AppId(7));
        // A demoted flow must not regain its class merely because the demotion has slowed it down.
        assert_eq!(run(&mut flow, protocol, 500, 600), Category::Download);
    }
}

#[test]
fn a_shell_is_demoted_by_a_copy_and_recovers_once_quiet() {
    let mut flow = Flow { protocol: Protocol::Ssh as u8, ..marked(Category::Realtime) };
    assert_eq!(run(&mut flow, FlowKey::TCP, 2_000, 20), Category::Download);
    assert_eq!(run(&mut flow, FlowKey::TCP, 0, 60), Category::Download);
    assert_eq!(run(&mut flow, FlowKey::TCP, 0, 90), Category::Realtime);
}

#[test]
fn a_film_is_never_demoted() {
    assert_eq!(run(&mut marked(Category::Streaming), FlowKey::TCP, 25_000, 600), Category::Streaming);
}

/// Runs one device's flows for a minute, each with its packets' size and their number in 100 ms. Returns the kbit/s
/// that were realtime in the last ten seconds, and whether each flow still is.
fn share_allowance(protocol: u32, senders: &[(u32, u64)]) -> (u64, Vec<bool>) {
    let (mut allowance, mut realtime_bytes) = (Allowance::default(), 0);
    let mut flows = vec![marked(Category::Realtime); senders.len()];
    for ms in 0..60_000 {
        for (number, (flow, (size, count))) in (0..).zip(flows.iter_mut().zip(senders)) {
            if (ms + number) % (100 / count) != 0 {
                continue;
            }
            let (mut packet, now) = (Packet::default(), ms * 1_000_000);
            (packet.key.protocol, packet.ip_len) = (protocol, *size);
            if flow.class().is_realtime() {
                allowance.draw(flow, &packet, Direction::Down, now);
            }
            flow.count(&packet, Direction::Down, now);
            realtime_bytes += u64::from(ms >= 50_000 && flow.class().is_realtime()) * u64::from(*size);
        }
    }
    (realtime_bytes * 8 / 10_000, flows.iter().map(|flow| flow.class().is_realtime()).collect())
}

#[test]
fn bulk_data_is_demoted_however_it_is_split_and_a_game_beside_it_is_not() {
    for (count, sender) in [(4, (1_500, 20)), (100, (1_500, 1)), (40, (1_000, 2))] {
        let senders = [vec![(120, 5)], vec![sender; count]].concat();
        let (kbit, is_realtime) = share_allowance(FlowKey::TCP, &senders);
        assert!(kbit <= 3_000 && is_realtime[0], "{count} flows: {kbit} kbit/s");
    }
    assert!(share_allowance(FlowKey::TCP, &[(300, 10); 50]).0 <= 3_000);
}

#[test]
fn a_group_call_of_many_streams_stays_realtime() {
    assert!(share_allowance(FlowKey::UDP, &[(1_200, 10); 9]).1.iter().all(|is_realtime| *is_realtime));
}
