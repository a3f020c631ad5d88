//! Domain lists: from the files that a config's apps name to one table of names.

mod line;
mod load;
mod punycode;
#[cfg(test)]
mod tests;

pub use load::{MAX_FILE_BYTES, load};
pub use punycode::to_ascii;
