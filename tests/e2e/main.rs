//! End-to-end tests: the real daemon and its kernel programs, in the lab. They
//! need root, and fail without it.

mod api;
mod autorate;
mod buying;
mod captures;
mod classifying;
mod clients;
mod commands;
mod coverage;
mod devices;
mod doctor;
mod endings;
mod enforcing;
mod failures;
mod firewall;
mod first_run;
mod fitness;
mod incidents;
mod integrity;
mod interfaces;
mod kernel;
mod limits;
mod monitoring;
mod object;
mod offloading;
mod opening;
mod pacing;
mod packages;
mod page;
mod queues;
mod released;
mod restarting;
mod rig;
mod shaping;
mod tunnels;
mod xdp;
