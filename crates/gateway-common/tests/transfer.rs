//! Which packets count as lost on the line, and how an upload is timed.

use gateway_common::{
    maps::{Direction, FlowKey, Transfer},
    parse::packet::Packet,
};

const SIZE: u32 = 1_400;
const START: u32 = 1_000_000;

/// The packet with this number, of a stream whose sequence numbers wrap in the third.
fn packet(number: u32) -> Packet {
    let mut packet = Packet::default();
    packet.key.protocol = FlowKey::TCP;
    (packet.seq, packet.payload_len) = ((number * SIZE).wrapping_sub(3_000), SIZE);
    packet.ack = packet.seq;
    packet
}

fn losses(direction: Direction, numbers: &[u32]) -> u32 {
    let mut transfer = Transfer::default();
    numbers.iter().for_each(|number| transfer.note_data(&packet(*number), 7, direction, START, || START));
    transfer.losses
}

#[test]
fn only_what_is_lost_on_the_lines_side_counts() {
    let (lost_before_us, lost_after_us) = ([0, 1, 4, 5, 2, 3, 6], [0, 1, 2, 3, 4, 2, 5]);
    assert_eq!([lost_before_us, lost_after_us].map(|seen| losses(Direction::Down, &seen)), [1, 0]);
    assert_eq!([lost_before_us, lost_after_us].map(|seen| losses(Direction::Up, &seen)), [0, 1]);
}

#[test]
fn small_packets_a_pause_and_another_flow_are_no_loss() {
    let mut transfer = Transfer::default();
    transfer.note_data(&packet(0), 7, Direction::Down, START, || 0);
    transfer.note_data(&packet(50), 8, Direction::Down, START, || 0);
    transfer.note_small(&packet(1), 7);
    transfer.note_data(&packet(2), 7, Direction::Down, START, || 0);
    assert_eq!((transfer.connection, transfer.losses), (7, 0));
    transfer.note_data(&packet(60), 8, Direction::Down, 2 * START, || 0);
    assert_eq!((transfer.connection, transfer.losses), (8, 0));
}

#[test]
fn an_upload_is_timed_to_its_acknowledgement_unless_that_was_delayed_or_data_was_repeated() {
    let mut transfer = Transfer::default();
    (0..3).for_each(|number| transfer.note_data(&packet(number), 7, Direction::Up, START, || 1_000 + number));
    transfer.note_answer(&packet(0), 7, || 20_000);
    transfer.note_answer(&packet(1), 8, || 30_000);
    transfer.note_answer(&packet(1), 7, || 41_000);
    assert_eq!((transfer.round_trip, transfer.round_trips), (40_000, 1));

    [3, 1]
        .into_iter()
        .for_each(|number| transfer.note_data(&packet(number), 7, Direction::Up, START, || 50_000));
    transfer.note_answer(&packet(4), 7, || 90_000);
    assert_eq!(transfer.round_trips, 1);

    (4..6).for_each(|number| transfer.note_data(&packet(number), 7, Direction::Up, START, || 91_000));
    transfer.note_answer(&packet(6), 7, || 170_000);
    assert_eq!(transfer.round_trips, 1);
}
