//! The gateway's decisions. Nothing here opens a socket or a file or reads a clock: the caller passes the
//! time, so all of it is tested in virtual time.
//!
//! The [`controller`] turns events into actions. From the [`config`] and the household's [`choices`] it makes
//! a [`policy`], which gives each class of traffic its weight and caps. The limits are those of the [`settings`], or
//! what the [`credits`] have bought and [`autorate`] finds spare on the [`line`](mod@line). Two [`shaper`]s divide
//! them, and ask the [`scheduler`] whose turn it is.

#![forbid(unsafe_code)]

pub mod autorate;
pub mod budget;
pub mod calendar;
pub mod choices;
pub mod config;
pub mod controller;
pub mod corrections;
pub mod coverage;
pub mod credits;
pub mod gates;
pub mod history;
pub mod line;
pub mod lists;
mod meter;
pub mod policy;
pub mod quotas;
pub mod report;
pub mod scheduler;
pub mod settings;
pub mod shaper;
pub mod stored;
pub mod text;
pub mod usage;
