//! Calls `/api/v1`, and holds every answer against the OpenAPI file.

use std::sync::LazyLock;

use lab::{GATEWAY, Host, Ownband, Reply, request};
use ledger_lab::openapi;
use serde_json::{Value, json};
use tempfile::TempDir;

pub const LAPTOP_MAC: &str = "02:00:00:00:77:14";
pub static SPEC: LazyLock<Value> =
    LazyLock::new(|| serde_yaml::from_str(include_str!("../../gateway-user/openapi.yaml")).unwrap());

#[track_caller]
pub fn send(client: &Host, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Reply {
    let reply =
        request(client, method, &format!("http://{}:9470/api/v1{path}", GATEWAY.v4), headers, body).unwrap();
    let response = match reply.status {
        400.. => &SPEC["components"]["responses"]["Failure"],
        status => &openapi::responses(&SPEC, method, path).unwrap()[status.to_string()],
    };
    assert!(openapi::describes(&SPEC, response, &reply.body), "{method} {path}: {reply:?}");
    reply
}

pub fn log_in(client: &Host, password: &str) -> Reply {
    send(client, "POST", "/session", &[], &json!({"password": password}).to_string())
}

pub fn cookie(reply: &Reply) -> String {
    reply.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned()
}

/// A script with a token.
pub struct Script<'a>(&'a Host, pub String);

impl<'a> Script<'a> {
    pub fn new(client: &'a Host, daemon: &Ownband<'_>) -> Self {
        Self(client, format!("Bearer {}", daemon.ask(&["token"]).unwrap().trim()))
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: Value) -> Reply {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        send(self.0, method, path, &[("Authorization", &self.1)], &body)
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        let reply = self.send("GET", path, Value::Null);
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.body
    }

    #[track_caller]
    pub fn change(&self, method: &str, path: &str, body: Value) {
        let reply = self.send(method, path, body);
        assert_eq!(reply.status, 204, "{reply:?}");
    }

    pub fn device(&self, id: &str) -> Value {
        self.get("/devices")
            .as_array()
            .unwrap()
            .iter()
            .find(|device| device["id"] == id)
            .cloned()
            .unwrap_or_default()
    }
}

pub fn with_state(config: &str, folder: &TempDir) -> String {
    format!("{config}state_dir: {}\n", folder.path().join("state").display())
}
