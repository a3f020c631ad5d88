//! `cargo xtask bench`: on this machine, and in the VM for the cases whose peers
//! this kernel lacks.

use std::fs;

use anyhow::Result;

use crate::{
    lab,
    shell::{self, say},
    vm,
};

pub fn run(options: &[String]) -> Result<()> {
    let (line, list) = (lab::build_bench(options)?, shell::target_dir().join("bench-left-over"));
    let with = |flag: &str| [&line[..], &[flag.into(), list.clone().into()]].concat();
    fs::write(&list, "")?;
    lab::start(&with("--left-over"))?;
    if fs::read_to_string(&list)?.is_empty() {
        return Ok(());
    }
    say("This kernel lacks CAKE or tc police, so the cases that need them run in the VM");
    vm::Machine::default().run(&with("--only"))
}
