//! `cargo xtask router`: gathers the files of an emulated router, and runs a program of the lab around it.

mod board;
mod software;

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use clap::{Args, Subcommand};

pub use self::board::Board;
use crate::{lab, package, setup, shell, test};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    router: Router,
    /// Without one, the router boots and takes commands
    #[command(subcommand)]
    job: Option<Job>,
}

#[derive(Args)]
pub struct Router {
    #[arg(default_value = "mips")]
    board: Board,
    /// The kernel's series; 6.1 has no tcx [default: 6.1 for mips, 6.12 for aarch64]
    #[arg(long, value_parser = ["6.1", "6.12"])]
    kernel: Option<String>,
    /// Boot this kernel, built for the board with the options in xtask/router/kernel
    #[arg(long, value_name = "FILE", conflicts_with = "kernel")]
    kernel_image: Option<PathBuf>,
    /// Install this ipk, and build none
    #[arg(long, value_name = "FILE")]
    package: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Job {
    /// The tests on the board, or those whose names contain one of these
    Test {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        filters: Vec<String>,
    },
    /// The benchmarks on the board: `router`, `router-latency` and `rrul`
    #[command(disable_help_flag = true)]
    Bench {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<String>,
    },
}

pub fn run(options: &Options) -> Result<()> {
    match &options.job {
        Some(Job::Test { filters }) => options.router.test(filters),
        Some(Job::Bench { options: given }) => options.router.bench(given),
        None => options.router.run("router", &[]),
    }
}

impl Router {
    /// The board with its usual kernel.
    pub fn new(board: Board, package: Option<PathBuf>) -> Self {
        Self { board, kernel: None, kernel_image: None, package }
    }

    pub fn test(&self, filters: &[String]) -> Result<()> {
        // One emulator at a time: they would upset each other's rates. The tests print what they measure.
        let always = ["--ignored", "--test-threads=1", "--nocapture"].map(String::from);
        self.start(test::build_for_router(&[&always[..], filters].concat())?)
    }

    pub fn bench(&self, options: &[String]) -> Result<()> {
        setup::bench_tools()?;
        // The daemon is the package's, so the one that the other cases take is never started.
        self.run("bench", &[&["--ownband".into(), "ownband".into()], options].concat())
    }

    /// Runs one of the lab's programs.
    pub fn run(&self, program: &str, options: &[String]) -> Result<()> {
        self.start(lab::build_alone(program, options)?)
    }

    fn start(&self, line: Vec<OsString>) -> Result<()> {
        let folder = shell::target_dir().join("router").join(std::process::id().to_string());
        let mut files = OsString::from("OWNBAND_BOARD_FILES=");
        files.push(&folder);
        let environment =
            ["env".into(), format!("OWNBAND_BOARD={}", self.board.recipe().arch.name()).into(), files];
        let outcome = self.gather(&folder).and_then(|()| lab::start(&[&environment[..], &line].concat()));
        let _ = fs::remove_dir_all(&folder);
        outcome
    }

    /// Puts `kernel` and `initramfs` into the folder.
    fn gather(&self, folder: &Path) -> Result<()> {
        let recipe = self.board.recipe();
        setup::router_tools(recipe.emulator)?;
        let given =
            |path: &PathBuf| path.canonicalize().with_context(|| format!("cannot find {}", path.display()));
        let package = self.package.as_ref().map_or_else(|| package::ipk(recipe.arch), given)?;
        let series = self.kernel.as_deref().unwrap_or(recipe.series);
        let kernel = self.kernel_image.as_ref().map_or_else(|| software::kernel(&recipe, series), given)?;
        let programs = software::programs(&recipe)?;
        fs::create_dir_all(folder)?;
        fs::copy(kernel, folder.join("kernel"))?;
        shell::run(
            std::process::Command::new(software::source("pack.sh"))
                .current_dir(folder)
                .args([programs, package]),
        )
    }
}
