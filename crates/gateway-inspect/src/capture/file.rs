//! The packets of a pcap or pcapng file.

use std::{
    fmt,
    io::{self, Read},
    time::Duration,
};

use pcap_parser::{Block, PcapBlockOwned, PcapError, create_reader};

use super::link::{Frame, LinkType};

/// The reader's buffer, and so the largest block that can be read. Capture tools keep at most 256 KiB of a
/// packet.
const BUFFER_BYTES: usize = 2 << 20;
/// A section that declares more interfaces counts as damaged, which bounds the memory that a file can take.
const MAX_INTERFACES: usize = 4_096;
const NANOS: u64 = 1_000_000_000;

#[derive(Debug)]
pub enum Error {
    Unreadable(io::Error),
    Empty,
    Compressed,
    /// The file is neither pcap nor pcapng.
    Foreign,
    /// The file ends early, after this many whole packets.
    Truncated(u64),
    Damaged(u64),
    /// Packets of this link type were skipped.
    UnknownLink(u16),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable(error) => write!(f, "cannot read it: {error}"),
            Self::Empty => f.write_str("the file is empty"),
            Self::Compressed => f.write_str("the file is compressed; unpack it first"),
            Self::Foreign => f.write_str("this is not a pcap or pcapng file"),
            Self::Truncated(packets) => write!(f, "the file is truncated after {packets} whole packets"),
            Self::Damaged(packets) => write!(f, "the file is damaged after {packets} whole packets"),
            Self::UnknownLink(code) => write!(
                f,
                "packets of link type {code} were skipped; Ownband reads Ethernet, raw IP and Linux cooked captures"
            ),
        }
    }
}

impl std::error::Error for Error {}

#[derive(Default)]
struct State {
    /// Each interface's link type, and its clock's ticks a second.
    interfaces: Vec<(u16, u64)>,
    packets: u64,
    time: Duration,
    unknown_link: Option<u16>,
}

/// Calls `each` with every IP packet and its time, until the file ends or fails.
pub fn read(mut file: impl Read + Send, mut each: impl FnMut(Duration, Frame<'_>)) -> Result<(), Error> {
    // The parser wants its header in one read, which a pipe does not promise.
    let mut head = Vec::new();
    (&mut file).take(64 * 1024).read_to_end(&mut head).map_err(Error::Unreadable)?;
    let has_magic = match head[..] {
        [] => return Err(Error::Empty),
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [0xfd, b'7', b'z', ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(Error::Compressed);
        }
        [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..] | [0x0a, 0x0d, 0x0d, 0x0a, ..] => true,
        _ => false,
    };
    let mut reader = create_reader(BUFFER_BYTES, head.as_slice().chain(file))
        .map_err(|_| if has_magic { Error::Truncated(0) } else { Error::Foreign })?;
    let (mut state, is_ng) = (State::default(), head[0] == 0x0a);
    loop {
        if is_ng && is_runt_block(reader.data()) {
            return Err(Error::Damaged(state.packets));
        }
        match reader.next() {
            Ok((len, block)) => {
                state.take(&block, &mut each).ok_or(Error::Damaged(state.packets))?;
                reader.consume_noshift(len);
            }
            Err(PcapError::Incomplete(_)) => {
                if reader.refill().is_err() {
                    return Err(Error::Unreadable(io::Error::last_os_error()));
                }
            }
            Err(PcapError::Eof) => {
                return state.unknown_link.map_or(Ok(()), |code| Err(Error::UnknownLink(code)));
            }
            Err(PcapError::UnexpectedEof) => return Err(Error::Truncated(state.packets)),
            Err(_) => return Err(Error::Damaged(state.packets)),
        }
    }
}

/// Whether a pcapng block claims to be shorter than its own framing, on which
/// the parser's arithmetic overflows. Read in the other byte order, such a
/// length is beyond the buffer, so the order does not matter.
fn is_runt_block(block: &[u8]) -> bool {
    matches!(block, [_, _, _, _, 0..12, 0, 0, 0, ..] | [_, _, _, _, 0, 0, 0, 0..12, ..])
}

impl State {
    fn take(&mut self, block: &PcapBlockOwned<'_>, each: &mut impl FnMut(Duration, Frame<'_>)) -> Option<()> {
        let (link, bytes) = match block {
            PcapBlockOwned::LegacyHeader(header) => {
                let ticks = if header.is_nanosecond_precision() { NANOS } else { 1_000_000 };
                // The upper bits describe the frames' checksums.
                self.interfaces = vec![(header.network.0 as u16, ticks)];
                return Some(());
            }
            PcapBlockOwned::NG(Block::SectionHeader(_)) => {
                self.interfaces.clear();
                return Some(());
            }
            PcapBlockOwned::NG(Block::InterfaceDescription(interface)) => {
                self.interfaces.push((interface.linktype.0 as u16, ticks_per_second(interface.if_tsresol)?));
                return (self.interfaces.len() <= MAX_INTERFACES).then_some(());
            }
            PcapBlockOwned::Legacy(packet) => {
                let &(link, ticks) = self.interfaces.first()?;
                self.set_time(u64::from(packet.ts_sec) * ticks + u64::from(packet.ts_usec), ticks);
                (link, packet.data)
            }
            PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
                let &(link, ticks) = self.interfaces.get(packet.if_id as usize)?;
                self.set_time(u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low), ticks);
                (link, packet.data.get(..packet.caplen as usize)?)
            }
            PcapBlockOwned::NG(Block::SimplePacket(packet)) => (self.interfaces.first()?.0, packet.data),
            PcapBlockOwned::NG(_) => return Some(()),
        };
        self.packets += 1;
        match LinkType::from_code(link) {
            Some(link) => Frame::parse(link, bytes).into_iter().for_each(|frame| each(self.time, frame)),
            None => self.unknown_link = Some(link),
        }
        Some(())
    }

    fn set_time(&mut self, stamp: u64, ticks: u64) {
        let nanos = u128::from(stamp) * u128::from(NANOS) / u128::from(ticks);
        self.time = Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX));
    }
}

/// Decodes pcapng's `if_tsresol`: a power of ten or, if the top bit is set, of two.
fn ticks_per_second(resolution: u8) -> Option<u64> {
    (if resolution < 0x80 { 10_u64 } else { 2 }).checked_pow(u32::from(resolution & 0x7f))
}
