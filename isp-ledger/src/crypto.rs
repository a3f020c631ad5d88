//! The cryptography for TLS, both to the service's clients and to PostgreSQL.

use std::sync::Arc;

use rustls::crypto::{CryptoProvider, ring};

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the gateways, some on MIPS, have only ring"
)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}
