//! Plain HTTP from one of the lab's hosts.

use anyhow::Result;
use serde_json::Value;
use ureq::{
    Agent,
    http::{HeaderMap, Request},
};

use crate::{host::Host, wait::PATIENCE};

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    /// The body as JSON, or as a string if it is not JSON.
    pub body: Value,
}

pub fn request(host: &Host, method: &str, url: &str, headers: &[(&str, &str)], body: &str) -> Result<Reply> {
    let config = Agent::config_builder().proxy(None).http_status_as_error(false).max_redirects(0);
    let agent = config.timeout_global(Some(2 * PATIENCE)).build().new_agent();
    let request =
        headers.iter().fold(Request::builder().method(method).uri(url), |request, (name, value)| {
            request.header(*name, *value)
        });
    host.run(|| {
        let mut response =
            if body.is_empty() { agent.run(request.body(())?)? } else { agent.run(request.body(body)?)? };
        let text = String::from_utf8_lossy(&response.body_mut().with_config().limit(1 << 28).read_to_vec()?)
            .into_owned();
        let body = serde_json::from_str(&text).unwrap_or(Value::String(text));
        Ok(Reply { status: response.status().as_u16(), headers: response.headers().clone(), body })
    })
}
