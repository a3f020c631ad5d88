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
const ON_BOARDS: [&str; 3] = ["router", "router-latency", "rrul"];

/// The words that are neither an option nor its value.
fn cases(options: &[String]) -> impl Iterator<Item = &str> {
    let takes_value = |word: &str| {
        word.starts_with("--") && !word.contains('=') && !["--profile", "--trace"].contains(&word)
    };
    let earlier = [""].into_iter().chain(options.iter().map(String::as_str));
    let words = options.iter().map(String::as_str).zip(earlier);
    words.filter(move |(word, earlier)| !word.starts_with('-') && !takes_value(earlier)).map(|(word, _)| word)
}

pub fn run(options: &[String]) -> Result<()> {
    let names_a_board = cases(options).any(|case| ON_BOARDS.contains(&case));
    if !names_a_board || cases(options).any(|case| !ON_BOARDS.contains(&case)) {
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

#[cfg(test)]
mod tests {
    #[test]
    fn an_options_value_is_no_case() {
        let line = "--limiters cake --profile router --runs=1 rrul".split(' ').map(String::from);
        assert_eq!(super::cases(&line.collect::<Vec<_>>()).collect::<Vec<_>>(), ["router", "rrul"]);
    }
}
