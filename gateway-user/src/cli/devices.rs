//! `ownband devices`: lists the devices that the running daemon has seen.

use anyhow::Result;
use gateway_core::report::DeviceReport;

use super::table::{json_lines, or_dash, table};
use crate::serve::control;

pub fn run(json: bool) -> Result<String> {
    let devices: Vec<DeviceReport> = control::request(&control::Request::Devices)?;
    if json {
        return json_lines(&devices);
    }
    if devices.is_empty() {
        return Ok("No device has been seen yet.\n".to_owned());
    }
    let rows = devices.iter().map(|DeviceReport { identity, addresses, idle_seconds, .. }| {
        let addresses: Vec<String> = addresses.iter().map(ToString::to_string).collect();
        [
            or_dash(identity.device.as_ref()),
            or_dash(identity.mac.as_ref()),
            or_dash(identity.os.as_ref()),
            or_dash(identity.kind.as_ref()),
            match idle_seconds {
                ..60 => "now".to_owned(),
                60..7_200 => format!("{} min ago", idle_seconds / 60),
                _ => format!("{} h ago", idle_seconds / 3_600),
            },
            addresses.join(" "),
        ]
    });
    Ok(table(["NAME", "MAC", "OS", "KIND", "SEEN", "ADDRESSES"], rows))
}
