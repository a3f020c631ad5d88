//! The DSCP that each category's packets get on their way to the LAN.

use std::str::FromStr;

use gateway_common::mark::Category;

/// Each category's code point, by [`Category`]. `None` leaves a packet's own.
pub type Codes = [Option<u8>; Category::COUNT];

/// EF, AF41 and CS1. Wi-Fi drivers send the first two before other traffic and the last after it, whether they go by
/// RFC 8325 or by the top three bits. The rest is cleared, since marks from the Internet mean nothing at home.
pub const DEFAULT_CODES: Codes = {
    let mut codes = [Some(0); Category::COUNT];
    codes[Category::Realtime as usize] = Some(46);
    codes[Category::Streaming as usize] = Some(34);
    codes[Category::Download as usize] = Some(8);
    codes
};

/// A code point by its name or its number, or `keep`.
pub struct Code(pub Option<u8>);

impl FromStr for Code {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let code = match text.to_lowercase().as_bytes() {
            b"keep" => return Ok(Self(None)),
            b"be" | b"df" => Some(0),
            b"le" => Some(1),
            b"va" => Some(44),
            b"ef" => Some(46),
            [b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') * 8),
            [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
                Some((class - b'0') * 8 + (drop - b'0') * 2)
            }
            _ => text.parse().ok().filter(|code| *code < 64),
        };
        code.map(|code| Self(Some(code))).ok_or_else(|| {
            format!(
                "`{text}` is no DSCP; give a name such as ef, af41 or cs1, a number from 0 to 63, or keep"
            )
        })
    }
}
