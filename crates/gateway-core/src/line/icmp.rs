//! The ICMP messages of the probe, as RFC 792 lays them out.

use std::net::Ipv4Addr;

const PROTOCOL: u8 = 1;
const ECHO_REPLY: u8 = 0;
const UNREACHABLE: u8 = 3;
const ECHO: u8 = 8;
const TIME_EXCEEDED: u8 = 11;
const TIMESTAMP: u8 = 13;
const TIMESTAMP_REPLY: u8 = 14;
/// The types that [`parse`] takes, with one bit for each.
pub const ANSWER_TYPES: u32 = 1 << ECHO_REPLY | 1 << UNREACHABLE | 1 << TIME_EXCEEDED | 1 << TIMESTAMP_REPLY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub to: Ipv4Addr,
    pub time_to_live: u8,
    pub identifier: u16,
    pub sequence: u16,
    /// Whether to ask for the hop's time. Otherwise it is a ping.
    pub asks_time: bool,
}

impl Request {
    /// The message, without an IP header.
    pub fn encode(self) -> [u8; 20] {
        let kind = u16::from(if self.asks_time { TIMESTAMP } else { ECHO }) << 8;
        let (sum, carry) = kind.overflowing_add(self.identifier);
        let (sum, carry) = (sum + u16::from(carry)).overflowing_add(self.sequence);
        let words = [kind, !(sum + u16::from(carry)), self.identifier, self.sequence];
        let mut message = [0; 20];
        message[..8].copy_from_slice(words.map(u16::to_be_bytes).as_flattened());
        message
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The request has arrived. The hop may give the time of that, in milliseconds by its own clock.
    Arrived(Option<u32>),
    /// A router on the way has dropped the request.
    Dropped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer {
    pub from: Ipv4Addr,
    pub identifier: u16,
    pub sequence: u16,
    pub outcome: Outcome,
}

fn bytes<const N: usize>(packet: &[u8], at: usize) -> Option<[u8; N]> {
    packet.get(at..)?.first_chunk().copied()
}

/// Returns what follows the header of an IPv4 packet that carries ICMP.
fn message(packet: &[u8]) -> Option<&[u8]> {
    let [first] = bytes(packet, 0)?;
    let is_icmp = first >> 4 == 4 && first & 15 >= 5 && bytes(packet, 9)? == [PROTOCOL];
    packet.get(4 * usize::from(first & 15)..).filter(|_| is_icmp)
}

/// Reads an IPv4 packet, if it answers a [`Request`].
pub fn parse(packet: &[u8]) -> Option<Answer> {
    let answer = message(packet)?;
    let (outcome, tagged) = match *answer.first()? {
        ECHO_REPLY => (Outcome::Arrived(None), answer),
        TIMESTAMP_REPLY => (Outcome::Arrived(Some(u32::from_be_bytes(bytes(answer, 12)?))), answer),
        UNREACHABLE | TIME_EXCEEDED => {
            (Outcome::Dropped, message(answer.get(8..)?).filter(|quoted| quoted.first() == Some(&ECHO))?)
        }
        _ => return None,
    };
    Some(Answer {
        from: bytes(packet, 12)?.into(),
        identifier: u16::from_be_bytes(bytes(tagged, 4)?),
        sequence: u16::from_be_bytes(bytes(tagged, 6)?),
        outcome,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HOP: Ipv4Addr = Ipv4Addr::new(100, 64, 0, 1);

    fn packet(message: &[u8]) -> Vec<u8> {
        [&[0x45, 0, 0, 0, 0, 0, 0, 0, 64, PROTOCOL, 0, 0], &HOP.octets()[..], &[0; 4], message].concat()
    }

    proptest! {
        #[test]
        fn a_request_has_its_checksum_and_is_known_in_each_kind_of_answer(identifier: u16, sequence: u16, time: u32) {
            let sent = Request { to: HOP, time_to_live: 1, identifier, sequence, asks_time: false }.encode();
            let sum: u32 = sent.chunks(2).map(|word| u32::from(word[0]) << 8 | u32::from(word[1])).sum();
            prop_assert_eq!(sum % 0xffff, 0);
            for (message, outcome) in [
                ([&[ECHO_REPLY], &sent[1..]].concat(), Outcome::Arrived(None)),
                ([&[TIMESTAMP_REPLY], &sent[1..12], &time.to_be_bytes(), &[0; 4]].concat(), Outcome::Arrived(Some(time))),
                ([&[TIME_EXCEEDED, 0, 0, 0, 0, 0, 0, 0], &packet(&sent[..8])[..]].concat(), Outcome::Dropped),
            ] {
                let whole = packet(&message);
                prop_assert_eq!(parse(&whole), Some(Answer { from: HOP, identifier, sequence, outcome }));
                prop_assert!((0..28).all(|length| parse(&whole[..length]).is_none()));
            }
            prop_assert_eq!(parse(&packet(&sent)), None);
        }
    }
}
