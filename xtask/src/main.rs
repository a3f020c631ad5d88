//! `cargo xtask`: builds, tests and measures Ownband, installing what it lacks.

mod apt;
mod bench;
mod build_ebpf;
mod dist;
mod fuzz;
mod imports;
mod lab;
mod lint;
mod package;
mod repositories;
mod router;
mod setup;
mod shell;
mod test;
mod vm;

use std::{path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about)]
enum Task {
    /// Install the tools that build the kernel programs and the web page
    Setup,
    /// Build the kernel programs and print the path of the object file
    BuildEbpf {
        /// For big-endian routers, such as most MIPS ones
        #[arg(long)]
        big_endian: bool,
    },
    /// Check formatting and run clippy, on the kernel programs too, and check the dependencies, the web page and the scripts
    Lint {
        /// Only look for import circles, which takes a second
        #[arg(long)]
        imports: bool,
    },
    /// Run every test; those in the network lab need root or sudo
    Test {
        /// Run only the tests whose names contain one of these
        filters: Vec<String>,
    },
    /// Run the tests, the benchmarks or a program under a Debian kernel, in an emulator
    Vm(vm::Options),
    /// Boot an emulated router with the OpenWrt package inside the lab, or run the tests on it
    Router(router::Options),
    /// Build static binaries, and packages for OpenWrt and Debian, in dist/
    Package(dist::Options),
    /// Build signed opkg, apk and apt repositories from the packages in dist/
    Repositories(repositories::Options),
    /// Make those of the repositories' signing keys that a folder lacks
    NewKeys {
        /// A folder outside the checkout
        folder: PathBuf,
    },
    /// Fuzz the parsers
    Fuzz {
        /// How long each target runs
        #[arg(long, default_value_t = 600)]
        seconds: u32,
        /// Names from fuzz/fuzz_targets [default: all]
        targets: Vec<String>,
    },
    /// Show a video competing with a download, with --router through an emulated one, or with
    /// --neighbourhood, homes that buy from a ledger
    #[command(disable_help_flag = true)]
    Demo {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<String>,
    },
    /// Measure Ownband beside CAKE, tc police and HAProxy, and draw the plots
    #[command(disable_help_flag = true)]
    Bench {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<String>,
    },
}

fn main() -> ExitCode {
    // Returned from here, an error would come with a backtrace wherever RUST_BACKTRACE is set.
    match run(Task::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(task: Task) -> Result<()> {
    match task {
        Task::Setup => setup::build_tools(),
        Task::BuildEbpf { big_endian } => build_ebpf::run(big_endian),
        Task::Lint { imports: true } => lint::imports(),
        Task::Lint { imports: false } => lint::run(),
        Task::Test { filters } => test::run(&filters),
        Task::Vm(options) => vm::run(options),
        Task::Router(options) => router::run(&options),
        Task::Package(options) => dist::run(&options),
        Task::Repositories(options) => repositories::run(&options),
        Task::NewKeys { folder } => repositories::new_keys(&folder),
        Task::Fuzz { seconds, targets } => fuzz::run(&targets, seconds),
        Task::Demo { options } if options.iter().any(|option| option == "--router") => {
            router::Router::new(router::Board::Mips, None).run("demo", &options)
        }
        Task::Demo { options } => lab::run("demo", &options),
        Task::Bench { options } => bench::run(&options),
    }
}
