//! What has been read from a flow's opening.

use gateway_common::coded_enum;

coded_enum! {
    /// Where a host name was read.
    Source {
        Tls => "tls",
        Quic => "quic",
        Http => "http",
    }
}

/// What an opening has shown so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    pub host: Option<(String, Source)>,
    pub user_agent: Option<String>,
    /// Whether the ClientHello has the ECH extension, in earnest or as a decoy.
    pub has_ech: bool,
    pub progress: Progress,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Progress {
    /// Nothing so far is part of an opening.
    #[default]
    Nothing,
    /// More packets may show more.
    Partial,
    /// The opening is complete, or has reached a limit.
    Done,
}
