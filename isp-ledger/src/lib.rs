//! The ISP's ledger. This library exists for the `ownband-ledger` binary and its tests;
//! it is not a stable interface.
//!
//! A request comes through [`serve`] or the [`cli`], and [`books`] carries it out in one
//! transaction of the [`store`]. No process keeps any state, so replicas need only a
//! database to share. `enforce` runs elsewhere, on an edge router, as a client of the service.

pub mod books;
pub mod calendar;
pub mod cli;
mod crypto;
pub mod enforce;
pub mod import;
mod refusal;
pub mod serve;
pub mod settings;
pub mod simulate;
pub mod store;
mod sync;
mod token;
mod url;
