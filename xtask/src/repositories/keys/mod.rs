//! The maintainer's signing keys. signify, OpenSSL and GnuPG do all the cryptography.

mod apk;
mod apt;
mod folder;
mod opkg;

pub use self::{apk::ApkKey, apt::AptKey, folder::KeyFolder, opkg::OpkgKey};
