//! PostgreSQL as operators run it: with libpq's settings, over TLS, behind PgBouncer and with a standby.

mod connecting;
mod failover;
mod parsing;
mod peer;
mod statements;
mod tls;
