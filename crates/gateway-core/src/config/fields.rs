//! Reads the kinds of field that several sections of the config have.

use ownband_units::Rate;

use super::{
    document::{Fault, Fields, Node},
    line::{DownloadSetting, UploadLimit},
    values::{Cap, Range, Share},
};

/// The longest name of a device or an app. It holds any DNS label, and still fits one line of a table.
pub const MAX_LABEL_CHARS: usize = 64;
/// The most interfaces under `lan`. It is half of the kernel's map, so a reload can replace them all.
pub(super) const MAX_LANS: usize = 16;

/// The items of a list that may have no more than `most`.
pub fn bounded<'a>(fields: &Fields<'a>, key: &str, most: usize) -> Result<&'a [Node], Fault> {
    let items = fields.items(key);
    match items.get(most) {
        Some(excess) => Err(excess.fault(format!("`{key}` has more than {most} entries; remove some"))),
        None => Ok(items),
    }
}

/// Reads one rate, or the `min` and `max` that autorate keeps the limit between. The line's limits may be `auto`.
pub fn range(node: &Node, key: &str) -> Result<Range, Fault> {
    if !node.is_map() {
        return Ok(match key {
            "download" => node.parse::<DownloadSetting>(key)?.0,
            "upload" => node.parse::<UploadLimit>(key)?.0,
            _ => node.parse::<Rate>(key)?.into(),
        });
    }
    let example = "{min: 10mbit, max: 80mbit}";
    let bounds = node.fields(&["min", "max"], example)?;
    match (bounds.parse::<Rate>("min")?, bounds.parse::<Rate>("max")?) {
        (Some(min), Some(max)) if min <= max => Ok(Range { min, max }),
        (Some(_), Some(_)) => Err(node.fault("`min` is above `max`; swap them")),
        _ => Err(node.fault(format!("`{key}` needs both `min` and `max`, as in `{example}`"))),
    }
}

pub fn share(fields: &Fields<'_>) -> Result<Share, Fault> {
    Ok(Share { weight: fields.parse("weight")?, limit: fields.parse::<Cap>("limit")?.map(|cap| cap.0) })
}

/// Reads the name of a device or an app, which must be one short line.
pub fn label<'a>(node: &'a Node, what: &str) -> Result<&'a str, Fault> {
    let text = node.text(what)?;
    if text.chars().count() > MAX_LABEL_CHARS || text.contains(char::is_control) {
        return Err(
            node.fault(format!("this name will not do; keep it to one line of {MAX_LABEL_CHARS} characters"))
        );
    }
    Ok(text)
}
