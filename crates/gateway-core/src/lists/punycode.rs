//! Writes an international domain in the `xn--` form in which it travels.

/// Returns the name in ASCII and lower case, or `None` if it has other characters than letters and digits beyond ASCII.
/// That includes an accent that is saved apart from its letter, since joining the two would take Unicode's tables.
pub fn to_ascii(name: &str) -> Option<String> {
    if name.is_ascii() {
        return Some(name.to_ascii_lowercase());
    }
    // Chinese and Japanese keyboards type full-width letters and dots.
    let narrow = |c: char| match c {
        '。' | '｡' => Some('.'),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0),
        _ => (c.is_ascii() || c.is_alphanumeric()).then_some(c),
    };
    let chars: Vec<char> = name.chars().flat_map(char::to_lowercase).map(narrow).collect::<Option<_>>()?;
    let label = |label: &[char]| match label.iter().all(char::is_ascii) {
        true => Some(label.iter().collect()),
        false => (label.len() < 64 && !label.contains(&'*')).then(|| encode(label)),
    };
    Some(chars.split(|c| *c == '.').map(label).collect::<Option<Vec<String>>>()?.join("."))
}

/// RFC 3492, section 6.3. A label is too short for any of the sums to overflow.
fn encode(label: &[char]) -> String {
    let digit = |value: u32| char::from(b"abcdefghijklmnopqrstuvwxyz0123456789"[value as usize]);
    let mut text: String = label.iter().filter(|c| c.is_ascii()).collect();
    let basic = text.len() as u32;
    text.extend((basic > 0).then_some('-'));
    let codes = || label.iter().map(|c| u32::from(*c));
    let (mut code, mut delta, mut bias, mut done) = (128, 0, 72, basic);
    while let Some(next) = codes().filter(|other| *other >= code).min() {
        delta += (next - code) * (done + 1);
        for other in codes() {
            delta += u32::from(other < next);
            if other != next {
                continue;
            }
            let mut rest = delta;
            for step in 1_u32.. {
                let threshold = (36 * step).saturating_sub(bias).clamp(1, 26);
                if rest < threshold {
                    break;
                }
                text.push(digit(threshold + (rest - threshold) % (36 - threshold)));
                rest = (rest - threshold) / (36 - threshold);
            }
            text.push(digit(rest));
            (bias, delta, done) = (adapt(delta, done + 1, done == basic), 0, done + 1);
        }
        (code, delta) = (next + 1, delta + 1);
    }
    format!("xn--{text}")
}

fn adapt(delta: u32, count: u32, is_first: bool) -> u32 {
    let (mut delta, mut bias) = (delta / if is_first { 700 } else { 2 }, 0);
    delta += delta / count;
    while delta > 455 {
        (delta, bias) = (delta / 35, bias + 36);
    }
    bias + 36 * delta / (delta + 38)
}
