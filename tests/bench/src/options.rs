//! The benchmarks' command line.

use std::{fmt::Display, path::PathBuf};

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Case {
    /// What 1, 8 and 32 downloads add to a ping
    Latency,
    /// What downloads add to a ping, beside CAKE
    Cake,
    /// A UDP flood against one TCP flow
    Flood,
    /// QUIC of weight 4 against TCP of weight 1
    Quic,
    /// A call while both directions are saturated
    Call,
    /// A page of 50 objects on an idle line
    Page,
    /// The rate on the WAN against the limit
    Accuracy,
    /// One connection of weight 4 against sixteen of weight 1
    Weights,
    /// The delivered rate, beside tc police
    Police,
    /// Retransmits and jitter by RTT, beside tc police
    Jitter,
    /// A video against a download, at several weights
    Video,
    /// With the limit out of reach, beside HAProxy
    Throughput,
    /// New connections, beside HAProxy
    Connections,
    /// CPU and memory with 200 and 2,000 busy connections
    Busy,
    /// CPU and memory with no traffic
    Idle,
    /// The longest pause in a download during a restart in place
    Restart,
    /// Twenty minutes of churn and reloads, with every byte compared
    Soak,
    /// Classifying and counting alone, beside plain forwarding
    Classifier,
    /// The time that one packet takes in the kernel programs and the daemon
    PacketCost,
    /// Autorate from 5 to 60 Mbit/s on a line that changes, beside a fixed limit
    #[value(alias = "floating")]
    Autorate,
    /// `auto` on three lines, with three kinds of sender and three kinds of ISP
    Auto,
    /// `auto` on a line that changes every few seconds, beside CAKE at fixed rates
    Lte,
    /// Ten minutes of mixed traffic on a healthy line, which must bring no finding
    Healthy,
    /// Autorate with a distant or a slow server
    FarServer,
    /// Four gateways and a flooding neighbour on one link, with and without the enforcer
    Neighbourhood,
    /// A video on saved credits, beside equal shares
    Saving,
    /// The web page with 250 devices and a month of history, and the rate with it open and closed
    WebPage,
    /// The spending policies against the optimum, and the time for one plan
    Policies,
    /// Both allocations against a planner and fair queueing, and what a lone deviator gains
    Market,
    /// One gateway among 29 silent ones, under both allocations
    Pilot,
    /// The ledger with 10,000 and 100,000 gateways, on SQLite and PostgreSQL
    Ledger,
    /// The emulated router's instructions for each byte, beside CAKE and HTB
    Router,
    /// What downloads add to a ping on the emulated router, beside CAKE
    RouterLatency,
    /// flent's test of that name on the emulated router, beside CAKE
    Rrul,
}

impl Case {
    /// Whether it runs on a board, which `cargo xtask router` must have prepared.
    pub fn needs_board(self) -> bool {
        matches!(self, Self::Router | Self::RouterLatency | Self::Rrul)
    }
}

/// Run it on a quiet machine: a compile in the background skews every figure.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench", args_override_self = true)]
pub struct Options {
    /// The daemon to measure [default: a release build]
    #[arg(long)]
    pub ownband: PathBuf,
    /// Another build of the daemon, which `busy` measures beside it
    #[arg(long, value_name = "FILE")]
    pub earlier: Option<PathBuf>,
    /// How often each measurement is made
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=50))]
    pub runs: u32,
    /// Where the plots go
    #[arg(long, default_value = "docs/plots")]
    pub plots: PathBuf,
    /// Only these numbers of flows, in `busy` and the cases of latency and of the router
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u16).range(1..=2_000))]
    flows: Vec<u16>,
    /// Only these limits in Mbit/s, in `rrul`
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u64).range(1..=100))]
    limits: Vec<u64>,
    /// Only these limiters, in the cases of latency and of the router, or these scenes of `auto`; a part of a name will do, as in `cake,kernel`
    #[arg(long, value_delimiter = ',')]
    limiters: Vec<String>,
    /// A program that moves the rate of CAKE on `ifb-wan`, which `lte` runs on the gateway as one more peer
    #[arg(long, value_name = "FILE")]
    pub steering: Option<PathBuf>,
    /// Show each second's limits, rates and delay, in `auto` and `lte`, and each slot's grants in `neighbourhood`
    #[arg(long)]
    pub trace: bool,
    /// Show where the MIPS router's instructions go
    #[arg(long)]
    pub profile: bool,
    /// The packaged daemon with its symbols, from target/cross, which adds its functions to the profile
    #[arg(long, value_name = "FILE", requires = "profile")]
    pub symbols: Option<PathBuf>,
    /// Where to list the cases that this kernel cannot run
    #[arg(long, hide = true)]
    pub left_over: Option<PathBuf>,
    /// Leaves out the cases that are not listed here
    #[arg(long, hide = true)]
    pub only: Option<PathBuf>,
    /// Which benchmarks to run [default: all]
    pub cases: Vec<Case>,
}

impl Options {
    /// The numbers of flows that were asked for, or else the usual ones.
    pub fn flows(&self, usual: &[usize]) -> Vec<usize> {
        if self.flows.is_empty() {
            usual.to_vec()
        } else {
            self.flows.iter().map(|each| (*each).into()).collect()
        }
    }

    /// The limits that were asked for, or else the usual ones, in bits a second.
    pub fn limits(&self, usual: &[u64]) -> Vec<u64> {
        if self.limits.is_empty() {
            usual.to_vec()
        } else {
            self.limits.iter().map(|each| each * 1_000_000).collect()
        }
    }

    /// Those of `all` that were asked for.
    pub fn contenders<T: Copy + Display>(&self, all: &[T]) -> Vec<T> {
        let is_whole = |word: &str| all.iter().any(|each| each.to_string().eq_ignore_ascii_case(word));
        let fits =
            |name: &str, word: String| if is_whole(&word) { name == word } else { name.contains(&word) };
        let is_named = |name: String| self.limiters.iter().any(|word| fits(&name, word.to_lowercase()));
        let is_chosen = |each: &T| self.limiters.is_empty() || is_named(each.to_string().to_lowercase());
        all.iter().copied().filter(is_chosen).collect()
    }
}
