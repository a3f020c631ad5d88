//! Capture files. Each packet comes a millisecond after the one before.

/// A link type's code, and the header that it puts in place of Ethernet's.
#[derive(Clone, Copy, Debug)]
pub struct Link(pub u16, pub fn(&[u8]) -> Vec<u8>);

pub const ETHERNET: Link = Link(1, |header| header.to_vec());

pub const LINKS: [Link; 8] = [
    ETHERNET,
    // One VLAN tag, two, and PPPoE.
    Link(1, |header| [&header[..12], &[0x81, 0, 0, 7], &header[12..]].concat()),
    Link(1, |header| [&header[..12], &[0x88, 0xa8, 0, 1, 0x81, 0, 0, 7], &header[12..]].concat()),
    Link(1, |header| {
        [&header[..12], &[0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, if header[12] == 8 { 0x21 } else { 0x57 }]]
            .concat()
    }),
    // Raw IP, BSD's loopback, and both Linux cooked forms.
    Link(101, |_| Vec::new()),
    Link(0, |_| vec![2, 0, 0, 0]),
    Link(113, |header| [&[0, 0, 0, 1, 0, 6], &header[6..12], &[0, 0], &header[12..]].concat()),
    Link(276, |header| [&header[12..], &[0, 0, 0, 0, 0, 2, 0, 1, 0, 6], &header[6..12], &[0, 0]].concat()),
];

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub is_ng: bool,
    pub is_big_endian: bool,
    pub has_nanoseconds: bool,
}

pub const PCAP: Format = Format { is_ng: false, is_big_endian: false, has_nanoseconds: false };

impl Format {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..8).map(|bits| Self {
            is_ng: bits & 1 != 0,
            is_big_endian: bits & 2 != 0,
            has_nanoseconds: bits & 4 != 0,
        })
    }

    fn words(self, words: &[u32]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|word| if self.is_big_endian { word.to_be_bytes() } else { word.to_le_bytes() })
            .collect()
    }

    /// Two 16-bit fields as one word.
    fn pair(self, first: u16, second: u16) -> u32 {
        let (high, low) = if self.is_big_endian { (first, second) } else { (second, first) };
        u32::from(high) << 16 | u32::from(low)
    }

    fn block(self, kind: u32, fields: &[u32], data: &[u8]) -> Vec<u8> {
        let mut body = [self.words(fields), data.to_vec()].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let len = body.len() as u32 + 12;
        [self.words(&[kind, len]), body, self.words(&[len])].concat()
    }

    /// Returns a capture file of these Ethernet frames, with their headers rewritten for `link`.
    pub fn write<'a>(self, link: Link, frames: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        let (digits, magic) = if self.has_nanoseconds { (9, 0xa1b2_3c4d) } else { (6, 0xa1b2_c3d4) };
        let mut file = if self.is_ng {
            let section = self.block(0x0a0d_0d0a, &[0x1a2b_3c4d, self.pair(1, 0), u32::MAX, u32::MAX], &[]);
            [
                section,
                self.block(1, &[self.pair(link.0, 0), 0, self.pair(9, 1)], &[digits, 0, 0, 0, 0, 0, 0, 0]),
            ]
            .concat()
        } else {
            self.words(&[magic, self.pair(2, 4), 0, 0, 262_144, link.0.into()])
        };
        let second = 10_u64.pow(digits.into());
        for (millisecond, frame) in (0..).zip(frames) {
            let data = [&link.1(&frame[..14]), &frame[14..]].concat();
            let (time, len) = (1_800_000_000 * second + millisecond * second / 1_000, data.len() as u32);
            file.extend(match self.is_ng {
                true => self.block(6, &[0, (time >> 32) as u32, time as u32, len, len], &data),
                false => {
                    [self.words(&[(time / second) as u32, (time % second) as u32, len, len]), data].concat()
                }
            });
        }
        file
    }
}
