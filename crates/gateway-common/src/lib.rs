//! What the kernel programs and the daemon share: the layout of every map,
//! and the parsers that turn a packet into a [`mark::Mark`].
//!
//! All of it is compiled into the kernel programs, so it follows the rules of
//! a 5.15 verifier and the MIPS JIT: no panics, no calls (hence
//! `#[inline(always)]`), and every loop has a constant bound.

#![no_std]
#![forbid(unsafe_code)]

mod address;
mod barrier;
pub mod classify;
mod direction;
mod flow_key;
mod lookup;
pub mod maps;
pub mod mark;
pub mod pacing;
pub mod parse;
pub mod rhythm;
pub mod rules;
pub mod track;

/// Declares an enum that is stored in maps as one byte and shown to people by
/// a fixed name.
#[macro_export]
macro_rules! coded_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$vdoc:meta])* $variant:ident => $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[repr(u8)]
        pub enum $name {
            $($(#[$vdoc])* $variant,)+
        }

        impl $name {
            /// Every value, in the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$variant),+];
            /// How many values there are.
            pub const COUNT: usize = Self::ALL.len();

            /// The name used in the config, the metrics and JSON.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }

            /// The value that a map holds as `code`.
            pub fn from_code(code: u8) -> Option<Self> {
                Self::ALL.get(usize::from(code)).copied()
            }
        }
    };
}
