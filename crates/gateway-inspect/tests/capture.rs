//! Capture files of every form, whole and broken.

use std::{io::Read, time::Duration};

use gateway_inspect::{
    RuleBook,
    capture::{self, Error, Finished, Replay},
};
use lab::{
    Family,
    payloads::{
        Talk,
        capture::{ETHERNET, Format, LINKS, Link, PCAP},
        client_hello, http_request,
    },
};
use proptest::{prelude::*, sample::Index};

fn talks() -> [Talk; 2] {
    let hello = client_hello(b"example.net", &[1_500]);
    [
        Talk::udp(Family::V4, 1, 50_000, 443).connect().up(&hello[..1_400]).up(&hello[1_400..]),
        Talk::udp(Family::V6, 2, 50_000, 80).connect().up(&http_request(&["Host: example.org"])),
    ]
}

fn file(format: Format, link: Link, talks: &[Talk]) -> Vec<u8> {
    format.write(link, talks.iter().flat_map(|talk| &talk.frames).map(|frame| frame.bytes.as_slice()))
}

fn replay(file: impl Read + Send) -> (Vec<Finished>, Result<(), Error>) {
    let rules = RuleBook::default();
    let (mut replay, mut flows) = (Replay::new(&rules), Vec::new());
    let end = capture::read(file, |time, frame| flows.extend(replay.feed(time, frame)));
    flows.extend(replay.into_flows());
    (flows, end)
}

fn hosts(flows: &[Finished]) -> Vec<&str> {
    flows.iter().filter_map(|flow| Some(flow.facts.host.as_ref()?.0.as_str())).collect()
}

#[test]
fn every_format_and_link_type_gives_the_same_flows_and_times() {
    for (format, link) in Format::all().flat_map(|format| LINKS.map(|link| (format, link))) {
        let (flows, end) = replay(&file(format, link, &talks())[..]);
        assert!(
            end.is_ok() && hosts(&flows) == ["example.net", "example.org"],
            "{format:?} {link:?}: {end:?}"
        );
        assert_eq!(Duration::from_nanos(flows[1].flow.last_seen), Duration::from_millis(1_800_000_000_006));
    }
}

#[test]
fn a_file_larger_than_the_buffer_and_one_of_two_sections_are_read_whole() {
    let long = (0..2_000).fold(talks()[0].clone(), |talk, _| talk.down(&[0; 1_400]));
    let [little, big] = [false, true].map(|is_big_endian| Format { is_ng: true, is_big_endian, ..PCAP });
    let sections =
        [file(little, ETHERNET, std::slice::from_ref(&long)), file(big, LINKS[6], &talks()[1..])].concat();
    for bytes in [file(PCAP, ETHERNET, &[long, talks()[1].clone()]), sections] {
        let (flows, end) = replay(bytes[..3].chain(&bytes[3..]));
        assert!(end.is_ok() && hosts(&flows) == ["example.net", "example.org"], "{end:?}");
        assert_eq!(flows[0].flow.bytes[1], 40 + 2_000 * 1_440);
    }
}

#[test]
fn each_fault_is_named() {
    let error = |bytes: &[u8]| replay(bytes).1.unwrap_err().to_string();
    assert_eq!(error(b""), "the file is empty");
    assert_eq!(error(b"lan: br-lan"), "this is not a pcap or pcapng file");
    assert_eq!(error(&[0x1f, 0x8b, 8, 0]), "the file is compressed; unpack it first");
    assert!(
        error(&file(PCAP, Link(127, ETHERNET.1), &talks()))
            .starts_with("packets of link type 127 were skipped")
    );
    for len in [[9, 0, 0, 0], [0, 0, 0, 9]] {
        // A systemd journal block, too short for its own framing.
        let runt =
            [&file(Format { is_ng: true, ..PCAP }, ETHERNET, &talks())[..], &[9, 0, 0, 0], &len, &[0; 9]]
                .concat();
        assert_eq!(error(&runt), "the file is damaged after 7 whole packets");
    }
    let mut huge = file(PCAP, ETHERNET, &talks());
    huge.resize(3 << 20, 0xee);
    assert_eq!(error(&huge), "the file is damaged after 7 whole packets");
}

#[test]
fn reused_ports_make_a_new_flow() {
    let mut second =
        Talk::udp(Family::V4, 1, 50_000, 443).connect().up(&client_hello(b"second.example", &[]));
    // Changing this byte of each frame moves all the connection's sequence numbers.
    second.frames.iter_mut().for_each(|frame| frame.bytes[38] ^= 0x55);
    let (flows, _) = replay(&file(PCAP, ETHERNET, &[talks()[0].clone(), second])[..]);
    assert_eq!(hosts(&flows), ["example.net", "second.example"]);
}

proptest! {
    #[test]
    fn a_cut_file_gives_the_flows_before_the_cut(is_ng: bool, cut: Index) {
        let format = Format { is_ng, ..PCAP };
        let (whole, first) = (file(format, ETHERNET, &talks()), file(format, ETHERNET, &talks()[..1]));
        let len = 4 + cut.index(whole.len() - 4);
        let (flows, end) = replay(&whole[..len]);
        prop_assert_eq!(hosts(&flows), if len >= first.len() { vec!["example.net"] } else { vec![] });
        // A cut between two packets leaves a proper file.
        prop_assert!(matches!(end, Ok(()) | Err(Error::Truncated(_))), "{:?}", end);
    }

    #[test]
    fn a_damaged_file_gives_no_more_flows_than_it_has_packets(is_ng: bool, link in 0..LINKS.len(), damage in prop::collection::vec((0..400_usize, any::<u8>()), 1..8)) {
        let mut bytes = file(Format { is_ng, ..PCAP }, LINKS[link], &talks());
        damage.into_iter().for_each(|(place, byte)| bytes[place] = byte);
        prop_assert!(replay(&bytes[..]).0.len() <= 7);
    }
}
