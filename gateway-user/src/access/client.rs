//! Describes who sends a request, and how.

use std::net::IpAddr;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    Http,
    Https,
}

#[derive(Clone, Copy)]
pub struct Client {
    pub address: IpAddr,
    pub scheme: Scheme,
}
