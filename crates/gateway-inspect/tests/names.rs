//! Openings cut up and shuffled in every way.

use std::time::Duration;

use gateway_common::maps::{FlowKey, Sample, flow_flags};
use gateway_inspect::names::{Initials, Openings, Progress, Reader, Reading, Source, Stream};
use lab::payloads::{
    client_hello, handshake, http_request,
    quic::{Initial, V1, V2, crypto_frame},
    records,
};
use proptest::{prelude::*, sample::Index};

const HOST: &str = "[a-z0-9-]{1,20}(\\.[a-z0-9-]{1,20}){0,4}";

/// For each piece: where it starts, how far it overlaps the next, and its turn.
fn cuts() -> impl Strategy<Value = Vec<(Index, usize, u8)>> {
    prop::collection::vec((any::<Index>(), 0..30_usize, any::<u8>()), 1..20)
}

/// Pieces that cover `bytes`, each with its offset.
fn shuffle<'a>(bytes: &'a [u8], cuts: &[(Index, usize, u8)]) -> Vec<(usize, &'a [u8])> {
    let mut starts: Vec<usize> =
        cuts[1..].iter().map(|cut| cut.0.index(bytes.len())).chain([0, bytes.len()]).collect();
    starts.sort();
    let mut pieces: Vec<_> = starts.windows(2).zip(cuts).collect();
    pieces.sort_by_key(|(_, cut)| cut.2);
    pieces
        .into_iter()
        .map(|(ends, cut)| (ends[0], &bytes[ends[0]..(ends[1] + cut.1).min(bytes.len())]))
        .collect()
}

/// The last reading, after checking that none gave another name.
fn last(readings: impl Iterator<Item = Reading>, host: &str) -> Reading {
    readings
        .inspect(|reading| assert!(reading.host.as_ref().is_none_or(|(name, _)| name == host), "{reading:?}"))
        .last()
        .unwrap()
}

fn over_tcp(bytes: &[u8], cuts: &[(Index, usize, u8)], start: u32, host: &str) -> Reading {
    let (mut reader, mut stream) = (Reader::default(), Stream::default());
    let pieces = shuffle(bytes, cuts).into_iter();
    last(
        pieces.map(|(at, piece)| stream.add(&mut reader, Some(start), start.wrapping_add(at as u32), piece)),
        host,
    )
}

proptest! {
    #[test]
    fn a_hello_is_read_across_segments_and_records(host in HOST, before in 0..6_000_usize, record in 4..3_000_usize, has_ech: bool, cuts in cuts(), start: u32) {
        let bytes = records(&handshake(host.as_bytes(), &[before], has_ech), record);
        let reading = over_tcp(&bytes, &cuts, start, &host);
        prop_assert_eq!(reading, Reading { host: Some((host, Source::Tls)), user_agent: None, has_ech, progress: Progress::Done });
    }

    #[test]
    fn a_request_is_read_across_segments(host in HOST, agent in "[!-~]([ -~]{0,90}[!-~])?", cookie in 0..9_000_usize, cuts in cuts(), start: u32) {
        let bytes = http_request(&[&format!("Cookie: {}", "x".repeat(cookie)), &format!("Host: {host}"), &format!("User-Agent: {agent}")]);
        let reading = over_tcp(&bytes, &cuts, start, &host);
        prop_assert_eq!(reading, Reading { host: Some((host, Source::Http)), user_agent: Some(agent), has_ech: false, progress: Progress::Done });
    }

    #[test]
    fn a_quic_hello_is_read_across_frames_and_packets(
        host in HOST, before in 0..3_000_usize, is_v2: bool, id in prop::collection::vec(any::<u8>(), 8..=20), cuts in cuts(), per_packet in 1..6_usize,
    ) {
        let hello = handshake(host.as_bytes(), &[before], false);
        let frames: Vec<Vec<u8>> = shuffle(&hello, &cuts).into_iter().map(|(at, piece)| crypto_frame(at, piece)).collect();
        let (mut reader, mut initials) = (Reader::default(), Initials::default());
        let first = Initial::new(if is_v2 { V2 } else { V1 }, &id);
        let packets = (250..).zip(frames.chunks(per_packet)).map(|(number, frames)| Initial { number, ..first }.seal(&frames.join(&[0, 1][..])));
        let reading = last(packets.map(|packet| initials.add(&mut reader, &packet)), &host);
        prop_assert_eq!((reading.host, reading.progress), (Some((host, Source::Quic)), Progress::Done));
    }

    #[test]
    fn a_damaged_initial_shows_nothing(place: Index, flip in 1..=255_u8) {
        let mut packet = Initial::new(V1, b"some id").seal(&crypto_frame(0, &handshake(b"example.net", &[], false)));
        *place.get_mut(&mut packet) ^= flip;
        prop_assert_eq!(Initials::default().add(&mut Reader::default(), &packet), Reading::default());
    }
}

#[test]
fn a_host_may_be_an_ipv6_address() {
    let reading =
        Stream::default().add(&mut Reader::default(), None, 0, &http_request(&["Host: [2001:DB8::1]:80"]));
    assert_eq!(reading.host, Some(("[2001:db8::1]".to_owned(), Source::Http)));
}

fn sample(port: u16, seq: u32) -> Sample {
    let key = FlowKey { protocol: FlowKey::TCP, client_port: port, ..FlowKey::default() };
    Sample { key, seq, flags: flow_flags::ANCHORED, ..Sample::default() }
}

#[test]
fn a_flood_of_unfinished_hellos_keeps_to_the_limits_and_blocks_no_new_one() {
    let (mut openings, hello) = (Openings::default(), client_hello(b"example.net", &[9_000]));
    for (len, most_open) in [(9_000, (1 << 20) / 9_000), (10, 1_024)] {
        let mut given_up = 0;
        for port in 0..3_000 {
            assert_eq!(
                openings.add(&sample(port, 0), &hello[..len], Duration::ZERO).progress,
                Progress::Partial
            );
            given_up += std::iter::from_fn(|| openings.give_up_one(Duration::ZERO)).count();
            assert!(openings.memory() <= 1 << 20);
        }
        assert!(3_000 - given_up <= most_open);
        assert!(openings.add(&sample(2_999, len as u32), &hello[len..], Duration::ZERO).host.is_some());

        assert_eq!(openings.give_up_one(Duration::from_millis(9_999)), None);
        while openings.give_up_one(Duration::from_secs(10)).is_some() {}
        assert_eq!((openings.memory(), openings.deadline()), (0, None));
    }
}

#[test]
fn one_opening_ends_at_its_own_limit() {
    let mut openings = Openings::default();
    let ended = (1..100).position(|gap| {
        openings.add(&sample(1, gap * 2_000), &[0; 1_024], Duration::ZERO).progress == Progress::Done
    });
    assert_eq!((ended, openings.memory()), (Some(23), 0));
}
