//! Flows of every kind that the classifier knows, and what it must make of them.

use super::{
    Talk, client_hello, dns, handshake, http_request, noise,
    quic::{ACK_FRAME, Initial, V1, V2, crypto_frame},
    records, rtp, stun,
};
use crate::network::{Family, SERVER};

/// The apps that the scenes take for granted, beyond the catalogue.
pub const APPS: &str = "apps:
  game: {category: realtime, ports: [udp/40000-40100]}
  office: {category: web, networks: [198.18.0.0/15, '2001:db8:ff::/48']}
  backup: {category: download, domains: [backup.example.net]}
";

pub struct Scene {
    pub title: &'static str,
    /// The scene's flows in order. The last is the one whose class is checked.
    pub talks: Vec<Talk>,
    /// The host, app and evidence that the last flow must get, with `-` for none.
    pub expected: &'static str,
}

/// Returns every scene. Each has a device of its own, so that none learns from another.
pub fn all(family: Family) -> Vec<Scene> {
    let mut stage = Stage { family, scenes: Vec::new() };
    stage.tcp_names();
    stage.quic_names();
    stage.dns();
    stage.fingerprints();
    stage.endpoints();
    stage.scenes
}

struct Stage {
    family: Family,
    scenes: Vec<Scene>,
}

impl Stage {
    fn udp(&self, port: u16) -> Talk {
        let first = if self.family == Family::V4 { 10 } else { 130 };
        Talk::udp(self.family, first + self.scenes.len() as u8, 50_000, port)
    }

    fn tcp(&self, port: u16) -> Talk {
        self.udp(port).connect()
    }

    /// The device learns that the server is the last of `chain`.
    fn lookup(&self, chain: &[&str]) -> Talk {
        self.udp(53).up(&dns::query(chain[0])).down(&dns::answer(chain, &[SERVER.ip(self.family)], 300))
    }

    fn add(&mut self, title: &'static str, expected: &'static str, talks: impl Into<Vec<Talk>>) {
        self.scenes.push(Scene { title, talks: talks.into(), expected });
    }

    fn tcp_names(&mut self) {
        let found = "www.netflix.com netflix name";
        let hello = client_hello(b"www.netflix.com", &[1_500]);
        let (first, second) = hello.split_at(hello.len() - 15);
        self.add("a whole hello", found, [self.tcp(443).up(&hello)]);
        self.add("a hello cut through its name", found, [self.tcp(443).up(first).up(second)]);
        self.add("segments swapped", found, [self.tcp(443).up_at(first.len(), second).up_at(0, first)]);
        self.add(
            "swapped, with no SYN",
            found,
            [self.udp(443).midstream().up_at(first.len(), second).up_at(0, first)],
        );
        self.add("a first segment of one byte", found, [self.tcp(443).up(&hello[..1]).up(&hello[1..])]);
        self.add(
            "overlapping repeats",
            found,
            [self.tcp(443).up(&hello[..900]).up_at(0, &hello[..300]).up_at(500, &hello[500..])],
        );
        let short = client_hello(b"www.netflix.com", &[300]);
        self.add("tiny segments", found, [short.chunks(4).fold(self.tcp(443), Talk::up)]);
        self.add("tiny records", found, [self.tcp(443).up(&records(&hello[5..], 7))]);
        self.add(
            "a name beyond the kernel's window",
            found,
            [self.tcp(443).up(&client_hello(b"www.netflix.com", &[3_000]))],
        );
        self.add(
            "STARTTLS",
            found,
            [self
                .tcp(2_525)
                .down(b"220 ready\r\n")
                .up(b"EHLO pc\r\n")
                .up(b"STARTTLS\r\n")
                .up(first)
                .up(second)],
        );
        self.add("a hello that never ends", "- - none", [self.tcp(443).up(first)]);
        self.add(
            "a name of no app",
            "example.org - none",
            [self.tcp(443).up(&client_hello(b"Example.ORG", &[]))],
        );

        let request =
            http_request(&["Accept: */*", "Host: eu.backup.example.net:8080", "User-Agent: Roku/1"]);
        let found = "eu.backup.example.net backup config_name";
        self.add("a whole request", found, [self.tcp(80).up(&request)]);
        self.add("a request in threes", found, [request.chunks(3).fold(self.tcp(80), Talk::up)]);
        self.add(
            "a request after a response",
            found,
            [self.udp(8_081).midstream().down(b"tail of a page").up(&request)],
        );
    }

    fn quic_names(&mut self) {
        let found = "rr1.googlevideo.com youtube name";
        let hello = handshake(b"rr1.googlevideo.com", &[1_300], true);
        let name_at = hello.len() - 220;
        let part = |from: usize, to: usize| crypto_frame(from, &hello[from..to.min(hello.len())]);
        for version in [V1, V2] {
            let first = Initial::new(version, b"first id");
            let second = Initial { number: 1, ..first };
            let (head, tail) = (first.seal(&part(0, 1_000)), second.seal(&part(1_000, usize::MAX)));
            self.add("two Initials", found, [self.udp(443).up(&head).up(&tail)]);
            self.add("two Initials swapped", found, [self.udp(443).up(&tail).up(&head)]);
            self.add(
                "two datagrams in one batch",
                found,
                [self.udp(443).up(&[&head[..], &[0; 40], &tail].concat())],
            );

            let shuffled = [part(name_at, usize::MAX), vec![1, 0, 0], part(0, 500)].concat();
            let rest = [&ACK_FRAME[..], &part(700, name_at), &part(400, 700)].concat();
            let answered = Initial { sent_to: b"server's id", ..second };
            self.add(
                "sliced through the name",
                found,
                [self.udp(443).up(&first.seal(&shuffled)).down(&noise(60)).up(&answered.seal(&rest))],
            );

            let retried = Initial { token: &[7; 80], number: 2, ..Initial::new(version, b"retry id") };
            let stale =
                first.seal(&crypto_frame(0, &handshake(b"other.example", &[9, 1_400], false)[..1_000]));
            let again = [
                retried.seal(&part(1_000, usize::MAX)),
                Initial { number: 3, ..retried }.seal(&part(0, 1_000)),
            ];
            self.add(
                "after a Retry",
                found,
                [self.udp(443).up(&stale).down(&noise(90)).up(&again[0]).up(&again[1])],
            );

            let mut forged = first.seal(&crypto_frame(0, &handshake(b"rr1.googlevideo.com", &[], false)));
            forged[900] ^= 1;
            self.add("an Initial that does not decrypt", "- - none", [self.udp(443).up(&forged)]);
        }
    }

    fn dns(&mut self) {
        let hello = |name: &str, has_ech| records(&handshake(name.as_bytes(), &[], has_ech), 2_000);
        let twitch = ["video.ttvnw.net"];
        self.add("no name", "- twitch dns", [self.lookup(&twitch), self.tcp(7_000).up(&noise(300))]);
        self.add(
            "no name, over UDP",
            "- twitch dns",
            [self.lookup(&twitch), self.udp(7_000).up(&[0x40; 300])],
        );
        self.add(
            "the server speaks first",
            "- twitch dns",
            [self.lookup(&twitch), self.tcp(7_000).down(b"hello")],
        );
        self.add(
            "a CNAME chain",
            "- twitch dns",
            [
                self.lookup(&["a.example", "b.example", "c.ttvnw.net", "d.cdn.example"]),
                self.tcp(7_000).up(&noise(300)),
            ],
        );
        self.add("another device's answer", "- - none", [self.tcp(7_000).up(&noise(300))]);
        self.add(
            "the newest answer",
            "- twitch dns",
            [self.lookup(&["netflix.com"]), self.lookup(&twitch), self.tcp(7_000).up(&noise(300))],
        );
        self.add(
            "an address for a host",
            "203.0.113.10 twitch dns",
            [self.lookup(&twitch), self.tcp(80).up(&http_request(&["Host: 203.0.113.10"]))],
        );
        self.add(
            "a visible name of no app",
            "example.org - none",
            [self.lookup(&twitch), self.tcp(443).up(&hello("example.org", false))],
        );
        let late = self.tcp(443).down(b"220 ready\r\n").up(&hello("example.org", false));
        self.add(
            "a name of no app, after DNS had its say",
            "example.org - none",
            [self.lookup(&twitch), late],
        );
        self.add(
            "an encrypted hello",
            "cover.example twitch dns",
            [self.lookup(&twitch), self.tcp(443).up(&hello("cover.example", true))],
        );
        self.add(
            "a decoy, of a known app",
            "netflix.com netflix name",
            [self.lookup(&twitch), self.tcp(443).up(&hello("netflix.com", true))],
        );
        self.add(
            "a decoy, of no app",
            "example.org - none",
            [
                self.lookup(&["example.org"]),
                self.lookup(&twitch),
                self.tcp(443).up(&hello("example.org", true)),
            ],
        );
        self.add(
            "SSH to a host in the config",
            "- backup config_dns",
            [self.lookup(&["backup.example.net"]), self.tcp(22).up(b"SSH-2.0-x\r\n")],
        );
        self.add(
            "a social network's call",
            "- call call",
            [self.lookup(&["whatsapp.net"]), self.udp(3_478).up(&stun())],
        );
        self.add(
            "a meeting service's call",
            "- zoom dns",
            [self.lookup(&["zoom.us"]), self.udp(3_478).up(&stun())],
        );

        let answer = dns::answer(&twitch, &[SERVER.ip(self.family)], 300);
        let over_tcp = self.tcp(53).down(&[&(answer.len() as u16).to_be_bytes()[..], &answer].concat());
        self.add("an answer over TCP", "- twitch dns", [over_tcp, self.udp(7_000).up(&[0x40; 300])]);
    }

    fn fingerprints(&mut self) {
        let padded = |start: &[u8], len: usize| [start, &noise(len - start.len())].concat();
        let torrent = "- bittorrent protocol";
        self.add(
            "a peer's handshake",
            torrent,
            [self.tcp(6_999).up(&padded(b"\x13BitTorrent protocol", 68))],
        );
        self.add("DHT", torrent, [self.udp(6_999).up(&padded(b"d1:ad2:id20:", 90))]);
        self.add(
            "a UDP tracker",
            torrent,
            [self.udp(6_969).up(&padded(&[0, 0, 4, 0x17, 0x27, 0x10, 0x19, 0x80], 16))],
        );
        self.add(
            "uTP's SYN",
            torrent,
            [self.udp(6_999).up(&padded(&[0x41, 0, 5, 6, 1, 2, 3, 4, 0, 0, 0, 0], 20))],
        );
        let utp = |number: u8| padded(&[1, 0, 5, 6, 1, 2, 3, 4, 5, 6, 7, 8, 0, 16, 0, 0, 9, number], 900);
        self.add(
            "uTP under way",
            torrent,
            [self.udp(6_999).up(&padded(&[0x21, 0], 20)).down(&utp(1)).down(&utp(2))],
        );

        self.add("STUN", "- call call", [self.udp(3_478).up(&stun())]);
        self.add("STUN over TCP", "- call call", [self.tcp(443).up(&[&[0, 20], &stun()[..]].concat())]);
        self.add("RTP", "- call call", [self.udp(7_000).up(&rtp(65_535, 160)).up(&rtp(0, 160))]);
        self.add(
            "a fixed header like RTP's",
            "- - none",
            [self.udp(7_000).up(&rtp(5, 160)).up(&rtp(5, 160))],
        );

        self.add(
            "WireGuard's handshake",
            "- wireguard protocol",
            [self.udp(443).up(&padded(&[1, 0, 0, 0], 148))],
        );
        let data = |counter: u8| padded(&[4, 0, 0, 0, 9, 9, 9, 9, counter, 1, 0, 0, 0, 0, 0, 0], 128);
        self.add("WireGuard under way", "- wireguard protocol", [self.udp(443).up(&data(3)).up(&data(4))]);
        self.add(
            "SSH, by the server's greeting",
            "- ssh protocol",
            [self.tcp(2_222).down(b"SSH-2.0-dropbear\r\n")],
        );
        self.add("DNS", "- dns protocol", [self.lookup(&["example.org"])]);
        self.add("something else on DNS's port", "- - none", [self.udp(53).up(&[0x7f; 300])]);
    }

    fn endpoints(&mut self) {
        let at = |mut talk: Talk, v4: &str, v6: &str| {
            let address = if talk.server.is_ipv4() { v4 } else { v6 };
            talk.server.set_ip(address.parse().expect("an address"));
            talk
        };
        self.add("a port in the catalogue", "- minecraft port", [self.tcp(25_565).up(&noise(40))]);
        self.add(
            "a port in the config, over a fingerprint",
            "- game config_port",
            [self.udp(40_077).up(&stun())],
        );
        self.add("just past its range", "- - none", [self.udp(40_101).up(&[0x40; 50])]);
        self.add("its number over TCP", "- - none", [self.tcp(40_077).up(&noise(40))]);
        let telegram = at(self.udp(443), "149.154.167.50", "2001:67c:4e8::a").connect();
        self.add("a network in the catalogue", "- telegram network", [telegram.up(&noise(300))]);
        let office = at(self.udp(443), "198.19.0.1", "2001:db8:ff::1").connect();
        self.add(
            "a network in the config, over a name",
            "netflix.com office config_network",
            [office.up(&client_hello(b"netflix.com", &[]))],
        );
    }
}
