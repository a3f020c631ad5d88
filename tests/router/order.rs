//! A flow's packets leave the kernel path in the order in which they came, on a board with several cores too.

use std::{collections::HashMap, thread, time::Duration};

use lab::{
    Family, Line, Load, Way,
    router::{Daemon, RouterLab, Side},
};

use crate::rig::*;

/// Each flow of a direction is of another app, so it starts in the shared queues and moves to one of its own.
const SETTINGS: &str = "upload: 4mbit
apps:
  first: {category: web, ports: [tcp/6001, udp/6001, tcp/7001, udp/7001]}
  second: {category: realtime, ports: [tcp/6002, udp/6002, tcp/7002, udp/7002]}
  third: {category: download, ports: [tcp/6003, udp/6003, tcp/7003, udp/7003]}
  rivals: {category: web, ports: [tcp/6000, tcp/7000]}";
const FLOW_TIME: Duration = Duration::from_secs(4);

/// The IPv4 identifiers of a flow's packets with a payload. A sender numbers its packets one by one, and one
/// that is sent again gets a new number.
fn identifiers(frames: &[Vec<u8>], port: u16, way: Way) -> Vec<[u8; 2]> {
    /// Bare acknowledgements are shorter, and may overtake.
    const LEAST_BYTES: u16 = 100;
    let server_port = if way == Way::Down { 34 } else { 36 };
    let is_of_flow = |frame: &&Vec<u8>| {
        frame[12..14] == [8, 0]
            && u16::from_be_bytes([frame[16], frame[17]]) > LEAST_BYTES
            && frame[server_port..][..2] == port.to_be_bytes()
    };
    frames.iter().filter(is_of_flow).map(|frame| [frame[18], frame[19]]).collect()
}

/// Runs a flow, and returns how many of its packets left the router after one that had come in behind them.
/// Both orders are taken at the router's cards, since this machine can reorder packets too.
fn overtaken(lab: &RouterLab, port: u16, way: Way, start: impl FnOnce() -> Load) -> usize {
    let sides = if way == Way::Down { [Side::Wan, Side::Lan] } else { [Side::Lan, Side::Wan] };
    let captures = sides.map(|side| lab.capture(side).unwrap());
    let load = start();
    thread::sleep(FLOW_TIME);
    drop(load);
    let [came, left] = captures.map(|capture| identifiers(&capture.finish(), port, way));
    let places: HashMap<[u8; 2], usize> = came.into_iter().zip(0..).collect();
    let order: Vec<usize> = left.iter().filter_map(|identifier| places.get(identifier).copied()).collect();
    assert!(order.len() > 50, "only {} packets passed", order.len());
    let mut latest = 0;
    let is_late = |place: &usize| {
        latest = latest.max(*place);
        *place < latest
    };
    let late: Vec<usize> = order.iter().copied().filter(is_late).collect();
    println!("port {port}, {way:?}: of {} packets, these were overtaken: {late:?}", order.len());
    late.len()
}

fn assert_in_order(start: impl Fn(&RouterLab, u16, Way) -> Load) {
    on_router(Line { bottleneck: None, ..LINE }, |lab| {
        let _daemon = Daemon::start(&lab.router, &(Path::Kernel.settings() + SETTINGS)).unwrap();
        let mut late = 0;
        for (way, rivals_port) in [(Way::Down, 6_000), (Way::Up, 7_000)] {
            // These keep the line full, and their packets make other cores run the queues.
            let _rivals = Load::tcp(lab, &lab.laptop, Family::V4, rivals_port, way, 4).unwrap();
            thread::sleep(Duration::from_secs(1));
            for port in rivals_port + 1..=rivals_port + 3 {
                late += overtaken(lab, port, way, || start(lab, port, way));
            }
        }
        assert_eq!(late, 0);
    });
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_udp_flow_arrives_in_order() {
    assert_in_order(|lab, port, way| Load::flood(lab, &lab.tv, Family::V4, port, way, LIMIT).unwrap());
}

#[test]
#[ignore = "needs `cargo xtask router`"]
fn a_tcp_flow_arrives_in_order() {
    assert_in_order(|lab, port, way| Load::tcp(lab, &lab.tv, Family::V4, port, way, 1).unwrap());
}
