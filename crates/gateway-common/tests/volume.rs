//! Demotion by volume, in virtual time.

use gateway_common::{
    maps::{Direction, Flow, FlowKey},
    mark::{AppId, Category, Evidence, Mark},
    parse::{fingerprint::Protocol, packet::Packet},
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
