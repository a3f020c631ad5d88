//! Writes well-formed inputs for each fuzz target into the folder that it is given.

use std::{env, fs, io, path::PathBuf};

use lab::{
    Family, SERVER,
    payloads::{
        capture::{Format, LINKS},
        client_hello, dhcp, dns, handshake, http_request, quic, records, rtp, scenes, stun,
    },
};

const CIRCUITS: &str =
    "Circuit ID,Parent Node,IPv4,Download Max Mbps\n1,a,10.0.0.1,1.125\n1,a,10.0.0.2,5\n#2,b,,5\n";
const NOTATIONS: &str = "Subscriber;IP;Netmask;Speed\na;10.0.0.10-20 10.0.1.* [::ffff:10.0.2.1];;50M\nb;10.0.3.0;255.255.255.0;9\n";

fn main() -> io::Result<()> {
    let corpus = PathBuf::from(env::args_os().nth(1).ok_or_else(|| io::Error::other("name a folder"))?);
    let hello = handshake(b"video.example.net", &[3, 20], true);
    let openings = [
        client_hello(b"video.example.net", &[4]),
        records(&hello, 40),
        http_request(&["Host: example.net:80", "User-Agent: Mozilla/5.0 (X11; Linux x86_64)"]),
    ];
    let with = |mode: &[u8], payloads: &[Vec<u8>]| {
        payloads.iter().map(|payload| [mode, payload].concat()).collect::<Vec<_>>()
    };
    let frames =
        [&quic::ACK_FRAME[..], &quic::crypto_frame(30, &hello[30..]), &quic::crypto_frame(0, &hello[..30])]
            .concat();
    let scenes: Vec<Vec<Vec<u8>>> = (Family::BOTH.into_iter().flat_map(scenes::all))
        .map(|scene| scene.talks.into_iter().flat_map(|talk| talk.frames).map(|frame| frame.bytes).collect())
        .collect();
    let forms = Format::all().flat_map(|format| LINKS.map(|link| (format, link)));
    let captures = scenes.iter().zip(forms.collect::<Vec<_>>().into_iter().cycle());
    let ipv4 =
        |icmp: &[u8]| [&[0x45, 0, 0, 0, 0, 0, 0, 0, 64, 1, 0, 0, 198, 51, 100, 1, 0, 0, 0, 0], icmp].concat();
    let seeds: [(&str, Vec<Vec<u8>>); 18] = [
        ("conninfo", vec![b"host=a,b port=1,2 password='x \\' y' sslmode=require".into(), b"postgres://u:p%40@[::1]:5,b/d?options=-c%20a".into()]),
        ("usage", vec![b"home,time,Mbit/s\na,2027-01-15 18:00,1.125\nb,1800036000,0.5\n".into(), b"Subscriber;Date;Time;kbps\na;15.01.2027;18:00;1,5\n".into()]),
        ("addresses", vec![include_bytes!("../tests/ledger/enforcer/addresses-1.jsonl").into(), b"status=1 home=61 segment= nas=192.0.2.1 session=3031 addresses=100.64.0.1,fd00::/56 age=5 delay=0 lifetime=60".into()]),
        ("libreqos", vec![
            include_bytes!("../tests/ledger/enforcer/originals-1.json").into(),
            b"Circuit ID,Device ID,Parent Node,Download Min Mbps,Upload Min Mbps,Download Max Mbps\r\n#a\r\n1,\"b\",c,1,1,9\r\n".into(),
            br#"{"circuit_adjustments": [{"type": "circuit_adjust_speed", "circuit_id": "1", "min_download_bandwidth": 2.5}]}"#.into(),
            b"lqos_directory = \"/opt\"\n[uisp_integration]\nenable_uisp = true # a\n".into(),
        ]),
        ("config", vec![include_bytes!("../config/ownband.yaml").into(), b"[\"]\", # ]\n".into(), b"a: &a [b, 'c']\nd: [*a, {e: *a}, !!str f]\n".into()]),
        ("sheet", vec![include_bytes!("../config/segments.csv").into(), b"Title\r\n# Node;Capacity (kbps);Note\r\na;1 500;\"b\nc\"\n# d;1G\ne;100/20M\n".into()]),
        ("gateways", vec![include_bytes!("../config/gateways.csv").into(), CIRCUITS.into()]),
        ("homes", vec![include_bytes!("../config/homes.csv").into(), CIRCUITS.into(), NOTATIONS.into()]),
        ("list", vec!["include:b @-ads\nfull:a.test @ads # c\n*.b.test\nc*.d.test\n0.0.0.0 e.test\nipset=/f.test/bücher.test/g\n".into()]),
        ("icmp", vec![[ipv4(&[&[11, 0, 0, 0, 0, 0, 0, 0], &ipv4(&[8, 0, 0, 0, 0, 0, 0, 1])[..]].concat()), ipv4(&[14, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 9])].join(&b'\n')]),
        ("uci", vec![b"config ownband 'main'\n\toption upload \"1mbit-8.5mbit\" # a\n\tlist lan auto; option mode watch\n".to_vec()]),
        (
            "capture",
            captures
                .map(|(frames, (format, link))| format.write(link, frames.iter().map(Vec::as_slice)))
                .collect(),
        ),
        ("packet", scenes.iter().map(|frames| frames[0][14..frames[0].len().min(120)].to_vec()).collect()),
        (
            "payload",
            [with(&[0], &openings), with(&[3], &[stun(), rtp(1, 40), dns::query("example.net")])].concat(),
        ),
        ("stream", with(&[20, 1], &openings)),
        ("quic", vec![quic::Initial::new(quic::V1, b"id").seal(&frames), frames]),
        ("dns", vec![dns::answer(&["a.example", "b.example"], &[SERVER.v4.into(), SERVER.v6.into()], 60)]),
        (
            "dhcp",
            vec![
                dhcp::request(
                    [2; 6],
                    &[(12, b"phone"), (60, b"android-dhcp-15"), (55, &[1, 3, 6]), (81, b"\x04\0\0\x02pc")],
                ),
                dhcp::solicit("pc", "MSFT 5.0"),
                b"1800000000 02:00:00:00:00:01 192.168.1.2 phone *\n".to_vec(),
            ],
        ),
    ];
    for (target, inputs) in seeds {
        fs::create_dir_all(corpus.join(target))?;
        for (number, input) in inputs.iter().enumerate() {
            fs::write(corpus.join(target).join(format!("seed-{number}")), input)?;
        }
    }
    Ok(())
}
