//! Parsers for packet headers and for the first payloads of a flow.

pub mod cursor;
pub mod fingerprint;
pub mod http;
pub mod name;
pub mod packet;
pub mod syn_options;
pub mod tls;
pub mod user_agent;
