//! What a packet costs on the line, beyond its IP bytes. The words for it are those of CAKE, so that a setting can
//! be copied from SQM.

use std::{fmt, str::FromStr};

use super::{document::nearest, values::Count};

/// The most bytes of overhead, and the largest minimum size. It is CAKE's bound, and far more than any line has.
const MOST_BYTES: u32 = 256;

/// How the line divides a frame for sending.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cells {
    #[default]
    None,
    /// ADSL's cells of 53 bytes, which carry 48 each.
    Atm,
    /// VDSL2's coding, which adds a byte to every 64.
    Ptm,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Framing {
    /// The bytes that the line adds to each IP packet.
    pub overhead: u32,
    /// The minimum packet unit: a packet and its overhead are padded to this many bytes.
    pub mpu: u32,
    pub cells: Cells,
}

/// Each kind of line, with its overhead, its minimum packet unit and its cells.
const LINES: [(&str, u32, u32, Cells); 14] = [
    ("raw", 0, 0, Cells::None),
    ("ethernet", 38, 84, Cells::None),
    ("docsis", 18, 64, Cells::None),
    ("pppoe-ptm", 30, 0, Cells::Ptm),
    ("bridged-ptm", 22, 0, Cells::Ptm),
    ("conservative", 48, 0, Cells::Atm),
    ("pppoe-vcmux", 32, 0, Cells::Atm),
    ("pppoe-llcsnap", 40, 0, Cells::Atm),
    ("pppoa-vcmux", 10, 0, Cells::Atm),
    ("pppoa-llc", 14, 0, Cells::Atm),
    ("bridged-vcmux", 24, 0, Cells::Atm),
    ("bridged-llcsnap", 32, 0, Cells::Atm),
    ("ipoa-vcmux", 8, 0, Cells::Atm),
    ("ipoa-llcsnap", 16, 0, Cells::Atm),
];
const OTHER_WORDS: [&str; 5] = ["ether-vlan", "atm", "ptm", "noatm", "mpu"];
const VLAN_TAG: u32 = 4;

impl Framing {
    /// The bytes that one IP packet takes on the line.
    pub fn of_packet(self, ip_bytes: u64) -> u64 {
        let frame = (ip_bytes + u64::from(self.overhead)).max(self.mpu.into());
        match self.cells {
            Cells::None => frame,
            Cells::Atm => frame.div_ceil(48) * 53,
            Cells::Ptm => frame + frame.div_ceil(64),
        }
    }

    /// The bytes that several packets take on the line, if they are all of about their mean size.
    pub fn of_packets(self, ip_bytes: u64, packets: u64) -> u64 {
        let mean = ip_bytes.checked_div(packets).unwrap_or(0);
        ip_bytes + packets * (self.of_packet(mean) - mean)
    }
}

impl From<u32> for Framing {
    fn from(overhead: u32) -> Self {
        Self { overhead, ..Self::default() }
    }
}

impl FromStr for Framing {
    type Err = String;

    /// Reads the words from left to right, as `tc` does. A line's overhead adds to what is there, and a number
    /// replaces it.
    fn from_str(text: &str) -> Result<Self, String> {
        let count = |word: &str| word.parse::<Count<0, MOST_BYTES>>().map(|count| count.0);
        let (text, mut framing) = (text.to_lowercase(), Self::default());
        let mut words = text.split_whitespace();
        while let Some(word) = words.next() {
            let mut argument =
                || count(words.next().ok_or(format!("`{word}` needs a number, as in `{word} 64`"))?);
            match (word, LINES.iter().find(|line| line.0 == word)) {
                ("raw" | "conservative", Some(&(_, overhead, _, cells))) => {
                    framing = Self { overhead, cells, ..framing }
                }
                (_, Some(&(_, overhead, mpu, cells))) => {
                    framing.overhead += overhead;
                    framing.mpu = if mpu == 0 { framing.mpu } else { mpu };
                    framing.cells = if word == "ethernet" { framing.cells } else { cells };
                }
                ("ether-vlan", _) => framing.overhead += VLAN_TAG,
                ("atm", _) => framing.cells = Cells::Atm,
                ("ptm", _) => framing.cells = Cells::Ptm,
                ("noatm", _) => framing.cells = Cells::None,
                ("mpu", _) => framing.mpu = argument()?,
                ("overhead", _) => framing.overhead = argument()?,
                _ if word.starts_with(char::is_alphabetic) => return Err(unknown(word)),
                _ => framing.overhead = count(word)?,
            }
            if framing.overhead > MOST_BYTES {
                return Err(format!("that comes to over {MOST_BYTES} bytes; name each kind of header once"));
            }
        }
        Ok(framing)
    }
}

fn unknown(word: &str) -> String {
    match nearest(word, LINES.iter().map(|line| line.0).chain(OTHER_WORDS)) {
        Some(meant) => format!("`{word}` is not a kind of line; did you mean `{meant}`?"),
        None => format!(
            "`{word}` is not a kind of line; give a number of bytes, or a keyword of CAKE's such as `docsis`"
        ),
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes more", self.overhead)?;
        if self.mpu > 0 {
            write!(f, ", and at least {}", self.mpu)?;
        }
        f.write_str(match self.cells {
            Cells::None => "",
            Cells::Atm => ", in ATM cells",
            Cells::Ptm => ", in PTM's coding",
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_small_and_a_full_packet_cost_what_cake_counts() {
        for (text, small, full) in [
            ("0", 40, 1_500),
            ("26", 66, 1_526),
            ("DOCSIS", 64, 1_518),
            ("ethernet ether-vlan ether-vlan", 86, 1_546),
            ("pppoe-ptm", 72, 1_554),
            ("pppoa-vcmux", 106, 1_696),
            ("conservative", 106, 1_749),
            ("pppoe-llcsnap noatm", 80, 1_540),
            ("overhead 44 mpu 96 atm", 106, 1_749),
            ("docsis 22", 64, 1_522),
        ] {
            let framing: Framing = text.parse().unwrap();
            assert_eq!([40, 1_500].map(|size| framing.of_packet(size)), [small, full], "{text}");
            assert_eq!(framing.of_packets(15_000, 10), 10 * full);
        }
    }

    #[test]
    fn a_wrong_word_is_named_with_its_mending() {
        for (text, advice) in [
            ("pppoe_ptm", "did you mean `pppoe-ptm`"),
            ("fibre", "such as `docsis`"),
            ("docsis mpu", "`mpu` needs a number"),
            ("-14", "from 0 to 256"),
            ("256 ether-vlan", "over 256 bytes"),
        ] {
            let error = text.parse::<Framing>().unwrap_err();
            assert!(error.contains(advice), "{error}");
        }
    }

    proptest! {
        #[test]
        fn any_words_are_refused_or_give_a_bounded_cost(text in "((atm|ptm|mpu|overhead|ethernet|docsis|[0-9]{1,4}|\\PC{0,4}) ){0,12}", size in 20..9_000_u64) {
            if let Ok(framing) = text.parse::<Framing>() {
                prop_assert!((size..=(size + 304) * 53 / 48).contains(&framing.of_packet(size)));
            }
        }
    }
}
