//! The Ownband gateway. This library exists for the `ownband` binary and its
//! tests; it is not a stable interface.
//!
//! Data flows one way: a packet gets a mark in the [`kernel`], the [`policy`]
//! turns the mark into a class, the [`scheduler`] grants the class bytes, and
//! the `proxy` reads them or a queue in the kernel lets them pass. The limit that
//! they divide is the config's, or what the `agent` has bought and `float` finds spare.

mod access;
mod agent;
mod budget;
mod choices;
pub mod cli;
mod clock;
pub mod config;
mod coverage;
mod daemon;
mod doctor;
mod fault;
mod float;
pub mod history;
pub mod kernel;
mod meter;
pub mod policy;
mod privileges;
mod proxy;
mod report;
pub mod scheduler;
mod serve;
pub mod store;
mod strain;
mod sys;
mod week;
