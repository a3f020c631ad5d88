//! The operating system that a User-Agent names.

use bytemuck::Zeroable;

use super::cursor::{Cursor, word};
use crate::{barrier::barrier, mark::Os};

/// How much of a user agent is read.
const MAX_LEN: usize = 256;

/// What a word hints at. Beyond these, each [`Os`] is a hint with its own code.
mod hint {
    use crate::mark::Os;

    /// An iPhone, an iPad, or a browser that runs only on those.
    pub const IOS_DEVICE: u8 = Os::COUNT as u8;
    /// Apple's HTTP library, which names no system.
    pub const CFNETWORK: u8 = IOS_DEVICE + 1;
    pub const DARWIN: u8 = CFNETWORK + 1;
    pub const INTEL: u8 = DARWIN + 1;
    pub const TV: u8 = INTEL + 1;
    pub const MICROSOFT: u8 = TV + 1;
}

/// Words in lower case, cut to their first eight bytes. A word is a run of
/// letters, with digits among its second to fourth bytes.
const WORDS: &[(&[&[u8]], u8)] = &[
    (
        &[b"linux", b"ubuntu", b"kubuntu", b"debian", b"fedora", b"centos", b"gentoo", b"suse"],
        Os::Linux as u8,
    ),
    (&[b"apple"], Os::Apple as u8),
    (&[b"macintos", b"macos", b"macosx", b"mac", b"osx", b"imac", b"macmini"], Os::MacOs as u8),
    (&[b"macbook", b"macbookp", b"macbooka"], Os::MacOs as u8),
    (&[b"windows", b"winnt", b"win3", b"win6"], Os::Windows as u8),
    (&[b"cros", b"chromeos", b"chromebo"], Os::ChromeOs as u8),
    (&[b"ios", b"ipados", b"iph", b"ipd"], Os::Ios as u8),
    (&[b"iphone", b"ipad", b"ipod", b"crios", b"fxios", b"edgios"], hint::IOS_DEVICE),
    (&[b"android", b"androidt", b"dalvik", b"adr", b"juc", b"silk", b"oculusbr"], Os::Android as u8),
    (&[b"harmonyo", b"openharm"], Os::HarmonyOs as u8),
    (&[b"watchos"], Os::WatchOs as u8),
    (&[b"appletv", b"tvos"], Os::TvOs as u8),
    (&[b"crkey", b"chromeca"], Os::Chromecast as u8),
    (&[b"tizen"], Os::Tizen as u8),
    (&[b"webos", b"web0s", b"netcast"], Os::WebOs as u8),
    (&[b"roku"], Os::Roku as u8),
    (&[b"playstat", b"ps4", b"ps5"], Os::PlayStation as u8),
    (&[b"xbox", b"xboxone"], Os::Xbox as u8),
    (&[b"nintendo"], Os::Nintendo as u8),
    (&[b"cfnetwor"], hint::CFNETWORK),
    (&[b"darwin"], hint::DARWIN),
    (&[b"x86", b"i386"], hint::INTEL),
    (&[b"tv"], hint::TV),
    (&[b"microsof"], hint::MICROSOFT),
];

/// The first row whose hints were all seen names the system. User agents name
/// several to please old servers ("Linux; Android", "iPhone ... like Mac OS X"),
/// so the most specific come first.
const VERDICTS: [(u32, Os); 22] = {
    const fn alone(os: Os) -> (u32, Os) {
        (1 << os as u8, os)
    }
    [
        alone(Os::Nintendo),
        alone(Os::Xbox),
        alone(Os::PlayStation),
        alone(Os::Roku),
        alone(Os::WebOs),
        alone(Os::Tizen),
        alone(Os::Chromecast),
        alone(Os::TvOs),
        (1 << Os::Apple as u8 | 1 << hint::TV, Os::TvOs),
        alone(Os::WatchOs),
        alone(Os::HarmonyOs),
        (1 << hint::IOS_DEVICE, Os::Ios),
        alone(Os::Android),
        alone(Os::Ios),
        alone(Os::ChromeOs),
        alone(Os::Windows),
        alone(Os::MacOs),
        (1 << hint::DARWIN | 1 << hint::INTEL, Os::MacOs),
        (1 << hint::CFNETWORK, Os::Ios),
        (1 << hint::DARWIN, Os::MacOs),
        alone(Os::Linux),
        (1 << hint::MICROSOFT, Os::Windows),
    ]
};

const SLOT_BITS: u32 = 9;

/// [`WORDS`] in a hash table without collisions, so that looking a word up
/// takes the verifier one branch however many words there are.
struct Table {
    multiplier: u64,
    words: [u64; 1 << SLOT_BITS],
    hints: [u8; 1 << SLOT_BITS],
}

impl Table {
    const fn build() -> Self {
        let mut multiplier = 1_u64;
        'next_multiplier: loop {
            multiplier = multiplier.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let mut table = Self { multiplier, words: [0; _], hints: [0; _] };
            let (mut row, mut column) = (0, 0);
            while row < WORDS.len() {
                let (words, hint) = WORDS[row];
                let packed = word(words[column]);
                let slot = table.slot(packed);
                if table.words[slot] != 0 {
                    continue 'next_multiplier;
                }
                (table.words[slot], table.hints[slot]) = (packed, hint);
                (row, column) = if column + 1 < words.len() { (row, column + 1) } else { (row + 1, 0) };
            }
            return table;
        }
    }

    #[inline(always)]
    const fn slot(&self, packed: u64) -> usize {
        (packed.wrapping_mul(self.multiplier) >> (64 - SLOT_BITS)) as usize
    }
}

static TABLE: Table = Table::build();

/// The state of a scan over a user agent.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub struct UserAgent {
    word: u64,
    /// 256 to the power of the word's length, or zero from eight letters on.
    place: u64,
    /// A bit for each hint.
    seen: u32,
    /// An [`Os`] code.
    pub os: u8,
}

impl UserAgent {
    /// Reads from the cursor to the end of the line. A line that the end of the
    /// payload cuts short names no system.
    #[inline(always)]
    pub fn scan<const N: usize>(&mut self, cursor: &mut Cursor<N>) {
        (self.word, self.place, self.seen, self.os) = (0, 1, 0, Os::Unknown as u8);
        for _ in 0..MAX_LEN {
            barrier(self);
            barrier(cursor);
            let Some(byte) = cursor.u8() else { return };
            if byte.is_ascii_alphabetic() || (byte.is_ascii_digit() && self.place & 0xff_ff_ff_00 != 0) {
                self.word |= u64::from(byte | 0x20) * self.place;
                self.place <<= 8;
                continue;
            }
            let slot = TABLE.slot(self.word);
            if TABLE.words[slot] == self.word {
                self.seen |= 1 << (TABLE.hints[slot] & 31);
            }
            (self.word, self.place) = (0, 1);
            if byte == b'\n' {
                break;
            }
        }
        barrier(self);
        if let Some((_, os)) = VERDICTS.iter().find(|(hints, _)| self.seen & hints == *hints) {
            self.os = *os as u8;
        }
    }
}

/// The system that a user agent, or a name made of the same words, stands for.
pub fn os_of(text: &[u8]) -> Os {
    let (mut cursor, mut agent) = (Cursor::<MAX_LEN>::zeroed(), UserAgent::zeroed());
    let len = text.len().min(MAX_LEN - 1);
    let line = cursor.refill(len + 1);
    line[..len].copy_from_slice(&text[..len]);
    line[len] = b'\n';
    agent.scan(&mut cursor);
    Os::from_code(agent.os).unwrap_or(Os::Unknown)
}
