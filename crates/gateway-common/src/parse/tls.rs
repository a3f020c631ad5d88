//! The server name in a TLS ClientHello (RFC 8446 4.1.2, RFC 6066 3).

use super::{cursor::Cursor, name::Name};
use crate::barrier::barrier;

pub const HANDSHAKE_RECORD: u8 = 22;
pub const CLIENT_HELLO: u8 = 1;
/// The type of the extension that holds the server name (SNI).
pub const SERVER_NAME: u16 = 0;
/// The type of the Encrypted Client Hello (ECH) extension.
pub const ENCRYPTED_HELLO: u16 = 0xfe0d;
const HOST_NAME: u8 = 0;
/// The most extensions that are searched. The verifier needs a bound, and browsers send about twenty.
const MAX_EXTENSIONS: usize = 64;

/// Whether the payload starts as a ClientHello's record does, as far as it goes.
#[inline(always)]
pub fn may_start_hello<const N: usize>(cursor: &Cursor<N>) -> bool {
    cursor.has(1)
        && cursor.peek(0) == HANDSHAKE_RECORD
        && (!cursor.has(2) || cursor.peek(1) == 3)
        && (!cursor.has(6) || cursor.peek(5) == CLIENT_HELLO)
}

/// Moves into a record, and hides all that follows it.
#[inline(always)]
pub fn enter_record<const N: usize>(cursor: &mut Cursor<N>) -> Option<()> {
    cursor.skip(3);
    let len = cursor.u16()?;
    cursor.limit(len.into());
    Some(())
}

/// Moves from the start of a ClientHello into one of its extensions, and hides
/// all that follows that.
#[inline(always)]
pub fn enter_extension<const N: usize>(cursor: &mut Cursor<N>, wanted: u16) -> Option<()> {
    if cursor.u8()? != CLIENT_HELLO {
        return None;
    }
    cursor.skip(1); // the length's top byte
    let hello = cursor.u16()?;
    cursor.limit(hello.into());
    cursor.skip(2 + 32); // version, random
    let session_id = cursor.u8()?;
    cursor.skip(session_id.into());
    let cipher_suites = cursor.u16()?;
    cursor.skip(cipher_suites.into());
    let compression = cursor.u8()?;
    cursor.skip(compression.into());
    let extensions = cursor.u16()?;
    cursor.limit(extensions.into());

    for _ in 0..MAX_EXTENSIONS {
        barrier(cursor);
        let kind = cursor.u16()?;
        let len = cursor.u16()?;
        if kind == wanted {
            cursor.limit(len.into());
            return Some(());
        }
        cursor.skip(len.into());
    }
    None
}

/// Moves from the start of a ClientHello to its server name, and hides all that
/// follows it. Fails unless the whole name is there.
#[inline(always)]
pub fn seek_server_name<const N: usize>(cursor: &mut Cursor<N>) -> Option<()> {
    enter_extension(cursor, SERVER_NAME)?;
    barrier(cursor);
    cursor.skip(2); // the list's length
    if cursor.u8()? != HOST_NAME {
        return None;
    }
    let len = usize::from(cursor.u16()?);
    if !cursor.has(len) {
        return None;
    }
    cursor.limit(len);
    Some(())
}

/// Reads the name that [`seek_server_name`] found.
#[inline(always)]
pub fn read_server_name<const N: usize>(cursor: &mut Cursor<N>, name: &mut Name) {
    name.read(cursor);
    if cursor.has(1) {
        name.clear();
    }
}
