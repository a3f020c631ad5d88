//! Looks a password up in the format of `~/.pgpass`: lines of `host:port:database:user:password`.

/// Returns the password of the first line that matches the host, port, database and user.
pub fn find(file: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let mut lines = file.split(|byte| *byte == b'\n').filter(|line| !line.starts_with(b"#"));
    lines.find_map(|line| {
        let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
        for wanted in wanted {
            let (field, after) = take_field(rest);
            if !rest.starts_with(b"*:") && field != wanted.as_bytes() {
                return None;
            }
            rest = after?;
        }
        Some(take_field(rest).0)
    })
}

/// Unescapes the first field. Returns it with what follows its colon, if it has one.
fn take_field(text: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let (mut field, mut bytes) = (Vec::new(), text.iter());
    while let Some(&byte) = bytes.next() {
        match byte {
            b':' => return (field, Some(bytes.as_slice())),
            b'\\' => field.push(bytes.next().copied().unwrap_or(byte)),
            _ => field.push(byte),
        }
    }
    (field, None)
}
