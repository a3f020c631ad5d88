//! Window pacing in virtual time, with senders that always fill their windows, and the options that it depends on.

use std::collections::{BTreeMap, VecDeque};

use etherparse::PacketBuilder;
use gateway_common::{
    maps::Direction::{Down, Up},
    pacing::{Growth, Invitations, Pacing, Ticks},
    parse::{
        packet::{Packet, tcp_flags},
        syn_options::SynOptions,
    },
};
use proptest::prelude::*;

const MSS: u32 = 1_460;
const SCALE: u8 = 7;
/// Sequence numbers wrap early in each test.
const START: u32 = u32::MAX - 100_000;

fn options_of(bytes: &[u8]) -> Option<(u16, u8)> {
    let (mut frame, mut packet, mut options) = (Vec::new(), Packet::default(), SynOptions::default());
    let syn = PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64).tcp(1, 2, 3, 4).syn();
    syn.options_raw(bytes).unwrap().write(&mut frame, &[]).unwrap();
    packet.parse(&frame[..], 0).unwrap();
    options.parse(&frame[..], &packet).map(|()| (options.mss, options.scale))
}

#[test]
fn the_options_of_common_systems_are_read() {
    let stamp = [8, 10, 0, 0, 0, 1, 0, 0, 0, 0];
    let linux = [&[2, 4, 5, 180, 4, 2][..], &stamp, &[1, 3, 3, 7]].concat();
    let macos = [&[2, 4, 5, 180, 1, 3, 3, 6, 1, 1][..], &stamp, &[4, 2, 0, 0]].concat();
    assert_eq!(options_of(&linux), Some((1_460, 7)));
    assert_eq!(options_of(&macos), Some((1_460, 6)));
    assert_eq!(options_of(&[2, 4, 5, 160, 1, 3, 3, 8, 1, 1, 4, 2]), Some((1_440, 8)));
    assert_eq!(options_of(&[1, 3, 3, 200]), Some((536, 14)));
    assert_eq!(options_of(&[]), Some((536, SynOptions::UNSCALED)));
}

#[test]
fn signed_multipath_and_malformed_handshakes_are_left_alone() {
    let md5 = [&[1, 1, 19, 18][..], &[7; 16]].concat();
    let authenticated = [&[2, 4, 5, 180, 29, 16][..], &[7; 14]].concat();
    for options in [&md5[..], &authenticated, &[30, 4, 1, 1], &[2, 0, 5, 180], &[1, 1, 8, 10], &[1; 40]] {
        assert_eq!(options_of(options), None, "{options:?}");
    }
}

fn packet(flags: u8, seq: u32, ack: u32, len: u32) -> Packet {
    let mut packet = Packet::default();
    (packet.tcp_flags, packet.seq, packet.ack, packet.payload_len) = (flags, seq, ack, len);
    packet.window = u16::MAX;
    packet
}

fn ack(number: u32) -> Packet {
    packet(tcp_flags::ACK, 1, number, 0)
}

fn data(seq: u32) -> Packet {
    packet(tcp_flags::ACK, seq, 1, MSS)
}

/// A download whose server has answered, and starts at [`START`]. `scales` are the client's and the server's.
fn answered(first: u32, scales: [u8; 2], now: Ticks) -> Pacing {
    let [client, server] = scales.map(|scale| {
        let mut options = SynOptions::default();
        (options.mss, options.scale) = (MSS as u16, scale);
        options
    });
    let mut pacing = Pacing::default();
    assert_eq!(
        u32::from(pacing.open(&packet(tcp_flags::SYN, 0, 0, 0), &client, Up, Some(first), now)),
        first
    );
    let answer = packet(tcp_flags::SYN | tcp_flags::ACK, START - 1, 1, 0);
    assert!(pacing.awaits_answer(Down) && !pacing.awaits_answer(Up));
    assert_eq!(pacing.answer(&answer, &server, Down, None, now), u16::MAX);
    pacing
}

#[test]
fn a_window_is_scaled_only_if_both_ends_offer_that() {
    let offer = |scales| answered(10 * MSS, scales, Ticks(0)).offer(&ack(START), Up, true, Ticks(40));
    let none = SynOptions::UNSCALED;
    assert_eq!([[7, 9], [14, 0], [7, none], [none, 7]].map(offer), [115, 1, 14_600, 14_600]);
}

#[test]
fn a_duplicate_acknowledgement_keeps_its_window() {
    let mut pacing = answered(10 * MSS, [SCALE; 2], Ticks(0));
    let first = pacing.offer(&ack(START), Up, true, Ticks(40));
    pacing.depart(&data(START + MSS), Down, 0, true, Ticks(80));
    assert_eq!(pacing.offer(&ack(START), Up, true, Ticks(80)), first);
    assert!(pacing.offer(&ack(START + 2 * MSS), Up, true, Ticks(81)) > first);
}

#[test]
fn a_sender_whose_data_goes_around_the_queue_is_let_go() {
    let mut pacing = answered(2 * MSS, [SCALE; 2], Ticks(0));
    assert!(pacing.holds(&data(START + MSS), Down) && !pacing.holds(&data(START + 3 * MSS), Down));
    assert_eq!(pacing.offer(&ack(START + MSS), Up, true, Ticks(80)), u16::MAX);
    assert!(!pacing.holds(&data(START + MSS), Down));
}

#[test]
fn such_a_sender_stays_free_past_the_wrap_and_keeps_its_edge_when_it_comes_back() {
    let mut pacing = answered(2 * MSS, [SCALE; 2], Ticks(0));
    for megabytes in (1..5_000_u32).step_by(7) {
        let number = START.wrapping_add(megabytes << 20);
        assert_eq!(pacing.offer(&ack(number), Up, true, Ticks(80)), u16::MAX);
    }
    let far = START.wrapping_add(5_100 << 20);
    pacing.depart(&data(far), Down, 0, true, Ticks(90));
    assert_eq!(pacing.offer(&ack(far.wrapping_add(MSS)), Up, true, Ticks(90)), u16::MAX);
}

#[test]
fn an_acknowledgement_overtakes_only_when_its_senders_data_has_left_the_queue() {
    let mut pacing = answered(2 * MSS, [SCALE; 2], Ticks(0));
    let after_request = packet(tcp_flags::ACK, 101, START, 0);
    assert!(!pacing.follows_queued_data(&ack(START), Up) && pacing.follows_queued_data(&after_request, Up));
    pacing.depart(&packet(tcp_flags::ACK, 1, START, 100), Up, 30, true, Ticks(70));
    assert!(!pacing.follows_queued_data(&after_request, Up));
}

#[test]
fn only_the_same_syn_counts_as_answered() {
    let (pacing, syn) = (answered(2 * MSS, [SCALE; 2], Ticks(0)), |seq| packet(tcp_flags::SYN, seq, 0, 0));
    assert!(pacing.is_answered(&syn(0), Up));
    assert!(!pacing.is_answered(&syn(1), Up) && !pacing.is_answered(&syn(0), Down));
}

#[test]
fn a_sender_with_little_to_say_saves_up_no_window() {
    let (mut pacing, mut window) = (answered(10 * MSS, [SCALE; 2], Ticks(0)), 0);
    pacing.offer(&ack(START), Up, true, Ticks(40));
    for sent in 0..10_000 {
        let (seq, now) = (START.wrapping_add(sent * MSS), Ticks(80 + 20 * sent));
        pacing.depart(&data(seq), Down, 0, true, now);
        window = pacing.offer(&ack(seq.wrapping_add(MSS)), Up, true, now);
    }
    assert!(u32::from(window) << SCALE < 50 * MSS, "{window}");
}

#[test]
fn first_windows_shrink_in_a_crowd_and_recover() {
    let (mut invitations, budget) = (Invitations::default(), 50_000);
    let mut invite = |at| invitations.invite(budget, MSS, Ticks(at)) / MSS;
    assert_eq!([0; 7].map(&mut invite), [10, 6, 4, 3, 2, 2, 2]);
    assert_eq!(invite(20_000), 10);
    invitations.arrive(10 * MSS);
    assert_eq!(invitations.invite(budget, MSS, Ticks(20_001)) / MSS, 10);
    assert_eq!(invitations.invite(2_500_000, MSS, Ticks(20_002)) / MSS, 44);
}

#[test]
fn slow_starts_together_add_a_quarter_to_the_limit() {
    // The line carries two segments a tick, and each would double its flow's window.
    let (mut growth, budget) = (Growth::default(), 40 * MSS);
    let mut flows = [0; 32].map(|_| answered(2 * MSS, [SCALE; 2], Ticks(0)));
    let mut grown = 0;
    for sent in 0..200 {
        let (flow, now) = (&mut flows[sent as usize % 32], Ticks(80 + sent / 2));
        let may_double = growth.has_room(budget, 40, now);
        let departure = flow.depart(&data(START + sent / 32 * MSS), Down, 0, may_double, now);
        growth.charge(departure.growth);
        grown += departure.growth / MSS;
    }
    assert!((65..=72).contains(&grown), "{grown}");
    assert!(flows.iter().all(|flow| flow.starting_round_trip(Down).is_some()));
}

struct Sender {
    pacing: Pacing,
    next: u32,
    edge: u32,
}

/// Plays downloads that start at these ticks through one FIFO, which sends a segment each tick. Returns each
/// one's segments in the last 10,000 of 30,000 ticks, and the longest wait in that time.
fn play(starts: &[u32], round_trip: u32) -> (Vec<u32>, u32) {
    let new = |start: &u32| {
        let pacing = answered(2 * MSS, [SCALE; 2], Ticks(start.wrapping_sub(round_trip)));
        Sender { pacing, next: START, edge: START }
    };
    let mut senders: Vec<_> = starts.iter().map(new).collect();
    let (mut on_the_way, mut queue) = (BTreeMap::<u32, Vec<(usize, u32)>>::new(), VecDeque::new());
    let (mut delivered, mut longest, mut growth) = (vec![0; starts.len()], 0, Growth::default());
    for tick in 0..30_000 {
        let now = Ticks(tick);
        for (flow, seq) in on_the_way.remove(&tick).unwrap_or_default() {
            assert!(senders[flow].pacing.holds(&data(seq), Down));
            queue.push_back((flow, seq, now.stamp()));
        }
        let departure = queue.pop_front().map(|(flow, seq, stamp)| {
            let may_double = growth.has_room(20 * MSS, round_trip, now);
            let pacing = &mut senders[flow].pacing;
            let departure = pacing.depart(&data(seq), Down, stamp.wait(now), may_double, now);
            growth.charge(pacing.starting_round_trip(Down).map_or(0, |_| departure.growth));
            if tick >= 20_000 {
                (delivered[flow], longest) = (delivered[flow] + 1, longest.max(stamp.wait(now)));
            }
            (flow, seq.wrapping_add(MSS))
        });
        let openings = (0..starts.len()).filter(|flow| starts[*flow] == tick).map(|flow| (flow, START));
        for (flow, number) in openings.chain(departure) {
            let sender = &mut senders[flow];
            let edge =
                number.wrapping_add(u32::from(sender.pacing.offer(&ack(number), Up, true, now)) << SCALE);
            assert!((edge.wrapping_sub(sender.edge) as i32) > -(1 << SCALE), "the edge moved back");
            sender.edge = edge;
            while (edge.wrapping_sub(sender.next) as i32) >= MSS as i32 {
                on_the_way.entry(tick + round_trip).or_default().push((flow, sender.next));
                sender.next = sender.next.wrapping_add(MSS);
            }
        }
    }
    (delivered, longest)
}

#[test]
fn a_long_path_is_full_within_twenty_round_trips() {
    for round_trip in [100, 200, 600] {
        let (delivered, _) = play(&[20_000 - 20 * round_trip], round_trip);
        assert!(delivered[0] >= 9_900, "{delivered:?} at {round_trip}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn flows_fill_the_line_alike_with_a_short_queue(
        starts in prop::collection::vec(0..4_000_u32, 1..=8),
        round_trip in 20..100_u32,
    ) {
        let (delivered, longest) = play(&starts, round_trip);
        let (least, most) = (delivered.iter().min().unwrap(), delivered.iter().max().unwrap());
        prop_assert!(delivered.iter().sum::<u32>() >= 9_950 && longest <= 20, "{delivered:?}, {longest}");
        prop_assert!(*most <= least * 3 / 2, "{delivered:?}");
    }
}

proptest! {
    #[test]
    fn whatever_passes_a_window_is_never_raised_nor_closed(
        scale in 0..=14_u8,
        packets in prop::collection::vec((any::<[u32; 3]>(), any::<u16>(), any::<[bool; 2]>()), 0..50),
    ) {
        let mut pacing = answered(2 * MSS, [scale; 2], Ticks(0));
        for ([seq, number, len], window, [is_up, may_lower]) in packets {
            let (direction, now) = (if is_up { Up } else { Down }, Ticks(seq ^ number));
            let mut packet = packet(tcp_flags::ACK, seq, number, len);
            packet.window = window;
            let offered = u32::from(pacing.offer(&packet, direction, may_lower, now));
            prop_assert!(offered == window.into() || (offered < window.into() && offered << scale >= 2 * MSS));
            pacing.holds(&packet, direction);
            pacing.depart(&packet, direction, Ticks(len).stamp().wait(now), true, now);
        }
    }
}
