//! Finds the ISP's first hop, and decides when to ask it for an echo.
//!
//! The hop is found as traceroute does it, with pings that live for one, two and three hops. They are addressed to
//! nobody, and so reach no third party whichever way they go.

use std::{collections::VecDeque, net::Ipv4Addr, time::Duration};

use super::icmp::{Answer, Outcome, Request};

/// An address that RFC 5737 keeps for documentation, and that no network has.
const NOBODY: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 254);
/// The first hop is at most this far, behind a modem and one more router in the home.
const MOST_HOPS: u8 = 3;
/// A kind of request is given up after this many go unanswered.
const TRIES: u32 = 3;
/// How long each of those tries waits.
const PATIENCE: Duration = Duration::from_millis(400);
/// The first few echoes follow each other this fast, so that there is a baseline before any load.
const FIRST_ECHOES: (u32, Duration) = (4, Duration::from_millis(50));
/// A hop that has not answered for this long is gone. That is three requests on an idle line.
const SILENCE: Duration = Duration::from_secs(35);
/// A hop that answers is still sought again after this long, since the router may have taken another way out.
const HOP_LIFE: Duration = Duration::from_secs(900);
/// The most requests that await an answer, and the most echoes that await a reading.
const MAX_PENDING: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Echo {
    pub round_trip: Duration,
    /// The hop's time as the request arrived, less ours as it left. The two clocks may differ by any amount.
    pub outbound_ms: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub address: Ipv4Addr,
    /// Whether the line lies between us and the hop. Otherwise the hop may be the home's own modem.
    pub is_beyond_the_line: bool,
    pub is_answering: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// The router at this distance is being asked for its address.
    Tracing(u8),
    AskingTime,
    Pinging,
    /// Nobody answers.
    Resting,
}

#[derive(Debug)]
pub struct Prober {
    identifier: u16,
    sequence: u16,
    stage: Stage,
    /// The requests and the answers of this stage, and when it began.
    requests: u32,
    answers: u32,
    began_at: Duration,
    hop: Option<Hop>,
    /// The furthest router that the running trace has found.
    candidate: Option<Hop>,
    /// The sequence numbers that await an answer, each with the time at which it was sent.
    pending: VecDeque<(u16, Duration)>,
    sent_at: Duration,
    answered_at: Duration,
    echoes: Vec<Echo>,
}

impl Prober {
    /// `identifier` tells our requests from other programs'. Choose it at random, so that answers are hard to forge.
    pub fn new(identifier: u16) -> Self {
        Self {
            identifier,
            sequence: 0,
            stage: Stage::Tracing(1),
            requests: 0,
            answers: 0,
            began_at: Duration::ZERO,
            hop: None,
            candidate: None,
            pending: VecDeque::new(),
            sent_at: Duration::ZERO,
            answered_at: Duration::ZERO,
            echoes: Vec::new(),
        }
    }

    pub fn hop(&self) -> Option<Hop> {
        self.hop
    }

    pub fn take_echoes(&mut self) -> Vec<Echo> {
        std::mem::take(&mut self.echoes)
    }

    /// When to call [`Self::request`], if an echo is wanted once in each `interval`.
    pub fn due(&self, interval: Duration) -> Duration {
        self.sent_at
            + match (self.stage, self.requests, self.answers) {
                (Stage::Resting, ..) => SILENCE,
                (_, 0, _) => Duration::ZERO,
                (_, _, 0) => PATIENCE,
                (.., answers) if answers < FIRST_ECHOES.0 && self.pending.is_empty() => FIRST_ECHOES.1,
                _ => interval,
            }
    }

    fn begin(&mut self, stage: Stage, now: Duration) {
        (self.stage, self.requests, self.answers, self.began_at) = (stage, 0, 0, now);
        self.pending.clear();
    }

    fn end_trace(&mut self, now: Duration) {
        let was_answering =
            |hop: Hop| self.hop.is_some_and(|old| old.address == hop.address && old.is_answering);
        self.hop = self.candidate.take().map(|hop| Hop { is_answering: was_answering(hop), ..hop });
        self.begin(if self.hop.is_some() { Stage::AskingTime } else { Stage::Resting }, now);
    }

    /// Returns the request to send now, if there is anyone to ask.
    pub fn request(&mut self, now: Duration) -> Option<Request> {
        let is_in_vain = self.answers == 0 && self.requests >= TRIES;
        let is_gone = self.answers > 0 && now >= self.answered_at + SILENCE;
        if is_gone || (is_in_vain && self.stage == Stage::Pinging) {
            self.hop.iter_mut().for_each(|hop| hop.is_answering = false);
        }
        match self.stage {
            Stage::Tracing(distance) if is_in_vain && distance < MOST_HOPS => {
                self.begin(Stage::Tracing(distance + 1), now)
            }
            Stage::Tracing(_) if is_in_vain => self.end_trace(now),
            Stage::AskingTime if is_in_vain => self.begin(Stage::Pinging, now),
            Stage::Pinging if is_in_vain => self.begin(Stage::Resting, now),
            Stage::Resting => self.begin(Stage::Tracing(1), now),
            _ if is_gone || (self.answers > 0 && now >= self.began_at + HOP_LIFE) => {
                self.begin(Stage::Tracing(1), now)
            }
            _ => {}
        }
        (self.sequence, self.requests, self.sent_at) =
            (self.sequence.wrapping_add(1), self.requests + 1, now);
        let (to, time_to_live) = match self.stage {
            Stage::Tracing(distance) => (NOBODY, distance),
            Stage::Resting => return None,
            Stage::AskingTime | Stage::Pinging => (self.hop?.address, MOST_HOPS + 1),
        };
        self.pending.truncate(MAX_PENDING - 1);
        self.pending.push_front((self.sequence, now));
        let asks_time = self.stage == Stage::AskingTime;
        Some(Request { to, time_to_live, identifier: self.identifier, sequence: self.sequence, asks_time })
    }

    pub fn hear(&mut self, answer: Answer, now: Duration) {
        let place = self.pending.iter().position(|(sequence, _)| *sequence == answer.sequence);
        let asked = place
            .filter(|_| answer.identifier == self.identifier)
            .and_then(|place| self.pending.remove(place));
        let Some((_, sent_at)) = asked else { return };
        match (self.stage, answer.outcome, &mut self.hop) {
            (Stage::Tracing(distance), Outcome::Dropped, _) => self.meet(answer.from, distance, now),
            (Stage::AskingTime | Stage::Pinging, Outcome::Arrived(time), Some(hop))
                if hop.address == answer.from =>
            {
                (hop.is_answering, self.answers, self.answered_at) = (true, self.answers + 1, now);
                let outbound_ms = time.map(|time| time.wrapping_sub(sent_at.as_millis() as u32));
                let echo = Echo { round_trip: now.saturating_sub(sent_at), outbound_ms };
                self.echoes.extend((self.echoes.len() < MAX_PENDING).then_some(echo));
            }
            _ => {}
        }
    }

    /// Takes the router at this distance. A private address next door is most likely the home's modem. Further on,
    /// ISPs use private addresses too, though hardly those of 192.168.0.0/16.
    fn meet(&mut self, address: Ipv4Addr, distance: u8, now: Duration) {
        let is_at_home = address.is_loopback()
            || address.is_link_local()
            || address.octets()[..2] == [192, 168]
            || (address.is_private() && self.candidate.is_none_or(|nearer| nearer.address == address));
        self.candidate = Some(Hop { address, is_beyond_the_line: !is_at_home, is_answering: false });
        match is_at_home && distance < MOST_HOPS {
            true => self.begin(Stage::Tracing(distance + 1), now),
            false => self.end_trace(now),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Runs a prober for a minute on a path of routers, and returns its requests. An empty name is a silent router.
    fn run(prober: &mut Prober, path: &[&str], tells_time: bool) -> Vec<Request> {
        let (start, mut requests) = (prober.sent_at, Vec::new());
        while prober.due(SECOND) < start + 60 * SECOND {
            let now = prober.due(SECOND);
            let Some(request) = prober.request(now) else { continue };
            requests.push(request);
            let routers: Vec<Option<Ipv4Addr>> = path.iter().map(|router| router.parse().ok()).collect();
            let (from, outcome) = match request.to {
                NOBODY => {
                    (routers.get(usize::from(request.time_to_live) - 1).copied().flatten(), Outcome::Dropped)
                }
                to => (
                    Some(to).filter(|to| routers.contains(&Some(*to)) && (tells_time || !request.asks_time)),
                    Outcome::Arrived(request.asks_time.then_some(7)),
                ),
            };
            let Request { identifier, sequence, .. } = request;
            from.into_iter().for_each(|from| {
                prober.hear(Answer { from, identifier, sequence, outcome }, now + SECOND / 100)
            });
        }
        requests
    }

    #[test]
    fn it_finds_the_first_hop_beyond_the_home_and_asks_nobody_further() {
        for (path, hop, is_beyond_the_line) in [
            (&["198.51.100.1", "203.0.113.1"][..], "198.51.100.1", true),
            (&["192.168.0.1", "100.64.0.1", "203.0.113.1"], "100.64.0.1", true),
            (&["10.0.0.1", "10.200.0.1"], "10.200.0.1", true),
            (&["192.168.0.1", "192.168.100.1", "198.51.100.1"], "198.51.100.1", true),
            (&["", "198.51.100.1"], "198.51.100.1", true),
            (&["192.168.0.1", "", "", "203.0.113.1"], "192.168.0.1", false),
        ] {
            for tells_time in [true, false] {
                let (mut prober, address) = (Prober::new(1), hop.parse().unwrap());
                let requests = run(&mut prober, path, tells_time);
                assert_eq!(prober.hop(), Some(Hop { address, is_beyond_the_line, is_answering: true }));
                assert!(requests.iter().all(|request| [NOBODY, address].contains(&request.to)));
                let echoes = prober.take_echoes();
                assert!(
                    echoes.len() > 50 && echoes.iter().all(|echo| echo.outbound_ms.is_some() == tells_time)
                );
            }
        }
    }

    #[test]
    fn a_silent_path_is_asked_seldom_and_a_new_hop_is_found() {
        let mut prober = Prober::new(1);
        assert!(run(&mut prober, &[], true).len() <= 18 && prober.hop().is_none());
        for hop in ["198.51.100.1", "198.51.100.9"] {
            run(&mut prober, &[hop], true);
            assert_eq!(
                prober.hop().map(|hop| (hop.address.to_string(), hop.is_answering)),
                Some((hop.to_owned(), true))
            );
        }
    }

    #[test]
    fn an_answer_to_another_program_or_a_second_copy_is_no_echo() {
        let mut prober = Prober::new(1);
        run(&mut prober, &["198.51.100.1"], false);
        prober.take_echoes();
        let now = prober.due(SECOND);
        let Request { to: from, sequence, .. } = prober.request(now).unwrap();
        for (identifier, echoes) in [(2, 0), (1, 1), (1, 0)] {
            prober.hear(Answer { from, identifier, sequence, outcome: Outcome::Arrived(None) }, now);
            assert_eq!(prober.take_echoes().len(), echoes);
        }
    }
}
