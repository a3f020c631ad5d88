//! `cargo xtask bench`: on this machine, in the VM for the cases whose peers this kernel lacks, and on the
//! emulated routers.

use std::fs;

use anyhow::Result;

use crate::{
    lab,
    router::{Board, Router},
    shell::{self, say},
    vm,
};

/// The cases of the emulated routers. They take long, so they run only when they are named.
const ON_BOARDS: [&str; 2] = ["router", "router-latency"];

pub fn run(options: &[String]) -> Result<()> {
    let is_case =
        |option: &String| option.starts_with(char::is_alphabetic) && !ON_BOARDS.contains(&option.as_str());
    let names_a_board = options.iter().any(|option| ON_BOARDS.contains(&option.as_str()));
    if !names_a_board || options.iter().any(is_case) {
        on_this_machine(options)?;
    }
    for board in [Board::Mips, Board::Aarch64].into_iter().filter(|_| names_a_board) {
        say(&format!("On the {board:?} router"));
        Router::new(board, None).bench(options)?;
    }
    Ok(())
}

fn on_this_machine(options: &[String]) -> Result<()> {
    let (line, list) = (lab::build_bench(options)?, shell::target_dir().join("bench-left-over"));
    let with = |flag: &str| [&line[..], &[flag.into(), list.clone().into()]].concat();
    fs::write(&list, "")?;
    lab::start(&with("--left-over"))?;
    if !fs::read_to_string(&list)?.is_empty() {
        say("This kernel lacks CAKE or tc police, so the cases that need them run in the VM");
        vm::Machine::default().run(&with("--only"))?;
    }
    Ok(())
}
