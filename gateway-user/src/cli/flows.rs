//! `ownband flows`: lists the running daemon's open flows, with their classes and paths.

use std::net::SocketAddr;

use anyhow::Result;
use gateway_core::report::FlowReport;

use super::table::{device, host, json_lines, or_dash, rate, size, table};
use crate::serve::control;

pub fn run(json: bool) -> Result<String> {
    let flows: Vec<FlowReport> = control::request(&control::Request::Flows)?;
    if json {
        return json_lines(&flows);
    }
    if flows.is_empty() {
        return Ok("No flows are open.\n".to_owned());
    }
    let rows = flows.iter().map(|FlowReport { flow, path, rate_bps, .. }| {
        [
            device(&flow.subject),
            format!("{}/{}", flow.proto, flow.client_port),
            SocketAddr::new(flow.server_ip, flow.server_port).to_string(),
            host(flow),
            or_dash(flow.subject.app.as_ref()),
            flow.subject.category.clone(),
            path.clone(),
            size(flow.bytes_down),
            or_dash(rate_bps.map(rate)),
            flow.why.clone(),
        ]
    });
    Ok(table(["DEVICE", "PORT", "SERVER", "HOST", "APP", "CATEGORY", "PATH", "DOWN", "RATE", "WHY"], rows))
}
